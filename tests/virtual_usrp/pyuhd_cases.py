# SPDX-License-Identifier: GPL-3.0-or-later
"""Each model's behaviour through plain UHD. The expected values are from UHD's source."""

import numpy as np
import pytest
import uhd
from gnuradio.fei.bindings.virtual_usrp import control
from uhd.types import TimeSpec

from support.virtual import MODELS, virtual_args

Event = uhd.types.TXMetadataEventCode


class Bench:
    def __init__(self, model, **settings):
        serial, args = virtual_args(model=model, **settings)
        self.usrp = uhd.usrp.MultiUSRP(f"type=fei_virtual,{args}")
        self.air = control(serial)

    def now(self):
        return float(self.air.now())

    def took(self, call, *arguments):
        before = self.air.utc()
        call(*arguments)
        return self.air.utc() - before

    def streamer(self, side, channels=(0,), wire="sc16", args=""):
        wanted = uhd.usrp.StreamArgs("fc32", wire)
        wanted.channels, wanted.args = list(channels), uhd.types.DeviceAddr(args)
        return getattr(self.usrp, f"get_{side}_stream")(wanted)

    def tune(self, hertz, channel=0, lo_offset=0):
        self.usrp.set_rx_freq(uhd.types.TuneRequest(hertz, lo_offset), channel)

    def start(self, stream):
        command = uhd.types.StreamCMD(uhd.types.StreamMode.start_cont)
        command.stream_now, command.time_spec = False, TimeSpec(self.now() + 0.002)
        stream.issue_stream_cmd(command)

    def read(self, stream, count):
        samples, metadata = np.zeros(count, np.complex64), uhd.types.RXMetadata()
        return samples[: stream.recv(samples, metadata, 0)], metadata

    def receive(self, channel=0, wire="sc16"):
        stream = self.streamer("rx", [channel], wire)
        self.start(stream)
        self.air.jump(0.01)
        return self.read(stream, 4000)[0]

    def level(self, offset, channel=0):
        """dBFS at so many hertz from the centre."""
        samples = self.receive(channel)
        turns = offset * np.arange(len(samples)) / self.usrp.get_rx_rate(channel)
        window = np.blackman(len(samples))
        size = abs(np.vdot(window * np.exp(2j * np.pi * turns), samples)) / window.sum()
        return 20 * np.log10(size + 1e-12)

    def send(self, stream, count, at=None, ends=True):
        metadata = uhd.types.TXMetadata()
        metadata.has_time_spec, metadata.time_spec = at is not None, TimeSpec(at or 0.0)
        metadata.end_of_burst = ends
        assert stream.send(np.full(count, 0.5, np.complex64), metadata, 0.1) == count


@pytest.mark.parametrize(
    ("model", "name", "spec", "clock", "slowest", "band", "gain", "stages"),
    [
        ("b200", "B200", "A:A", 16e6, 512, (50e6, 6e9), 76, ["PGA"]),
        ("b210", "B210", "A:A A:B", 16e6, 512, (50e6, 6e9), 76, ["PGA"]),
        ("n210", "N210r4", "A:0", 100e6, 512, (10e6, 6e9), 38, ["ADC-digital", "ADC-fine", "PGA0"]),
        ("x310", "X310", "A:0 B:0", 200e6, 1020, (10e6, 6e9), 31.5, ["PGA0"]),
        (
            "n310",
            "n310",
            "A:0 A:1 B:0 B:1",
            125e6,
            1020,
            (1e6, 6e9),
            75,
            ["all", "rfic", "dsa", "amp"],
        ),
        ("e320", "e320", "A:0 A:1", 16e6, 1020, (70e6, 6e9), 76, ["PGA"]),
        ("x410", "x410", "A:0 A:1 B:0 B:1", 245.76e6, 1020, (1e6, 8e9), 60, ["all"]),
    ],
)
def test_what_it_reports(model, name, spec, clock, slowest, band, gain, stages):
    usrp = Bench(model).usrp
    assert (usrp.get_mboard_name(), usrp.get_rx_subdev_spec().to_string()) == (name, spec)
    assert (usrp.get_master_clock_rate(), usrp.get_rx_rates().start()) == (clock, clock / slowest)
    assert (usrp.get_fe_rx_freq_range().start(), usrp.get_fe_rx_freq_range().stop()) == band
    assert (usrp.get_rx_gain_range().stop(), usrp.get_rx_gain_names()) == (gain, stages)


