# SPDX-License-Identifier: GPL-3.0-or-later
"""A TDC's port, through UHD, to the virtual USRP's air."""

import time

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import DeviceStatus, Time

from support.live import eventually
from support.transmitting import CENTER, RATE, ramp


def listen(allocation):
    reports = []
    allocation.subscribe(reports.append)
    return reports


def errors(reports):
    return [(each.stream_id, each.status.name) for each in reports if each.status and each.message]


def test_two_bursts_are_two_bursts(station):  # gnuradio 1944
    here = station()
    stream = here.tdc().data_port.create_stream("a")
    stream.write(ramp(1000), Time(0.1))
    stream.write(ramp(1000), Time(0.11))
    assert here.run(0.2).spans == [(100_000, 1000), (110_000, 1000)]
    for burst in here.bursts:
        assert burst.frequency == CENTER and np.array_equal(burst.samples, ramp(1000))


def test_pieces_and_abutting_packets_leave_as_one_burst(station):  # gnuradio 1976
    here = station()
    port = here.tdc().data_port
    port.create_stream("a").write(ramp(408), Time(0.5))
    here.run(0.05)
    port.create_stream("a").write(ramp(10))
    port.create_stream("b").write(ramp(82), Time(0.500418))
    assert here.run(0.5).spans == [(500_000, 500)]


def test_a_slow_burst_leaves_whole_with_its_tail(station):  # gr-ieee802-15-4 28
    here = station(CENTER, RATE)
    here.tdc(sample_rate=RATE / 10).data_port.create_stream("a").write(ramp(100), Time(0.1))
    assert here.run(0.2).spans == [(100_000 - 150, 1300)]
    np.testing.assert_allclose(here.bursts[0].samples[150:1150:10], ramp(100), atol=2e-4)


@pytest.mark.parametrize("rate", [44_100, 250e3, 800e3])
def test_up_conversion_matches_the_exact_signal(station, rate):
    here = station(CENTER, RATE)
    offset, start, tones = 73_456.7, 0.0500003, np.array([-0.39, 0.02, 0.31]) * rate

    def signal(seconds):
        return 0.2 * np.exp(2j * np.pi * np.outer(seconds, tones)).sum(axis=1)

    stream = here.tdc(center_frequency=CENTER + offset, sample_rate=rate).data_port.create_stream(
        "a"
    )
    for k, part in enumerate(np.array_split(signal(np.arange(int(0.1 * rate)) / rate), 7)):
        stream.write(part, None if k else Time(start))
    [burst] = here.run(0.2).bursts
    seconds = (burst.start + np.arange(len(burst.samples))) / RATE
    wanted = signal(seconds - start) * np.exp(2j * np.pi * offset * seconds)
    assert np.abs(burst.samples - wanted)[1000:-1000].max() < 0.6 * 10 ** (-75 / 20)


@pytest.mark.parametrize("timed_tuning", [1, 0])
def test_each_hop_is_wholly_on_its_own_frequency(station, timed_tuning):  # gnuradio 2304
    here = station(timed_tuning=timed_tuning)
    stream = here.tdc().data_port.create_stream("a")
    for at, frequency in [(0.1, 915e6), (0.11, 935e6), (0.12, 905e6), (0.13, 915e6)]:
        stream.keywords["CHAN_RF"] = frequency
        stream.write(ramp(1000), Time(at))
    assert here.run(0.2).spans == [(start, 1000) for start in range(100_000, 140_000, 10_000)]
    assert [each.frequency for each in here.bursts] == [915e6, 935e6, 905e6, 915e6]


@pytest.mark.parametrize("hop", [100e3, 20_000_321.0])
def test_a_hop_does_not_rely_on_timed_dsp_tuning(station, hop):  # gnuradio 3237
    here = station(timed_dsp=0)
    stream = here.tdc().data_port.create_stream("a")
    stream.write(np.full(1000, 0.5), Time(0.1))
    stream.keywords["CHAN_RF"] = CENTER + hop
    stream.write(np.full(1000, 0.5), Time(0.11))
    for burst, wanted in zip(here.run(0.2).bursts, [CENTER, CENTER + hop], strict=True):
        turn = np.angle(np.vdot(burst.samples[:-1].astype(complex), burst.samples[1:]))
        assert burst.frequency + turn / 2 / np.pi * RATE == pytest.approx(wanted, abs=0.1)


def test_an_urgent_stream_cuts_another_with_an_end_of_burst(station):
    here = station()
    tx = here.tdc()
    reports = listen(tx)
    tx.data_port.create_stream("slow").write(ramp(300_000), Time(0.05))
    here.run(0.06)
    urgent = tx.data_port.create_stream("urgent")
    urgent.keywords["FRONTEND::PRIORITY"] = 5
    urgent.write(ramp(1000), Time(0.15))
    assert here.run(0.2).spans == [(50_000, 100_000), (150_000, 1000)]
    assert eventually(lambda: errors(reports)) == [("slow", "DEV_INVALID_TRANSMIT_TIME_OVERLAP")]
    assert {each.allocation_id for each in reports} == {tx.alloc_id}


