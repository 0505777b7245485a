# SPDX-License-Identifier: GPL-3.0-or-later
"""What must hold on every radio, whatever is on the air. `--radio` runs these, and only these."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import tuner


@pytest.fixture(scope="module")
def any_radio(request):
    with fei.open(request.param, sample_rate=1e6) as radio:
        yield radio


@pytest.fixture
def frequency(any_radio):
    """A whole megahertz that the radio reaches: 100, if it can."""
    reach = next(any_radio.candidates("ARDC")).rfinfo_pkt.capabilities.freq_range
    return max(100e6, round(reach.min_val, -6) + 10e6)


def read(allocation, seconds):
    count = round(seconds * allocation.control_port.output_sample_rate)
    data = allocation.data_port.read(count, timeout=30)
    assert data is not None
    return data


def end_of(data):
    return data.time + len(data.samples) / data.sri.sample_rate


def test_samples_follow_on_in_utc(any_radio, frequency):
    with any_radio.acquire(tuner("ARDC", frequency)) as wide:
        first, second = read(wide, 0.05), read(wide, 0.05)
    assert abs(first.time - fei.Time.now()) < 60
    assert second.time - end_of(first) == pytest.approx(0, abs=1e-8)
    assert not second.input_queue_flushed
    assert first.sri.keywords["CHAN_RF"] == pytest.approx(frequency, abs=100)
    assert 0 < np.std(first.samples) < 1.5


def test_a_channel_matches_the_wideband_stream(any_radio, frequency):
    with (
        any_radio.acquire(tuner("ARDC", frequency)) as wide,
        any_radio.acquire(tuner("RDC", frequency + 100e3, 50e3)) as narrow,
    ):
        read(narrow, 0.02)
        channel = read(narrow, 0.05)
        while (whole := read(wide, 0.3)).time > channel.time or end_of(whole) < end_of(channel):
            channel = read(narrow, 0.05) if whole.time > channel.time else channel
            assert not whole.input_queue_flushed
    rate = whole.sri.sample_rate
    first = round((channel.time - whole.time) * rate)

    def power(samples, rate, offset):
        spectrum = abs(np.fft.fft(samples * np.hanning(len(samples))) / len(samples)) ** 2
        return spectrum[abs(np.fft.fftfreq(len(samples), 1 / rate) - offset) < 15e3].sum()

    expected = power(whole.samples[first : first + round(0.05 * rate)], rate, 100e3)
    assert power(channel.samples, 50e3, 0) == pytest.approx(expected, rel=0.05)


def test_a_retune_changes_the_sri_once_and_leaves_out_settling(any_radio, frequency):
    with any_radio.acquire(tuner("ARDC", frequency)) as wide:
        last = read(wide, 0.01)
        wide.control_port.center_frequency = frequency + 2e6
        while not (data := read(wide, 0.01)).sri_changed:
            last = data
        assert data.sri.keywords["CHAN_RF"] == pytest.approx(frequency + 2e6, abs=100)
        assert data.time - end_of(last) >= wide.control_port.status.settling_time - 1e-6
        assert not read(wide, 0.05).sri_changed


def test_gain_comes_back_from_the_radio(any_radio, frequency):
    with any_radio.acquire(tuner("RX", frequency)) as rx:
        gains = rx.device.rfinfo_pkt.capabilities.gain_range
        rx.control_port.gain = wanted = gains.min_val + (gains.max_val - gains.min_val) / 7
        assert rx.control_port.gain == pytest.approx(wanted, abs=3)
        with pytest.raises(fei.BadParameterException, match="gain"):
            rx.control_port.gain = gains.max_val + 1


def test_a_scan_gives_whole_dwells_in_order(any_radio, frequency):
    if not next(any_radio.candidates("ARDC")).status.supports_scan:
        assert any_radio.allocate(tuner("ARDC"), fei.ScannerAllocation()) == []
        return
    plan = [frequency + step for step in (3e6, 1e6, 2e6)]
    with any_radio.acquire(tuner("ARDC", frequency), fei.ScannerAllocation()) as scanner:
        control = scanner.control_port
        control.set_scan_strategy(fei.ScanStrategy("DISCRETE_SCAN", plan, "SAMPLE_BASED", 5000))
        control.set_scan_start_time(fei.Time())
        while abs((data := read(scanner, 0.1)).sri.keywords["CHAN_RF"] - frequency) < 100:
            pass
        dwells = [data, *(read(scanner, 0.1) for _ in range(5))]
    assert [len(each.samples) for each in dwells] == [5000] * 6
    assert [each.sri.keywords["CHAN_RF"] for each in dwells] == pytest.approx(plan * 2, abs=100)
