# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of settings, from `fei.open`, control ports, commands and the command line."""

import inspect
import json

import numpy as np
import pytest
import yaml
from gnuradio import fei
from gnuradio.fei.allocation.settings import SETTINGS, Where, settings_of
from gnuradio.fei.cli import main

from support.drivers import Transceiver
from support.files import ROOT
from support.live import eventually, open_virtual, runs, tuner


def test_each_setting_has_its_driver_method_its_argument_its_field_and_its_row():
    fields = yaml.safe_load((ROOT / "gr-fei/grc/fei_radio.block.yml").read_text())["parameters"]
    manual = (ROOT / "docs/radios.md").read_text()
    for setting in SETTINGS:
        assert all(hasattr(fei.Driver, each) for each in (setting.setter, setting.getter) if each)
    for name in (each.open_name for each in settings_of(Where.OPEN)):
        assert name in inspect.signature(fei.open).parameters and f"{name}: " in fei.open.__doc__
        assert name in [each["id"] for each in fields]
        assert f"`{name}`" in manual


def test_settings_reach_the_driver_from_open_and_from_the_control_port():
    settings = {
        "channels": [1], "stage_gains": "LNA=8", "antenna": "B", "dc_correction": True,
        "clock_source": "external", "driver_settings": {"biastee": True},
    }  # fmt: skip
    with fei.open(driver := Transceiver(), **settings) as radio:
        assert not driver.receivers[0].calls
        assert driver.receivers[1].calls == [("antenna", "B"), ("dc", True)]
        assert driver.own == {"clock": "external", "biastee": "true"}
        control = radio.acquire(tuner("RX")).control_port
        assert (control.rf_flow_id, control.gain, control.reference_source) == ("1:B", 8, 1)
        control.normalized_gain = 0.75
        assert (control.gain, control.stage_gains) == (30, {"LNA": 24, "VGA": 6})
        control.stage_gains = {"VGA": 16}
        assert (control.normalized_gain, control.gain_range) == (1, (0, 40))
        control.reference_source = 0
        assert control.clock_source == "internal"
        assert control.sensor_names == ["temperature"]
        assert control.read_sensor("temperature") == "21.5"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"stage_gains": {"TUNER": 1}}, "LNA, VGA, not 'TUNER'"),
        ({"stage_gains": {"LNA": 30}}, "LNA gain is from 0 dB to 24 dB"),
        ({"stage_gains": "LNA=x"}, "it takes a dictionary"),
        ({"normalized_gain": 20}, "from 0 to 1"),
        ({"agc": True}, "no agc"),
        ({"lo_offset": 1e6}, "no lo offset"),
        ({"subdevice": "B:0"}, "no subdevice"),
        ({"channels": [2]}, "no channel 2"),
        ({"clock_source": "gpsdo"}, "internal, external, not 'gpsdo'"),
        ({"driver_settings": "direct=2"}, "only biastee"),
        ({"ppm": float("nan")}, "ppm cannot be"),
    ],
)
def test_a_setting_that_cannot_be_met_is_named(settings, cause):
    with pytest.raises(fei.BadParameterException, match=cause):
        fei.open(Transceiver(), **settings)


def test_a_command_is_all_or_nothing_both_ways():
    with fei.open(driver := Transceiver(), center_frequency=100e6, gain=5) as radio:
        for kind, frontend in ("ARDC", driver.receivers[0]), ("TDC", driver.transmitters[0]):
            held = radio.acquire(tuner(kind, 100e6))
            before = held.control_port.status, frontend.get_gain()
            for bad in {"freq": 9e9}, {"colour": 1}:
                with pytest.raises(fei.Error):
                    held.apply_command({"gain": 20, "antenna": "B", **bad})
            assert (held.control_port.status, frontend.get_gain()) == before
            assert held.control_port.antenna == "A"
            held.apply_command({"gain": 20, "antenna": "B", "tune": (101e6, 0)})
            control = held.control_port
            assert (control.gain, control.antenna, control.center_frequency) == (20, "B", 101e6)