def test_a_b210_keeps_its_ticks_when_a_streamer_moves_its_clock():
    bench = Bench("b210")
    bench.usrp.set_rx_rate(5e6)
    assert bench.usrp.get_master_clock_rate() == 40e6
    bench.usrp.set_time_now(TimeSpec(1e9))
    stream = bench.streamer("rx", [0, 1])
    assert (stream.get_num_channels(), bench.usrp.get_master_clock_rate()) == (2, 20e6)
    assert bench.usrp.get_time_now().get_real_secs() == pytest.approx(2e9, abs=1)


@pytest.mark.parametrize(("settings", "clock"), [({}, 48e6), ({"master_clock_rate": 32e6}, 32e6)])
def test_a_transmit_rate_moves_a_clock_that_is_not_fixed(settings, clock):
    usrp = Bench("b200", **settings).usrp
    usrp.set_rx_rate(1e6)
    usrp.set_tx_rate(3e6)
    assert (usrp.get_master_clock_rate(), usrp.get_rx_rate()) == (clock, 1e6)


@pytest.mark.parametrize(("first", "second"), [("rx", "tx"), ("tx", "rx")])
def test_a_b210_cannot_stream_three_channels(first, second):
    bench = Bench("b210")
    streams = [bench.streamer(first, [0, 1])]
    with pytest.raises(RuntimeError, match="2 RX 1 TX"):
        bench.streamer(second)
    streams.append(bench.streamer(second, [0, 1]))


def test_two_channels_halve_a_b210s_clock():
    with pytest.raises(RuntimeError, match="maximum master clock"):
        Bench("b210", master_clock_rate=40e6).streamer("rx", [0, 1])


@pytest.mark.parametrize(("settings", "held"), [({}, 32_704), ({"num_recv_frames": 32}, 65_408)])
def test_a_b200_buffers_its_usb_frames(settings, held):
    bench = Bench("b200", **settings)
    stream = bench.streamer("rx")
    bench.start(stream)
    bench.air.jump(0.1)
    assert len(bench.read(stream, 100_000)[0]) == held
    assert bench.read(stream, 1)[1].error_code == uhd.types.RXMetadataErrorCode.overflow


def test_a_b210s_streamers_share_their_reports():
    bench = Bench("b210")
    first, second = bench.streamer("tx", [0]), bench.streamer("tx", [1])
    bench.send(second, 100)
    bench.air.jump(0.01)
    report = uhd.types.TXAsyncMetadata()
    assert first.recv_async_msg(report, 0)
    assert (report.channel, report.event_code) == (1, Event.burst_ack)


@pytest.mark.parametrize("model", ["b210", "e320", "n310", "x310", "x410"])
def test_shared_los(model):
    bench = Bench(model, tones="915.1e6:-20")
    bench.tune(433e6, 1)
    bench.tune(915e6, 0)
    assert (bench.level(1e5, 1) > -21) == (model in ("b210", "e320", "n310"))
    assert (bench.usrp.get_rx_freq(1) > 900e6) == (model in ("b210", "e320"))
    for channel, hertz in enumerate([433.92e6, 915e6]):
        bench.usrp.set_tx_freq(uhd.types.TuneRequest(hertz), channel)
    bench.air.jump(0.01)
    bench.send(bench.streamer("tx"), 100)
    bench.air.jump(0.01)
    [sent] = bench.air.transmissions()
    assert sent.frequency == pytest.approx(433.92e6 if model[0] == "x" else 915e6, abs=1)


