# SPDX-License-Identifier: GPL-3.0-or-later
"""Many TDCs on one TX, against their exact sum in float64."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import Time

from support.live import eventually
from support.transmitting import CENTER, RATE, ramp


def tones(seconds, rate, seed):
    """Three, across all of a rate's flat band. Their sum is at most 1."""
    rng = np.random.default_rng(seed)
    hertz = np.array([-0.4, rng.uniform(-0.4, 0.4), 0.4]) * rate
    return np.exp(2j * np.pi * (np.outer(seconds, hertz) + rng.random(3))).mean(axis=1)


def decibels(error, signal):
    return 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(signal))


@pytest.mark.parametrize("rates", [[25e3] * 32, [8e3, 12.5e3, 25e3, 44.1e3, 48e3, 300e3] * 3])
def test_the_sum_is_exact(station, rates):
    here, rng = station(CENTER, RATE), np.random.default_rng(0)
    seconds, wanted = np.arange(60_000, 110_000) / RATE, 0
    for k, rate in enumerate(rates):
        # The first two are at the very edges of the band, and wrap round its bins.
        offset = [-1, 1, *rng.uniform(-1, 1, 32)][k] * (RATE / 2 - 0.4 * rate)
        start, level = 0.045 + rng.uniform(0, 0.01), 1 / len(rates)
        tx = here.tdc(center_frequency=CENTER + offset, sample_rate=rate)
        samples = level * tones(np.arange(int(0.07 * rate)) / rate, rate, k)
        for part, time in zip(np.array_split(samples, 3), [Time(start), None, None], strict=True):
            tx.data_port.create_stream("a").write(part, time)
        offset = CENTER + offset - CENTER
        wanted += level * tones(seconds - start, rate, k) * np.exp(2j * np.pi * offset * seconds)
    here.air.advance(0.02)  # so that the first slices are long, and the rest short
    [burst] = here.run(0.12).bursts
    error = burst.samples[60_000 - burst.start : 110_000 - burst.start] - wanted
    assert decibels(error, wanted) < -80
    assert np.abs(error).max() < 1e-4


def test_each_burst_is_as_it_would_be_alone(station):
    starts = [0.05, 0.0500013, 0.0503, 0.051, 0.0560004, 0.0561, 0.0562, 0.0563]

    def send(chosen):
        here = station(CENTER, RATE)
        for k in chosen:
            tx = here.tdc(center_frequency=CENTER + 51_234.5 * k, sample_rate=25e3)
            tx.data_port.create_stream("a").close(ramp(50, 0.1), Time(starts[k]))
        here.air.advance(0.03)
        air = np.zeros(70_000, complex)
        for burst in here.run(0.04).bursts:
            air[burst.start : burst.start + len(burst.samples)] = burst.samples
        return air, here.spans

    together, spans = send(range(8))
    assert spans == [(49_400, 4200), (55_400, 3500)]
    difference = np.abs(together - sum(send([k])[0] for k in range(8))).max()
    assert 1e-7 < difference < 2e-5  # above rounding, or the bank was not used


def test_the_rest_of_the_band_is_clean(station):
    here, rng = station(CENTER, RATE), np.random.default_rng(1)
    for _ in range(8):
        tx = here.tdc(center_frequency=CENTER + 123_456, sample_rate=25e3)
        noise = rng.standard_normal((2500, 2)) @ [0.02, 0.02j]
        tx.data_port.create_stream("a").write(noise, Time(0.05))
    [burst] = here.run(0.16).bursts
    spectrum = np.fft.fft(burst.samples.astype(complex))
    away = np.abs(np.fft.fftfreq(len(spectrum), 1 / RATE) - 123_456) > 0.6 * 25e3
    assert decibels(spectrum[away], spectrum) < -80


def test_a_sum_beyond_full_scale_is_clipped_and_reported(station):
    here, reports = station(CENTER, RATE), []
    for _ in range(8):
        tx = here.tdc(sample_rate=25e3)
        tx.data_port.create_stream("a").write(np.full(500, 0.2), Time(0.05))
    tx.subscribe(reports.append)
    assert here.run(0.08).bursts[0].samples.real.max() == 1
    eventually(lambda: any("clipped" in each.message for each in reports))


def test_a_computer_that_cannot_keep_up_is_named_as_the_cause(station):
    """These are too wide for the bank, and would take several cores."""
    here, reports = station(CENTER, 25e6, clock="wall"), []
    parent = here.radio.acquire(fei.TunerAllocation("TX"))
    parent.subscribe(reports.append)
    tdcs = [here.tdc(center_frequency=CENTER + 1e6, sample_rate=7e6) for _ in range(16)]
    parent.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
    parent.control_port.hold("a")
    for tx in tdcs:
        tx.data_port.create_stream("a").close(np.full(500_000, 0.01, "c8"), Time(0))
    parent.control_port.allow("a")
    eventually(
        lambda: any(
            each.status == fei.DeviceStatus.DEV_UNDERFLOW and "cannot keep up" in each.message
            for each in reports
        )
    )


def test_only_tdcs_that_meet_in_time_and_frequency_are_warned(station):
    here, heard = station(CENTER, RATE), []
    for offset, start in (0, 0.05), (5e3, 0.055), (25e3, 0.05), (0, 0.07):
        tx = here.tdc(center_frequency=CENTER + offset, sample_rate=25e3)
        heard.append([])
        tx.subscribe(heard[-1].append)
        tx.data_port.create_stream("a").write(np.full(250, 0.2), Time(start))
    here.run(0.1)
    eventually(lambda: all(each and each[-1].total_samples == 250 for each in heard))
    warnings = [[each.message for each in own if each.message] for own in heard]
    assert [len(each) for each in warnings] == [1, 1, 0, 0]
    assert "tdc1 in time and frequency" in warnings[0][0] and "tdc0 in" in warnings[1][0]


@pytest.mark.parametrize("seed", range(3))
def test_holds_and_preemption_keep_each_tdc_in_its_band(station, seed):
    here, rng = station(CENTER, RATE), np.random.default_rng(seed)
    rates = {-3e5: 8e3, -1e5: 12.5e3, 1e5: 44.1e3, 3e5: 48e3}
    tdcs = [here.tdc(center_frequency=CENTER + f, sample_rate=rate) for f, rate in rates.items()]
    for step in range(75):
        tx, name = tdcs[rng.integers(4)], str(rng.integers(3))
        stream = tx.data_port.create_stream(name)
        stream.keywords["FRONTEND::PRIORITY"] = int(name)
        time = [Time(0), Time(0.002 * step + rng.uniform(0.01, 0.08))][rng.integers(2)]
        stream.close(np.full(rng.integers(20, 1000), 0.05), time)
        action = rng.choice(["hold", "allow", "allow", "reset"])
        getattr(tx.control_port, action)(str(rng.integers(3)))
        here.run(0.002)
    for tx in tdcs:
        for name in "012":
            tx.control_port.hold(name)
    air = np.zeros(200_000, complex)
    for burst in here.run(0.1).bursts:
        air[burst.start : burst.start + len(burst.samples)] = burst.samples
    assert sum(here.spans[-1]) <= RATE * (0.15 + 0.04 + 62 / 8e3)
    spectrum, hertz = np.fft.fft(air), np.fft.fftfreq(len(air), 1 / RATE)
    away = np.all([abs(hertz - f) > 0.6 * rate for f, rate in rates.items()], axis=0)
    assert decibels(spectrum[away], spectrum) < -80