def test_quick_response(station):
    here = station()
    tx = here.tdc()
    assert tx.control_port.hold("reply") is False
    reply = tx.data_port.create_stream("reply")
    reply.write(ramp(500), Time(0))
    reply.write(ramp(200), Time(0.02))
    assert here.run(0.1).spans == []
    assert tx.control_port.held() == ["reply"] and tx.control_port.allow("reply") is True
    assert here.run(0.1).spans == [(110_000, 500), (130_000, 200)]
    [status] = tx.control_port.transmit_status
    assert (status.total_packets, status.total_samples, status.queued_packets) == (2, 700, 0)


def test_a_held_burst_needs_nothing_of_the_computer_after_allow(station):
    here = station()
    tx = here.tdc()
    tx.control_port.hold("a")
    tx.data_port.create_stream("a").write(ramp(1000), Time(0))
    here.run(0.02)
    tx.control_port.allow("a")
    here.air.advance(0.05)  # as if the computer had paused
    assert here.run(0.01).spans == [(30_000, 1000)]


def test_a_late_stream_is_reported_once_and_another_is_on_time(station):  # uhd 819
    here = station()
    here.air.jump(10)
    tx = here.tdc()
    reports = listen(tx)
    tx.control_port.set_transmit_parameters(fei.TransmitParameters(max_timing_error=0))
    tx.data_port.create_stream("A").write(ramp(1000), Time(9.9))
    tx.data_port.create_stream("B").write(ramp(1000), Time(10.5))
    assert here.run(0.6).spans == [(10_500_000, 1000)]
    assert eventually(lambda: errors(reports)) == [("A", "DEV_MISSED_TRANSMIT_WINDOW")]


def test_the_radios_own_errors_go_to_the_streams_they_concern(station):
    here = station(send_buff_size=16_000)  # 4,000 samples
    tx = here.tdc()
    reports = listen(tx)
    plan = [
        ("fine", 0.101, 100),
        ("starved", 0.102, 6000),
        ("late", 0.1085, 100),
        ("next", 0.3, 100),
    ]
    for name, at, size in plan:
        tx.data_port.create_stream(name).write(ramp(size), Time(at))
    marker = tx.data_port.create_stream("~marker")  # its error shows that the release has begun
    marker.keywords["CHAN_RF"] = 935e6
    marker.write(ramp(10), Time(0.1086))
    # Three bursts are released together. While the second waits for room, the clock leaps on.
    here.air.jump(0.09)
    eventually(lambda: tx.control_port.transmit_status[-1].status)
    time.sleep(0.2)
    here.air.jump(0.1)
    here.run(0.2)
    eventually(lambda: len(errors(reports)) == 3)
    assert errors(reports)[1:] == [
        ("starved", "DEV_UNDERFLOW"),
        ("late", "DEV_MISSED_TRANSMIT_WINDOW"),
    ]
    sent = {each.stream_id: each.total_packets for each in tx.control_port.transmit_status}
    assert (sent["fine"], sent["late"], sent["next"]) == (1, 0, 1)
    assert (here.air.underflows(), here.air.late_packets()) == (1, 1)


@pytest.mark.parametrize("ending", ["deallocate", "close", "disable", "reset"])
def test_every_way_of_stopping_ends_the_burst(station, ending):
    here = station()
    tx = here.tdc()
    stream = tx.data_port.create_stream("a")
    stream.write(ramp(500_000), Time(0.05))
    here.run(0.1)
    {
        "deallocate": tx.deallocate,
        "close": here.radio.close,
        "disable": lambda: setattr(tx.control_port, "enable", False),
        "reset": tx.control_port.reset,
    }[ending]()
    assert here.run(0.2).spans == [(50_000, 90_000)]
    if ending in ("deallocate", "close"):
        with pytest.raises(fei.FrontendException, match="deallocated"):
            stream.write(ramp(10), Time(0))
        stream.close()


def test_an_unplugged_radio_fails_every_stream(station):
    here = station()
    tx = here.tdc()
    reports = listen(tx)
    for name, at in [("a", 0.5), ("b", 0.6)]:
        tx.data_port.create_stream(name).write(ramp(10), Time(at))
    here.air.unplug()
    eventually(lambda: len(errors(reports)) == 2)
    assert sorted(errors(reports)) == [(name, "DEV_HARDWARE_FAILURE") for name in "ab"]
    with pytest.raises(fei.FrontendException):
        tx.control_port.reset()
    tx.deallocate()
    with pytest.raises(fei.InvalidState):
        here.tdc()