def test_a_shared_lo_is_not_moved_under_another_transmitter():
    with fei.open(Transceiver(lo_group=0), lo_offset=0) as radio:
        first = radio.acquire(tuner("TDC", 433.92e6, 100e3, rf_flow_id="tx0"))
        with pytest.raises(fei.AllocationRefused, match="shares its LO"):
            radio.acquire(tuner("TDC", 915e6, 100e3, rf_flow_id="tx1"))
        second = radio.acquire(tuner("TDC", 434e6, 100e3, rf_flow_id="tx1"))
        with second, pytest.raises(fei.BadParameterException, match="shares its LO"):
            first.control_port.center_frequency = 915e6
        first.control_port.center_frequency = 915e6


def test_a_lone_tdc_has_its_lo_beside_it_on_a_radio_with_no_offset():
    with fei.open(driver := Transceiver(), sample_rate=1e6) as radio:
        radio.acquire(tuner("TDC", 915e6, 100e3))
        assert 50e3 < abs(driver.transmitters[0].frequency - 915e6) < 360e3


def carrier(run):
    """Where the strongest signal lies, at RF."""
    turns = (run.samples[101:-99] * run.samples[100:-100].conj()).astype(complex)
    return run.frequency + np.angle(turns.sum()) / (2 * np.pi) * run.sri.sample_rate


@pytest.mark.parametrize(("ppm", "error"), [(0, -23e3), (50, 0), (49.5, -230)])
def test_ppm_corrects_frequency_rate_and_time(ppm, error):
    options = {"center_frequency": 460.1e6, "ppm": ppm, "set_clock": True}
    with open_virtual(options, air="quiet", tones=460e6, crystal_error=50) as radio:
        wide, channel = (
            radio.acquire(tuner("ARDC", 0, 1e6)),
            radio.acquire(tuner("RDC", 460e6, 1e5)),
        )
        start, utc = radio.now(), radio.air.utc()
        radio.air.advance(0.2, step=0.01)
        [run], [whole] = runs(channel), runs(wide)
        assert carrier(run) - 460e6 == pytest.approx(error, abs=2)
        assert (whole.frequency, run.sri.sample_rate) == (pytest.approx(460.1e6, abs=0.1), 1e5)
        assert whole.sri.sample_rate == pytest.approx(1e6 + ppm, abs=1e-6)
        gained = (radio.now() - start) / (radio.air.utc() - utc) - 1
        assert gained * 1e6 == pytest.approx(50 - ppm, abs=0.05)


def test_ppm_changes_while_it_runs_and_holds_for_transmitting():
    options = {"center_frequency": 460.1e6}
    with open_virtual(options, air="quiet", tones=460e6, crystal_error=-20, air_log=1) as radio:
        control, channel = (
            radio.acquire(tuner("ABOT")).control_port,
            radio.acquire(tuner("RDC", 460e6, 1e5)),
        )
        radio.air.advance(0.1, step=0.01)
        control.ppm = -20
        radio.air.advance(0.2, step=0.01)
        before, after = runs(channel)
        assert (carrier(before), carrier(after)) == pytest.approx((460e6 + 9200, 460e6), abs=2)
        tx = radio.acquire(tuner("TDC", 460.2e6, 1e5))
        with pytest.raises(fei.BadParameterException, match="transmitter"):
            control.ppm = 0
        tx.data_port.create_stream("a").write(np.full(5000, 0.5), radio.now() + 0.05)
        heard = radio.acquire(tuner("RDC", 460.2e6, 1e5))
        radio.air.advance(0.15, step=0.005, clock_reads=2)
        [run] = runs(heard)
        burst = run._replace(samples=run.samples[abs(run.samples) > 0.4])
        assert len(burst.samples) == pytest.approx(5000, abs=3)
        assert carrier(burst) == pytest.approx(460.2e6, abs=1)


def test_a_converter_is_allowed_for_and_can_be_taken_out():
    options = {"center_frequency": 7.2e6, "converter": 125e6}
    with open_virtual(options, air="quiet", tones="132.1e6/7.11e6", settling=1e-3) as radio:
        control, channel = (
            radio.acquire(tuner("RX")).control_port,
            radio.acquire(tuner("RDC", 7.1e6, 5e4)),
        )
        radio.air.advance(0.1, step=0.01)
        control.converter = 0
        radio.air.advance(0.1, step=0.01)
        assert [round(carrier(each)) for each in runs(channel)] == [7.1e6, 7.11e6]