@pytest.mark.parametrize("model", MODELS)
def test_only_some_wait_for_a_command_time_and_then_hold_up_the_clock(model):
    bench = Bench(model, tones="915.1e6:-20")
    bench.usrp.set_master_clock_rate(bench.usrp.get_master_clock_rate())
    bench.tune(900e6)
    due = bench.now() + 0.5
    bench.usrp.set_command_time(TimeSpec(due))
    bench.tune(915e6)
    bench.usrp.clear_command_time()
    bench.usrp.set_tx_freq(uhd.types.TuneRequest(433e6))
    bench.send(bench.streamer("tx"), 100, bench.now() + 0.01)
    waited = bench.usrp.get_time_now().get_real_secs() >= due - 1e-6
    assert waited == (model not in ("n310", "e320"))
    bench.air.jump(0.1)
    [sent] = bench.air.transmissions()
    assert (abs(sent.lo - 433e6) > 1e6) == (model in ("n210", "x310"))


def test_an_ad9361_takes_time_to_retune_and_is_silent_both_ways():
    bench = Bench("b200")
    assert bench.took(bench.tune, 915e6) == pytest.approx(0.1)
    bench.send(bench.streamer("tx"), 10_000)
    bench.air.jump(0.002)
    assert bench.took(bench.tune, 916e6) == pytest.approx(0.003)
    bench.air.jump(0.01)
    assert [len(sent.samples) for sent in bench.air.transmissions()] == [2000, 5000]


@pytest.mark.parametrize("model", MODELS)
def test_rfnoc_sends_the_rest_of_a_late_burst(model):
    bench = Bench(model)
    stream = bench.streamer("tx", args="underflow_policy=next_burst")
    bench.air.jump(0.1)
    bench.send(stream, 300, bench.now() - 0.01, ends=False)
    bench.send(stream, 300)
    bench.air.jump(0.1)
    aired = sum(len(sent.samples) for sent in bench.air.transmissions())
    assert aired == (0 if model in ("b200", "b210", "n210") else 300)


def test_an_rfnoc_channel_has_one_streamer():
    bench = Bench("x310")
    streams = [bench.streamer("rx")]
    with pytest.raises(RuntimeError, match="reconnect"):
        streams.append(bench.streamer("rx"))


@pytest.mark.parametrize(
    "change",
    [lambda usrp: usrp.set_rx_bandwidth(20e6), lambda usrp: usrp.set_clock_source("external")],
)
def test_an_n310_starts_again_and_forgets_its_tuning(change):
    bench = Bench("n310", tones="915.1e6:-40")
    bench.tune(915e6)
    bench.usrp.set_rx_gain(20)
    assert bench.took(change, bench.usrp) > 1
    assert (bench.usrp.get_rx_freq(), bench.usrp.get_rx_gain()) == (915e6, 20)
    assert bench.level(1e5) < -90
    bench.tune(915e6)
    assert bench.level(1e5) == pytest.approx(-40, abs=0.1)


def test_an_n310_pairs_its_sources_and_keeps_its_gain_stages_to_itself():
    usrp = Bench("n310").usrp
    usrp.set_time_source("external")
    assert usrp.get_clock_source(0) == "external"
    with pytest.raises(RuntimeError, match="dsa"):
        usrp.set_rx_gain(5, "dsa", 0)


def test_an_x410_has_less_gain_below_500_mhz():
    bench = Bench("x410")
    bench.usrp.set_rx_gain(60)
    bench.tune(433e6)
    assert bench.usrp.get_rx_gain() == 38


def test_an_empty_slot_is_a_channel_until_the_other_is_chosen():
    bench = Bench("x310", empty_slot="A", tones="915.1e6:-20")
    assert (bench.usrp.get_rx_num_channels(), bench.usrp.get_fe_rx_freq_range(0).stop()) == (2, 0)
    bench.usrp.set_rx_subdev_spec(uhd.usrp.SubdevSpec("B:0"))
    bench.tune(915e6)
    assert bench.level(1e5) == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize("model", ["n310", "e320", "x410"])