def test_setting_the_clock_back_drops_what_was_timed_by_the_old_one(station):
    here = station()
    tx = here.tdc()
    reports, stream = listen(tx), tx.data_port.create_stream("a")
    here.air.jump(100)
    here.poll()  # or the transmitter might never see this time, and so no step back from it
    stream.write(ramp(10), Time(100.5))
    here.radio.radio.driver.device.set_time(Time(0), False)
    here.run(0.01)
    stream.write(ramp(20), Time(0.1))
    assert here.run(0.2).spans == [(100_000, 20)]
    eventually(lambda: any("clock was set" in each.message for each in reports))


@pytest.mark.parametrize(
    ("keywords", "samples", "cause"),
    [
        ({"CHAN_RF": "high"}, ramp(10), "CHAN_RF"),
        ({"CHAN_RF": np.nan}, ramp(10), "CHAN_RF"),
        ({"FRONTEND::PRIORITY": 1.5}, ramp(10), "PRIORITY"),
        ({"FRONTEND::CONTINUOUS_STREAM": 3}, ramp(10), "CONTINUOUS_STREAM"),
        ({}, [0, np.nan], "NaN"),
    ],
)
def test_bad_input_is_named_and_not_sent(station, keywords, samples, cause):
    here = station()
    tx = here.tdc()
    reports, stream = listen(tx), tx.data_port.create_stream("bad")
    stream.keywords |= keywords
    stream.write(samples, Time(0.05))
    stream.keywords.clear()
    stream.write(ramp(30), Time(0.08))
    assert here.run(0.1).spans == [(80_000, 30)]
    [message] = eventually(lambda: [each.message for each in reports if each.status])
    assert "'bad'" in message and cause in message


def test_a_held_stream_that_is_full_refuses_more_and_stalls_nobody(station):
    here = station()
    tx = here.tdc()
    limits = tx.device.claim.queue.permitted()
    limits.stream_capacity = 100_000
    tx.device.claim.queue.permit(limits)
    reports = listen(tx)
    tx.control_port.hold("held")
    for _ in range(2):
        tx.data_port.create_stream("held").write(ramp(10_000), Time(0))
    tx.data_port.create_stream("free").write(ramp(10_000), Time(0.05))
    assert here.run(0.1).spans == [(50_000, 10_000)]
    assert eventually(lambda: errors(reports)) == [("held", "DEV_OVERFLOW")]


def test_an_idle_radio_speeds_up_for_a_faster_stream_as_far_as_it_can(station):
    here = station()
    tx = here.tdc()
    stream = tx.data_port.create_stream("a")
    stream.sample_rate = 2e6
    stream.write(ramp(100), Time(0.05))
    assert here.run(0.1).spans == [(100_000, 100)]
    stream.sample_rate = 300e6
    stream.write(ramp(100), Time(0.2))
    assert tx.control_port.transmit_status[0].status == DeviceStatus.DEV_OVERFLOW


def test_integer_samples_are_scaled(station):
    here = station()
    shorts = fei.OutPort("short", fei.StreamSRI("", RATE, complex=True))
    shorts.connect(here.tdc().data_port)
    shorts.create_stream("a").write(np.array([[16384, -16384]], np.int16), Time(0.05))
    assert list(here.run(0.1).bursts[0].samples) == [0.5 - 0.5j]


def test_a_lost_lock_stops_every_stream_until_it_is_reset(station):
    here = station()
    tx = here.tdc()
    tx.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
    reports, stream = listen(tx), tx.data_port.create_stream("a")
    stream.write(ramp(10), Time(0.1))
    here.run(0.01).air.set_locked("lo", False)
    assert eventually(lambda: errors(reports)) == [("a", "DEV_INVALID_HARDWARE_STATE")]
    here.air.set_locked("lo", True)
    here.run(0.01)
    tx.control_port.reset()
    stream.write(ramp(20), Time(0.15))
    assert here.run(0.2).spans == [(150_000, 20)]


def test_a_burst_whose_retune_is_stuck_behind_another_is_not_sent(station):
    here = station(channels=2)
    first, second = (here.tdc(rf_flow_id=flow) for flow in ("tx0", "tx1"))
    reports = listen(second)
    for tx, at in (first, 0.038), (second, 0.02):  # the radio runs commands in order of arrival
        stream = tx.data_port.create_stream("a")
        stream.keywords["CHAN_RF"] = 935e6
        stream.write(ramp(100), Time(at))
        here.poll()
    assert here.run(0.1).spans == [(38_000, 100)]
    assert eventually(lambda: errors(reports)) == [("a", "DEV_INSUFFICIENT_SETTLING_TIME")]
    assert second.control_port.transmit_status[0].dropped_packets == 1


def test_a_write_buffer_drops_no_stamp_on_the_way_to_the_air(station):
    here = station()
    stream = here.tdc().data_port.create_stream("a")
    stream.buffer_size = 1000
    stream.write(ramp(100), Time(0.1))
    stream.write(ramp(50))
    stream.write(ramp(100), Time(0.15), [(99, "tx_eob", True)])
    assert here.run(0.2).spans == [(100_000, 150), (150_000, 100)]
    with pytest.raises(ValueError, match="a tag is"):
        stream.write(ramp(100), tags=["tx_eob"])