def test_a_recording_takes_ppm_and_a_converter(tmp_path):
    offset = (460e6 + 125e6) / (1 + 50e-6) - 585e6  # as a fast radio sees it, in its own hertz
    np.exp(2j * np.pi * offset / 1e6 * np.arange(100_000)).astype(np.complex64).tofile(
        tmp_path / "a.cf32"
    )
    arguments = "--center 585M --rate 1M --ppm 50 --converter 125M --channel 460M:25k --out"
    assert main(["record", str(tmp_path / "a.cf32"), *arguments.split(), str(tmp_path)]) == 0
    samples = np.fromfile(tmp_path / "460000000Hz.sigmf-data", np.complex64)
    assert len(samples) == pytest.approx(2500 / (1 + 50e-6), abs=1)
    assert samples[100:-100] == pytest.approx(samples[100], abs=1e-3) and abs(samples[100]) > 0.99


def test_a_change_of_gain_is_marked_and_an_overload_is_reported_once():
    with open_virtual(air="quiet", tones="100.1e6:-20") as radio:
        control, channel = (
            radio.acquire(tuner("RX")).control_port,
            radio.acquire(tuner("RDC", 100.1e6, 1e5)),
        )
        channel.subscribe((reports := []).append)
        for decibels in 10, 40, 0:
            radio.air.advance(0.1, step=0.01)
            control.gain = decibels
        radio.air.advance(0.1, step=0.01)
        found = runs(channel)
        assert [each.sri.keywords.get("FRONTEND::RF_GAIN") for each in found] == [None, 10, 40, 0]
        assert [round(float(each.time), 4) for each in found[1:]] == [0.1, 0.2, 0.3]
        [report] = eventually(lambda: reports)
        assert report.status == fei.DeviceStatus.DEV_INVALID_HARDWARE_STATE
        assert "overloaded" in report.message


def test_record_keeps_dc_beside_a_close_group(tmp_path):
    channels = [f"--channel={460e6 + 12.5e3 * n}:12.5k" for n in range(8)]
    source = "virtual:air=quiet,dc_offset=-34"
    assert main(["record", source, *channels, "--duration=0.05", f"--out={tmp_path}"]) == 0
    files = list(tmp_path.glob("*.sigmf-data"))
    assert (
        len(files) == 8
        and max(abs(np.fromfile(each, np.complex64)[50:]).max() for each in files) < 1e-4
    )


@pytest.mark.parametrize("rate", [8.184e6, 9.99e6, 10e6, 12.5e6])
def test_a_first_channel_that_the_radio_is_wide_enough_for_is_granted(rate):
    with open_virtual({"center_frequency": None, "sample_rate": None}) as radio:
        assert radio.acquire(tuner("RDC", 1575.42e6, rate)).control_port.status.valid


def test_a_channel_that_must_hold_dc_is_warned_of(caplog):
    with fei.open(Transceiver(1)) as radio:
        with radio.acquire(tuner("RDC", 100e6, 250e3)):
            assert not caplog.text
        radio.acquire(tuner("RDC", 200e6, 800e3))
        assert "200 MHz holds the radio's DC offset" in caplog.text


def test_the_command_line_has_the_settings(capsys):
    arguments = "probe virtual:channels=2 --json --channels 1 --normalized-gain 0.5 --no-agc"
    assert main(arguments.split()) == 0
    [rx] = (d for d in json.loads(capsys.readouterr().out)["devices"] if d["tuner_type"] == "RX")
    assert (rx["tuner_number"], rx["gain"], rx["agc"]) == (1, 30, False)


@pytest.mark.parametrize(
    ("source", "hint"),
    [
        ("type=b200", "uhd:"),
        ("driver=rtlsdr", "soapy:"),
        ("rtlsdr", "uhd:type=rtlsdr or soapy:driver="),
    ],
)
def test_arguments_without_a_scheme_get_a_hint(source, hint):
    with pytest.raises(fei.SourceError, match=f"write {hint}{source}"):
        fei.open(source)


def test_a_misspelt_argument_for_uhd_gets_a_warning(caplog):
    arguments = "serial=SPELT,air=quiet,recv_frame_size=8000,fpga1=a.bit,setling=0.001"
    fei.open(f"uhd:type=fei_virtual,{arguments}").close()
    [warning] = caplog.messages
    assert "'setling', and may ignore it: try 'settling'" in warning
