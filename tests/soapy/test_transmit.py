# SPDX-License-Identifier: GPL-3.0-or-later
"""A HackRF, which has no clock, one LO, and cannot receive while it transmits."""

import numpy as np
import pytest

from support.live import eventually, tuner
from support.stand_ins import heard, read
from support.transmitting import ramp

RATE = 2e6
ACCURACY = 0.02  # seconds, on a machine that may be busy


def transmitter(radio, frequency=915e6):
    tdc = radio.acquire(tuner("TDC", frequency, RATE))
    tdc.subscribe((reports := []).append)
    return tdc, tdc.data_port.create_stream("a"), reports


def send(stream, samples, at=None):
    stream.write(samples, at, [(len(samples) - 1, "tx_eob", True)])


def at_baseband(burst, frequency):
    """Wherever the LO was, and with the phase of its first sample taken out."""
    turns = (burst["frequency"] - frequency) * np.arange(len(burst)) / RATE
    samples = burst["sample"] * np.exp(2j * np.pi * turns)
    return samples * np.exp(-1j * np.angle(samples[0]))


def messages(reports):
    return [each.message for each in reports if each.message]


@pytest.fixture
def open_hackrf(stand_in):
    def make(**settings):
        air = stand_in("hackrf")
        return air, air.open(sample_rate=RATE, transmit_lead=0.2, **settings)

    return make


def test_short_bursts_leave_whole_and_on_time(open_hackrf):
    air, radio = open_hackrf()
    tdc, stream, reports = transmitter(radio)
    assert not air["transmitting"]
    start = radio.now() + 0.7
    for delay in (0, 0.01, 0.1):
        send(stream, ramp(1000), start + delay)
    tdc.control_port.wait_until_sent()
    assert tdc.control_port.transmit_status[0].total_packets == 3
    radio.close()
    assert not messages(reports) and not air["transmitting"]
    times = np.array([each["time"][0] for each in air.bursts])
    assert times[0] == pytest.approx(float(start), abs=ACCURACY)
    assert times - times[0] == pytest.approx([0, 0.01, 0.1], abs=1e-6)
    for burst in air.bursts:
        assert at_baseband(burst, 915e6) == pytest.approx(ramp(1000), abs=0.03)


def test_a_long_burst_sent_now_has_no_gap(open_hackrf):
    air, radio = open_hackrf()
    tdc, stream, reports = transmitter(radio)
    send(stream, np.full(1_000_000, 0.5, np.complex64))
    tdc.control_port.wait_until_sent()
    radio.close()
    assert [len(each) for each in air.bursts] == [1_000_000]
    assert not messages(reports)


def test_a_burst_that_runs_dry_is_cut_there_and_reported(open_hackrf):
    air, radio = open_hackrf()
    air["ppm"] = 1e6  # it takes samples twice as fast as they are given
    tdc, stream, reports = transmitter(radio)
    send(stream, np.full(2_000_000, 0.5, np.complex64))
    eventually(lambda: any(each.status.name == "DEV_UNDERFLOW" for each in reports))
    eventually(lambda: not air["transmitting"])
    assert "ran out of samples" in messages(reports)[0]
    assert len(air.bursts) == 1
    assert tdc.control_port.transmit_status[0].total_samples < 2_000_000


def test_each_burst_has_its_own_frequency_and_gain(open_hackrf):
    air, radio = open_hackrf()
    tdc, stream, reports = transmitter(radio)
    plan = [(915e6, 10), (915e6, 40), (433.92e6, 20)]
    start = radio.now() + 0.7
    for (frequency, gain), delay in zip(plan, (0, 0.2, 0.9), strict=True):
        stream.keywords["CHAN_RF"], tdc.control_port.gain = frequency, gain
        send(stream, ramp(1000), start + delay)
    tdc.control_port.wait_until_sent()
    radio.close()
    assert not messages(reports)
    for burst, (frequency, gain) in zip(air.bursts, plan, strict=True):
        assert abs(burst["frequency"] - frequency).max() < RATE / 2
        assert at_baseband(burst, frequency) == pytest.approx(ramp(1000), abs=0.03)
        assert set(burst["gain"]) == {gain}


def test_a_hop_sooner_than_the_buffers_allow_is_refused(open_hackrf):
    air, radio = open_hackrf()
    _, stream, reports = transmitter(radio)
    start = radio.now() + 0.7
    send(stream, ramp(1000), start)
    stream.keywords["CHAN_RF"] = 433.92e6
    send(stream, ramp(1000), start + 0.05)
    eventually(
        lambda: any(each.status.name == "DEV_INSUFFICIENT_SETTLING_TIME" for each in reports)
    )
    radio.close()
    assert [len(each) for each in air.bursts] == [1000]


def test_receiving_pauses_for_a_burst_and_neither_moves_the_other(open_hackrf):
    air, radio = open_hackrf(stage_gains={"AMP": 14})
    air["tone"] = 100.3e6
    wide = radio.acquire(tuner("ARDC", 100e6))
    tdc, stream, reports = transmitter(radio)
    tdc.control_port.gain = 5
    assert (air["frequency"], air["amp"]) == (100e6, 1)
    send(stream, ramp(1000), radio.now() + 0.7)
    eventually(lambda: air["transmitting"])
    assert air["bandwidth"] == 1.75e6
    wide.control_port.center_frequency = 100.5e6
    flushed, center = False, None
    while not flushed or center != 100.5e6:
        data = read(wide, 0.01)
        center = data.sri.keywords["CHAN_RF"]
        flushed |= data.input_queue_flushed
        assert len(data.samples) < 100 or heard(data) == pytest.approx(100.3e6, abs=1000)
    (burst,) = air.bursts
    assert at_baseband(burst, 915e6) == pytest.approx(ramp(1000), abs=0.03)
    assert set(burst["gain"]) == {5} and not messages(reports)
    assert float(data.time) > burst["time"][-1]
    assert (air["frequency"], air["amp"]) == (100.5e6, 1)


def test_a_receiver_outlasts_a_transmission_longer_than_a_lost_radios_silence(open_hackrf):
    air, radio = open_hackrf()
    wide = radio.acquire(tuner("ARDC", 100e6))
    _, stream, _ = transmitter(radio)
    start = radio.now() + 0.6
    for slot in range(36):
        send(stream, ramp(100), start + 0.1 * slot)
    while read(wide).time < start + 3.5:
        pass
    assert not radio.fault and len(air.bursts) == 36


def test_a_burst_has_the_gains_that_were_set_as_it_was_written(open_hackrf):
    air, radio = open_hackrf()
    tdc, stream, reports = transmitter(radio)
    tdc.control_port.stage_gains = {"AMP": 14, "VGA": 3}
    send(stream, ramp(1000))
    eventually(lambda: air["transmitting"])
    assert air["amp"] == 1
    tdc.control_port.wait_until_sent()  # which is ahead of the air
    tdc.control_port.gain = 40
    send(stream, ramp(1000))
    tdc.control_port.wait_until_sent()
    radio.close()
    assert [set(each["gain"]) for each in air.bursts] == [{17}, {40}] and not messages(reports)