def test_a_silent_gps_stops_mpm(model):
    bench = Bench(model)
    assert not bench.usrp.get_mboard_sensor("gps_locked").to_bool()
    for call in lambda: bench.usrp.get_mboard_sensor("gps_gpgga"), lambda: bench.tune(915e6):
        with pytest.raises(RuntimeError, match="timeout"):
            call()
    bench.air.set_gps_silent(False)
    assert bench.usrp.get_mboard_sensor("gps_gpgga").value.startswith("$GPGGA")


def test_a_gpsdo_tells_the_next_second_and_throws_when_silent():
    bench = Bench("b200", gpsdo=1)
    assert bench.usrp.get_mboard_sensor("gps_time").to_int() == 1_700_000_001
    bench.air.set_gps_silent(True)
    with pytest.raises(RuntimeError, match="no message"):
        bench.usrp.get_mboard_sensor("gps_locked")
    bench.tune(915e6)


def test_dc_sits_at_the_lo_and_corrections_lower_it_and_the_image():
    bench = Bench("b200", tones="915.1e6:-20")
    bench.tune(915e6)
    assert [bench.level(0), bench.level(-1e5)] == pytest.approx([-60, -90], abs=0.5)
    bench.usrp.set_rx_dc_offset(False, 0)
    bench.usrp.set_rx_iq_balance(False, 0)
    bench.tune(915e6, lo_offset=2e5)
    assert [bench.level(2e5), bench.level(3e5)] == pytest.approx([-35, -65], abs=0.5)
    assert bench.level(0) < -100


@pytest.mark.parametrize("model", MODELS)
def test_agc(model):
    bench = Bench(model, tones="915.1e6:-40")
    bench.tune(915e6)
    if model in ("x310", "n310", "x410"):
        with pytest.raises(RuntimeError, match="not supported"):
            bench.usrp.set_rx_agc(True, 0)
    else:
        bench.usrp.set_rx_agc(True, 0)
    assert (bench.level(1e5) > -10) == (model in ("b200", "b210", "e320"))


def test_gain_stages_add_up_until_it_clips():
    bench = Bench("n210", tones="915.1e6:-30")
    bench.tune(915e6)
    bench.usrp.set_rx_gain(10, "PGA0", 0)
    bench.usrp.set_rx_gain(4, "ADC-digital", 0)
    assert bench.level(1e5) == pytest.approx(-16, abs=0.1)
    bench.usrp.set_rx_gain(38)
    assert bench.receive().real.max() == 1


def test_wire_formats():
    samples = Bench("b200", tones="100.1e6:-6").receive(wire="sc8").real * 127
    np.testing.assert_allclose(samples, np.round(samples), atol=1e-4)
    assert samples.max() == pytest.approx(64)
    with pytest.raises(RuntimeError, match="wire format"):
        Bench("x310").streamer("rx", wire="sc8")


def test_a_crystal_moves_the_lo_and_the_rate_until_a_reference_is_used():
    bench = Bench("b200", crystal_error=50, tones="460e6:-20")
    bench.tune(460e6)
    assert bench.level(460e6 / 1.00005 - 460e6) == pytest.approx(-20, abs=0.01)
    assert bench.took(bench.air.jump, 100) == pytest.approx(100 / 1.00005, abs=1e-6)
    bench.usrp.set_clock_source("external")
    assert bench.level(0) == pytest.approx(-20, abs=0.2)
    assert bench.took(bench.air.jump, 100) == pytest.approx(100, abs=1e-6)


@pytest.mark.parametrize(
    "settings", [{"model": "b300"}, {"empty_slot": "A"}, {"master_clock_rate": 124e6}]
)
def test_bad_arguments_are_named(settings):
    with pytest.raises(RuntimeError, match=f"{next(iter(settings))}=.* must be"):
        Bench(**{"model": "n310", **settings})
