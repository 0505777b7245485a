# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmitting through driver=fei, on a virtual USRP whose clock is stepped."""

import numpy as np
import pytest

from support.soapy_module import WAIT, device_on, held, needs_module, tuned_stream
from support.transmitting import Station, ramp

pytestmark = needs_module
TX = 0
HAS_TIME, END_BURST = 4, 2
TIMEOUT, STREAM_ERROR, TIME_ERROR, UNDERFLOW = -1, -2, -6, -7
CENTER, RATE = 915e6, 1e6
MS = 1_000_000  # nanoseconds


@pytest.fixture
def station():
    made = Station(CENTER, RATE)
    yield made
    made.radio.close()


@pytest.fixture
def device(station):
    with device_on(station.radio, transmit=(902e6, 928e6)) as made:
        yield made


def write(device, stream, samples, at=None, ends=True):
    flags = HAS_TIME * (at is not None) | END_BURST * ends
    assert device.writeStream(stream, [samples], len(samples), flags, at or 0, WAIT).ret == len(
        samples
    )


def status(device, stream):
    event = device.readStreamStatus(stream, WAIT)
    return "sent" if event.ret == 0 and event.flags & END_BURST else event.ret


def test_timed_bursts_leave_on_their_samples_and_are_acknowledged(station, device):
    stream, samples = tuned_stream(device, TX, CENTER, RATE), ramp(3000)
    device.setGain(TX, 0, 10)
    assert held(station.radio, "TDC") == [(CENTER, RATE)]
    write(device, stream, samples[:1000], 50 * MS, ends=False)
    write(device, stream, samples[1000:2000], ends=False)
    write(device, stream, samples[2000:], 52 * MS, ends=False)
    device.deactivateStream(stream)
    device.activateStream(stream)
    device.setFrequency(TX, 0, 920e6)
    device.setHardwareTime(10**9)
    write(device, stream, samples, 10**9 + 80 * MS)
    assert station.run(0.1).spans == [(50_000, 3000), (80_000, 3000)]
    assert [(each.frequency, each.gain) for each in station.bursts] == [(CENTER, 10), (920e6, 10)]
    assert all(np.allclose(each.samples, samples, atol=1e-4) for each in station.bursts)
    assert [status(device, stream) for _ in range(2)] == ["sent", "sent"]
    device.closeStream(stream)
    assert held(station.radio, "TDC") == []


def test_a_late_burst_is_dropped_whole_and_costs_no_other(station, device):
    stream = tuned_stream(device, TX, CENTER, RATE)
    station.run(0.02)
    write(device, stream, ramp(500), 90 * MS)
    write(device, stream, ramp(1000), 10 * MS, ends=False)
    write(device, stream, ramp(1000), ends=False)
    station.run(0.001)
    assert status(device, stream) == TIME_ERROR
    write(device, stream, ramp(1000), ends=False)
    write(device, stream, ramp(1000))
    write(device, stream, ramp(700), 70 * MS)
    assert station.run(0.1).spans == [(70_000, 700), (90_000, 500)]
    assert [status(device, stream) for _ in range(2)] == ["sent", "sent"]


@pytest.mark.parametrize("at", [None, 20 * MS])
def test_integers_go_on_after_an_underflow(station, device, at):
    stream = tuned_stream(device, TX, CENTER, RATE, "CS16")
    samples = np.full((2000, 2), [328, -16384], np.int16)
    write(device, stream, samples, at, ends=False)
    station.run(0.08)
    assert status(device, stream) == UNDERFLOW
    write(device, stream, samples)
    station.run(0.06)
    assert status(device, stream) == "sent"
    sent = np.concatenate([each.samples for each in station.air.transmissions()])
    assert sent[sent != 0] == pytest.approx([0.01 - 0.5j] * 4000, abs=1e-4)


@pytest.mark.parametrize(("hertz", "cause"), [(None, "no frequency"), (433e6, "transmit range")])
def test_what_was_written_for_a_refused_frequency_is_never_sent(
    station, device, capfd, hertz, cause
):
    stream = tuned_stream(device, TX, hertz and CENTER, RATE)
    if hertz:
        device.setFrequency(TX, 0, hertz)
    write(device, stream, ramp(1000))
    write(device, stream, ramp(1000), 30 * MS, ends=False)
    assert status(device, stream) == STREAM_ERROR and cause in capfd.readouterr().err
    device.setFrequency(TX, 0, CENTER)
    write(device, stream, ramp(1000))  # the rest of that burst
    write(device, stream, ramp(300), 50 * MS)
    assert station.run(0.07).spans == [(50_000, 300)]


def test_a_timed_burst_that_a_refusal_cuts_does_not_go_on_untimed(station, device):
    stream = tuned_stream(device, TX, CENTER, RATE)
    write(device, stream, ramp(1000), 10 * MS, ends=False)
    station.run(0.06)
    device.setFrequency(TX, 0, 433e6)
    device.setFrequency(TX, 0, CENTER)
    write(device, stream, ramp(1000))
    station.run(0.06)
    assert sum(np.count_nonzero(each.samples) for each in station.air.transmissions()) == 1000


def test_on_a_shared_transmitter_it_is_no_louder_than_it_asked(station, device):
    station.tdc(center_frequency=CENTER, sample_rate=RATE).control_port.gain = 20
    stream = tuned_stream(device, TX, CENTER, RATE)
    device.setGain(TX, 0, 0)
    write(device, stream, ramp(1000), 30 * MS)
    [burst] = station.run(0.05).bursts
    assert burst.gain == 20 and np.allclose(burst.samples, ramp(1000) / 10, atol=1e-4)


def test_a_writer_that_runs_far_ahead_is_made_to_wait(station, device):
    stream, samples = tuned_stream(device, TX, CENTER, RATE), np.zeros(1 << 20, np.complex64)
    taken = device.writeStream(stream, [samples], len(samples), HAS_TIME, 10**11, 0).ret
    while (count := device.writeStream(stream, [samples], len(samples), 0, 0, 0).ret) > 0:
        taken += count
    assert count == TIMEOUT and 8 << 20 <= taken < 9 << 20
    [allocation] = station.radio.controllers("TDC")
    allocation.deallocate()  # or closing would wait for the burst
