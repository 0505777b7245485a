# SPDX-License-Identifier: GPL-3.0-or-later
"""Allocating TDCs, a TX with several, and TX_ARRAY."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import DeviceStatus, Time, TransmitterAllocation

from support.live import eventually
from support.transmitting import CENTER, RATE, ramp


def test_status_and_freeing(station):
    here = station()
    for _ in range(3):
        tx = here.tdc(allocation_id="mine", sample_rate=48e3)
        assert (tx.allocated.center_frequency, tx.allocated.sample_rate) == (CENTER, 48e3)
        statuses = here.statuses
        assert [(each.tuner_type, each.allocation_id_csv) for each in statuses] == [
            ("TX", ""), ("TDC", "mine"), ("TDC", "")
        ]  # fmt: skip
        assert tx.control_port.status.settling_time == 500e-6
        here.radio.deallocate("mine")
        assert [each.enabled for each in here.statuses] == [False, False]
        with pytest.raises(fei.FrontendException):
            tx.control_port.hold("a")


@pytest.mark.parametrize(
    ("bounds", "reason"),
    [
        (TransmitterAllocation(max_freq=7e9), "tunes from"),
        (TransmitterAllocation(920e6, 930e6), "outside its transmitter allocation"),
        (TransmitterAllocation(control_limit=1e-4), "settle"),
        (TransmitterAllocation(max_power=10), "no power calibration"),
    ],
)
def test_a_transmitter_allocation_is_matched(station, bounds, reason):
    with pytest.raises(fei.AllocationRefused, match=reason):
        station().tdc(bounds)


def test_a_transmitter_allocation_is_enforced(station):
    here = station()
    tx = here.tdc(TransmitterAllocation(900e6, 920e6, 0.01, -1))
    with pytest.raises(fei.BadParameterException):
        tx.control_port.center_frequency = 921e6
    for name, frequency in [("inside", 920e6), ("outside", 920.001e6)]:
        stream = tx.data_port.create_stream(name)
        stream.keywords["CHAN_RF"] = frequency
        stream.write(ramp(10), Time(0))
    assert [each.frequency for each in here.run(0.1).bursts] == [920e6]
    assert tx.control_port.transmit_status[1].status == DeviceStatus.DEV_INVALID_HARDWARE_STATE


def test_power(station):
    with pytest.raises(fei.NotSupportedException):
        station().tdc().control_port.set_transmit_parameters(fei.TransmitParameters(tx_power=0))
    here = station(power_calibration=1)  # full scale is 10 dB below the gain
    tx = here.tdc(TransmitterAllocation(max_power=5))
    tx.control_port.gain = 3
    with pytest.raises(fei.BadParameterException, match="0 to 15 dB"):
        tx.control_port.gain = 15.5
    with pytest.raises(fei.BadParameterException):
        tx.control_port.set_transmit_parameters(fei.TransmitParameters("loud", tx_power=6))
    tx.control_port.set_transmit_parameters(fei.TransmitParameters("loud", tx_power=5))
    assert tx.control_port.get_transmit_parameters("loud").tx_power == 5
    assert tx.control_port.get_transmit_parameters() == fei.TransmitParameters()
    for name, at in [("usual", 0.05), ("loud", 0.052), ("usual", 0.054)]:
        tx.data_port.create_stream(name).write(ramp(100), Time(at))
    assert [each.gain for each in here.run(0.1).bursts] == [3, 15, 3]


@pytest.mark.parametrize("field", ["tx_power", "max_timing_error"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_parameters_must_be_finite(field, value):
    with pytest.raises(fei.BadParameterException, match=field):
        fei.TransmitParameters(**{field: value})


def test_a_retune_leaves_queued_bursts_on_their_frequency(station):
    here = station()
    tx = here.tdc()
    stream = tx.data_port.create_stream("a")
    for at, frequency in [(0.05, 433e6), (0.06, 868e6)]:
        tx.control_port.center_frequency = frequency
        stream.write(ramp(100), Time(at))
    assert tx.control_port.center_frequency == 868e6
    assert [each.frequency for each in here.run(0.1).bursts] == [433e6, 868e6]


def test_a_listener_hears_reports_and_controls_nothing(station):
    here = station()
    tx = here.tdc()
    listener = here.radio.acquire(fei.ListenerAllocation(tx.alloc_id))
    reports = []
    listener.subscribe(reports.append)
    with pytest.raises(fei.FrontendException, match="only listens"):
        listener.control_port.hold("a")
    tx.data_port.create_stream("a").write(ramp(10), Time(1))
    assert listener.data_port is None and eventually(lambda: reports)[0].queued_packets == 1


def test_several_tdcs_are_summed_each_on_time(station):
    here = station(CENTER, 4e6)
    plan = [(-1e6, 100e3, 0.05), (1.2e6, 250e3, 0.06)]
    for offset, rate, at in plan:
        tx = here.tdc(center_frequency=CENTER + offset, sample_rate=rate)
        tx.data_port.create_stream("a").write(0.4 * np.hanning(int(0.02 * rate) + 1), Time(at))
    [burst] = here.run(0.1).bursts
    seconds = (burst.start + np.arange(len(burst.samples))) / 4e6
    wanted = sum(
        0.4
        * np.sin(np.pi * np.clip((seconds - at) / 0.02, 0, 1)) ** 2
        * np.exp(2j * np.pi * offset * seconds)
        for offset, _, at in plan
    )
    assert burst.frequency == CENTER and np.abs(burst.samples - wanted).max() < 1e-4


def test_a_sum_beyond_full_scale_is_clipped_and_reported(station):
    here = station(CENTER, RATE)
    reports = []
    for name in "ab":
        tx = here.tdc()
        tx.subscribe(reports.append)
        tx.data_port.create_stream(name).write(np.full(1000, 0.7), Time(0.05))
    assert set(here.run(0.1).bursts[0].samples) == {1}
    eventually(lambda: {r.stream_id for r in reports if "clipped" in r.message} == {"a", "b"})


def test_a_later_tdc_never_moves_the_radio_and_ends_the_first_ones_hopping(station):
    here = station(CENTER, RATE)
    first = here.tdc(sample_rate=1e5)
    with pytest.raises(fei.AllocationRefused, match="would need"):
        here.tdc(center_frequency=CENTER + 1e6, sample_rate=1e5)
    with here.tdc(center_frequency=CENTER + 3e5, sample_rate=1e5):
        for change in ("center_frequency", 935e6), ("gain", 10):
            with pytest.raises(fei.BadParameterException, match="shares"):
                setattr(first.control_port, *change)
    stream = first.data_port.create_stream("a")
    stream.keywords["CHAN_RF"] = 935e6
    stream.write(ramp(10), Time(0.5))
    with pytest.raises(fei.AllocationRefused, match="hops"):
        here.tdc(sample_rate=1e5)


def test_with_no_rate_chosen_an_idle_radio_widens_for_a_later_tdc(station):
    here = station()
    tdcs = [here.tdc(center_frequency=CENTER + offset, sample_rate=1e5) for offset in (0, 9e5)]
    status = tdcs[0].device.composite_device.status
    assert status.center_frequency == CENTER and 1.88e6 <= status.sample_rate < 1.9e6


def test_control_of_a_tx_reaches_its_tdcs(station):
    here = station()
    parent = here.radio.acquire(fei.TunerAllocation("TX", center_frequency=CENTER, sample_rate=2e6))
    reports = []
    parent.subscribe(reports.append)
    tdcs = [here.tdc(center_frequency=CENTER + offset, sample_rate=2e5) for offset in (-5e5, 5e5)]
    parent.control_port.gain = 7
    parent.control_port.hold("a")
    for tx in tdcs:
        tx.data_port.create_stream("a").write(ramp(100, 0.1), Time(0))
        assert tx.control_port.held() == ["a"]
    assert here.run(0.05).spans == []
    with pytest.raises(fei.BadParameterException, match="queued"):
        parent.control_port.center_frequency = 433e6
    assert parent.control_port.allow("a")
    assert here.run(0.05).spans == [(120_000, 1300)] and here.bursts[0].gain == 7
    eventually(lambda: {each.allocation_id for each in reports} == {tx.alloc_id for tx in tdcs})


def array(here, feeds):
    request = fei.TunerAllocation("TDC", center_frequency=CENTER + 1234.5, sample_rate=RATE)
    return here.radio.allocate(request, fei.CoherentFeeds(feeds))


def test_an_array_is_all_or_nothing(station):
    here = station(channels=3)
    assert array(here, [""] * 4) == []
    with here.tdc(rf_flow_id="tx1"):
        assert array(here, [""] * 3) == []
        assert sum(bool(each.allocation_id_csv) for each in here.statuses) == 1
    members = array(here, ["tx2", "", "tx0"])
    assert [each.allocated.rf_flow_id for each in members] == ["tx2", "tx1", "tx0"]
    assert len({each.alloc_id for each in members}) == 1


def test_an_array_starts_together_and_keeps_its_phases_through_a_retune(station):
    here = station(channels=4)
    members = array(here, [""] * 4)
    control, degrees = members[0].control_port, [0, 30, 60, 90]
    for frequency in (CENTER + 1234.5, 2.4e9 + 777):
        control.center_frequency = frequency
        control.hold("beam")
        for member, phase in zip(members, degrees, strict=True):
            weighted = ramp(1000) * np.exp(1j * np.radians(phase))
            member.data_port.create_stream("beam").write(weighted, Time(0))
            here.run(0.002)
        control.allow("beam")
        bursts = sorted(here.run(0.05).bursts, key=lambda each: (each.start, each.channel))[-4:]
        assert len({(each.start, each.frequency) for each in bursts}) == 1
        assert bursts[0].frequency == pytest.approx(frequency, abs=1e3)
        phases = [np.angle(np.vdot(bursts[0].samples, each.samples), deg=True) for each in bursts]
        assert phases == pytest.approx(degrees, abs=0.01)


def test_freeing_one_member_leaves_the_others_sending(station):
    here = station(channels=2)
    first, second = array(here, ["", ""])
    second.data_port.create_stream("a").write(ramp(100), Time(0.05))
    first.deallocate()
    peaks = {each.channel: np.abs(each.samples).max() for each in here.run(0.1).bursts}
    assert peaks == pytest.approx({0: 0, 1: 0.5})


def test_whoever_holds_the_array_tunes_every_member(station):
    here = station(channels=2)
    parent = here.radio.acquire(
        fei.TunerAllocation("TX_ARRAY", center_frequency=CENTER, sample_rate=2e6)
    )
    parent.control_port.center_frequency = CENTER + 1e5
    members = array(here, ["", ""])
    assert not parent.control_port.hold("a") and members[1].control_port.held() == ["a"]
    statuses = [each for each in here.statuses if each.tuner_type == "TX"]
    assert {(each.center_frequency, each.sample_rate) for each in statuses} == {(CENTER + 1e5, 2e6)}
    assert here.radio.allocate(fei.TunerAllocation("TX")) == []


def test_rf_info_goes_out_towards_the_antenna(station):
    tdc = station(CENTER, 2e6).tdc(center_frequency=CENTER + 1e5, sample_rate=1e5).device
    tx = tdc.composite_device
    tx.rfinfo_in.rf_flow_id = "uplink"
    assert tdc.rfinfo_out.value == fei.RFInfoPkt("uplink", CENTER + 1e5, 8e4)
    assert tx.rfinfo_out.value == fei.RFInfoPkt("uplink", CENTER, 2e6)
    assert tdc.status.rf_flow_id == "uplink"


def test_queued_packets_keep_the_gain_and_power_that_they_were_written_with(station):
    here = station(power_calibration=1)
    tx = here.tdc()
    control, stream = tx.control_port, tx.data_port.create_stream("a")
    for slot, gain in enumerate([5, 25, 12]):
        control.gain = gain
        stream.write(ramp(100), Time(0.1 + slot / 100))
    for slot, power in enumerate([-8, 10, -1]):
        control.set_transmit_parameters(fei.TransmitParameters(tx_power=power))
        stream.write(ramp(100), Time(0.2 + slot / 100))
    assert control.gain == 12
    with pytest.raises(fei.AllocationRefused, match="sets its power"):
        here.tdc()
    assert [each.gain for each in here.run(0.3).bursts] == [5, 25, 12, 2, 20, 12]


def test_a_timed_command_shows_once_its_time_has_come(station):
    here = station()
    tx = here.tdc()
    tx.block.commands.apply({"gain": 9.0, "time": (0, 0.01)})
    assert tx.control_port.gain == 0
    here.run(0.02)
    assert tx.control_port.gain == 9
    tx.control_port.gain = 4
    tx.data_port.create_stream("a").write(ramp(100), Time(0.1))
    assert tx.control_port.gain == here.run(0.1).bursts[0].gain == 4


def test_a_tx_with_no_tdc_refuses_what_it_would_forget(station):
    control = station().radio.acquire(fei.TunerAllocation("TX")).control_port
    with pytest.raises(fei.FrontendException, match="has no TDC"):
        control.hold("a")
    with pytest.raises(fei.FrontendException, match="has no TDC"):
        control.set_transmit_parameters(fei.TransmitParameters(max_timing_error=0))
