# SPDX-License-Identifier: GPL-3.0-or-later
"""The main cases again, heard by the same radio's receiver: sample, time and frequency."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import Time

from support.live import runs, tuner
from support.transmitting import CENTER, RATE, ramp

OVERLAP = fei.DeviceStatus.DEV_INVALID_TRANSMIT_TIME_OVERLAP


def heard(here, rx, seconds=0.2):
    """The receiver's samples, each at the index of its time."""
    here.run(seconds + 0.03)
    rate = rx.allocated.sample_rate
    [run] = runs(rx)
    silence = np.zeros(round(float(run.time) * rate))
    return np.concatenate([silence, run.samples])[: round(seconds * rate)]


def air_of(*bursts):
    air = np.zeros(200_000, complex)
    for start, samples in bursts:
        air[start : start + len(samples)] = samples
    return air


@pytest.mark.parametrize(
    ("priority", "parameters", "expected", "in_error"),
    [
        (5, {}, [("B", 110_500)], "A"),
        (5, {"ignore_error": True}, [("A", 100_000), ("B", 110_500), ("A", 120_000)], "A"),
        (0, {}, [], "AB"),
        (0, {"ignore_error": True}, [("A", 100_000), ("A", 110_000), ("A", 120_000)], "AB"),
    ],
)
def test_conflicts(station, priority, parameters, expected, in_error):
    here = station(CENTER, RATE)
    rx, tx = here.radio.acquire(tuner("ARDC", CENTER, RATE)), here.tdc()
    tx.control_port.set_transmit_parameters(fei.TransmitParameters(**parameters))
    samples = {"A": ramp(1000, 0.3), "B": ramp(1000, 0.6)}
    for at in (0.1, 0.11, 0.12):
        tx.data_port.create_stream("A").write(samples["A"], Time(at))
    urgent = tx.data_port.create_stream("B")
    urgent.keywords["FRONTEND::PRIORITY"] = priority
    urgent.write(samples["B"], Time(0.1105))
    wanted = air_of(*((start, samples[name]) for name, start in expected))
    np.testing.assert_allclose(heard(here, rx), wanted, atol=1e-4)
    statuses = tx.control_port.transmit_status
    assert "".join(each.stream_id for each in statuses if each.status == OVERLAP) == in_error


def test_priorities_with_no_time_stamps(station):
    here = station(CENTER, RATE)
    rx, tx = here.radio.acquire(tuner("ARDC", CENTER, RATE)), here.tdc()
    here.run(0.06)
    tx.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_timestamp=True))
    slow, urgent = map(tx.data_port.create_stream, "AB")
    urgent.keywords["FRONTEND::PRIORITY"] = 5
    slow.write(ramp(50_000), Time(9))
    slow.close(ramp(1000), Time(9))
    here.run(0.01)
    urgent.close(ramp(500, 0.9), Time(9))
    wanted = air_of((70_000, ramp(50_000)), (120_000, ramp(500, 0.9)), (120_500, ramp(1000)))
    np.testing.assert_allclose(heard(here, rx), wanted, atol=1e-4)


def test_each_hop_is_heard_on_its_own_channel_at_its_time(station):
    here = station(CENTER, RATE)
    offsets = [-300e3, 100e3, 20e6, 250e3]  # the third takes the transmitter out of earshot
    channels = [here.radio.acquire(tuner("RDC", CENTER + f, 50e3)) for f in offsets if f < RATE]
    stream = here.tdc(sample_rate=50e3).data_port.create_stream("a")
    pulse = 0.5 * np.hanning(201)
    for slot, offset in enumerate(offsets):
        stream.keywords["CHAN_RF"] = CENTER + offset
        stream.write(pulse, Time(0.1 + 0.01 * slot))
    here.run(0.2)
    for slot, rx in zip([0, 1, 3], channels, strict=True):
        [run] = runs(rx)
        seconds = float(run.time) + np.arange(len(run.samples)) / 50e3 - (0.1 + 0.01 * slot)
        wanted = 0.5 * np.sin(np.pi * np.clip(seconds / 0.004, 0, 1)) ** 2
        np.testing.assert_allclose(np.abs(run.samples), wanted, atol=2e-3)
        assert np.abs(run.samples.sum()) == pytest.approx(pulse.sum(), rel=1e-3)  # so, at 0 Hz
