# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual USRP as GNU Radio's stock blocks see it, against NumPy."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uhd
from gnuradio.fei.bindings.virtual_usrp import control

from support.virtual import virtual_args

RATE = 1e6


class Bench:
    def __init__(self, channels=1, cpu_format="fc32", **settings):
        serial, args = virtual_args(channels=channels, **settings)
        self.args = f"type=fei_virtual,{args}"
        self.channels = list(range(channels))
        self.source = uhd.usrp_source(
            self.args, uhd.stream_args(cpu_format, channels=self.channels)
        )
        self.air = control(serial)

    def receive(self, count, start, once_started=lambda: None):
        """Each channel's samples from that time on."""
        top = gr.top_block()
        self.source.set_start_time(uhd.time_spec(start))
        sinks = [blocks.vector_sink_c() for _ in self.channels]
        for index, sink in enumerate(sinks):
            top.connect((self.source, index), blocks.head(8, count), sink)
        top.start()
        once_started()
        self.air.jump(1)
        top.wait()
        return np.array([sink.data() for sink in sinks])

    def transmit(self, samples, at, frequency=100e6, rate=RATE):
        """Queues one burst, a row of samples for each channel."""
        samples = np.atleast_2d(samples)
        channels = list(range(len(samples)))
        self.sink = uhd.usrp_sink(self.args, uhd.stream_args("fc32", channels=channels), "length")
        self.sink.set_samp_rate(rate)
        stamp = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(at))
        tags = [
            gr.tag_utils.python_to_tag((0, pmt.intern(key), value, pmt.PMT_F))
            for key, value in [("length", pmt.from_long(samples.shape[1])), ("tx_time", stamp)]
        ]
        top = gr.top_block()
        for index, row in enumerate(samples):
            self.sink.set_center_freq(frequency, index)
            top.connect(blocks.vector_source_c(row.tolist(), tags=tags), (self.sink, index))
        top.run()


def tone(frequency, start, count, rate=RATE):
    return np.exp(2j * np.pi * frequency * (start + np.arange(count) / rate))


def test_a_tone_reaches_each_antenna_with_the_phase_of_its_bearing():
    received = Bench(4, tones="100.1e6:-20:-25").receive(5000, start=0.02)
    phases = np.exp(1j * np.pi * np.sin(np.radians(-25)) * np.arange(4))
    np.testing.assert_allclose(received, np.outer(phases, 0.1 * tone(1e5, 0.02, 5000)), atol=1e-5)


def test_noise_has_its_stated_level_and_differs_between_channels():
    a, b = Bench(2, noise=-40).receive(50_000, start=0.02)
    assert np.mean(abs(a) ** 2) == pytest.approx(1e-4, rel=0.03)
    assert abs(np.vdot(a, b)) < 0.03 * abs(np.vdot(a, a))


def test_a_burst_comes_back_on_its_sample_and_is_logged():
    bench = Bench()
    burst = 0.5 * tone(12e3, 0, 1000)
    bench.transmit(burst, at=0.022)
    [received] = bench.receive(5000, start=0.02)
    np.testing.assert_allclose(received, np.r_[np.zeros(2000), burst, np.zeros(2000)], atol=1e-6)
    [sent] = bench.air.transmissions()
    assert (sent.time.fraction, sent.frequency, sent.ends_burst) == (0.022, 100e6, True)
    np.testing.assert_array_equal(sent.samples, burst.astype(np.complex64))
    assert bench.air.underflows() == bench.air.late_packets() == 0


@pytest.mark.parametrize("rate", [250e3, 1e6, 4e6])
def test_a_burst_at_another_rate_and_frequency_keeps_its_time_and_phase(rate):
    bench = Bench()
    bench.transmit(0.5 * tone(12e3, 0.021, int(0.002 * rate), rate), 0.021, 100.2e6, rate)
    [received] = bench.receive(4000, start=0.02)
    np.testing.assert_allclose(received[1100:2900], 0.5 * tone(212e3, 0.0211, 1800), atol=5e-4)
    on = np.flatnonzero(abs(received) > 0.25)
    assert abs(on[0] - 1000) <= 2 and abs(on[-1] - 2999) <= 2


@pytest.mark.parametrize(("step", "level"), [(-30, 0.4), (60, 0)])
def test_transmit_antennas_form_a_beam(step, level):
    bench = Bench(4)
    bench.transmit(np.outer(0.1 * np.exp(1j * np.radians(step * np.arange(4))), np.ones(100)), 0.02)
    np.testing.assert_allclose(abs(bench.receive(100, start=0.02)), level, atol=1e-5)


def test_a_late_burst_is_not_sent():
    bench = Bench()
    bench.air.jump(0.1)
    bench.transmit(np.ones(100), at=0.05)
    bench.air.jump(0.1)
    assert (bench.air.transmissions(), bench.air.late_packets()) == ([], 1)


def test_commands_run_in_order_and_settling_spoils_samples():
    bench = Bench(tones="200.1e6:-20", settling=0.001)

    def retune():
        for at, frequency in [(0.022, 300e6), (0.021, 200e6)]:
            bench.source.set_command_time(uhd.time_spec(at))
            bench.source.set_center_freq(frequency)
        bench.source.clear_command_time()

    [received] = bench.receive(5000, start=0.02, once_started=retune)
    assert not received[:2000].any()
    assert np.std(abs(received[2000:3000])) > 0.02
    np.testing.assert_allclose(received[3000:], 0.1 * tone(1e5, 0.023, 2000), atol=1e-5)


def test_a_recording_plays_at_its_own_rate_and_frequency(tmp_path):
    path = tmp_path / "air.cf32"
    (0.5 * tone(10e3, 0, 4800, 48e3)).astype(np.complex64).tofile(path)
    bench = Bench(recording=path, recording_rate=48e3, recording_frequency=100.2e6)
    [received] = bench.receive(5000, start=0.02)
    np.testing.assert_allclose(received, 0.5 * tone(210e3, 0.02, 5000), atol=5e-4)


def test_shorts_are_scaled_to_full_scale():
    bench = Bench(cpu_format="sc16", tones="100.1e6:-6")
    bench.source.set_start_time(uhd.time_spec(0.02))
    top, sink = gr.top_block(), blocks.vector_sink_s(2)
    top.connect(bench.source, blocks.head(4, 100), sink)
    top.start()
    bench.air.jump(1)
    top.wait()
    expected = 32767 * 10 ** (-6 / 20) * tone(1e5, 0.02, 100)
    np.testing.assert_allclose(sink.data(), expected.view(float), atol=0.6)


def test_values_are_coerced():
    source = Bench().source
    source.set_samp_rate(3e6)
    source.set_gain(99)
    assert (source.get_samp_rate(), source.get_gain()) == (200e6 / 67, 60)


@pytest.mark.parametrize(
    "setting", [{"channels": 9}, {"settling": "nan"}, {"air": "loud"}, {"tones": "1e6:x"}]
)
def test_bad_arguments_are_named(setting):
    with pytest.raises(RuntimeError, match=f"{next(iter(setting))}=.* must be"):
        Bench(**setting)
