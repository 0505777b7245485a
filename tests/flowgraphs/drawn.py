# SPDX-License-Identifier: GPL-3.0-or-later
"""The cases of test_drawing.py. They open windows, and so run in a process of their own."""

import contextlib
import logging
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import fei
from PyQt5 import QtWidgets

from support.companion import cap_ports, draw, errors, generate, platform
from support.datagrams import free_port
from support.live import eventually

APPLICATION = QtWidgets.QApplication([])
RADIO = {"fei_radio_0": ("fei_radio", {})}
SLOW = {"radio": ("fei_radio", {"source": "virtual", "sample_rate": "1e6"})}
OURS = sorted(key for key in platform().blocks if key.startswith("fei_"))


@contextlib.contextmanager
def running(graph):
    top = generate(cap_ports(graph))()
    top.start()
    try:
        yield top
    finally:
        top.stop()
        top.wait()
        for each in list(vars(top).values()):
            if isinstance(each, fei.Allocator):
                each.close()


@pytest.mark.parametrize("kind", [each for each in OURS if each != "fei_radio"])
def test_a_block_runs_as_it_is_dropped_and_with_its_advanced_tab(kind, caplog):
    ids = [each["id"] for each in platform().blocks[kind].parameters_data]
    advanced = {"alias": f"my_{kind}", "affinity": "0", "minoutbuf": "65536", "maxoutbuf": "131072"}
    clock = {"clock": ("blocks_message_strobe", {}), "log": ("blocks_message_debug", {})}
    radio = {"fei_radio_0": ("fei_radio", {"alias": "mine"})}
    for parameters, beside in ({}, RADIO), ({k: v for k, v in advanced.items() if k in ids}, radio):
        own = {"port": str(free_port())} if "network" in kind else {}
        blocks = beside | clock | {"ours": (kind, own | parameters)}
        graph = draw(f"one_{kind}", blocks, ["clock strobe log store"], "qt_gui")
        with running(graph) as top:
            for cap in (block for name, block in vars(top).items() if name.startswith("cap_")):
                if "sink" in cap.name() and kind in (
                    "fei_rdc",
                    "fei_ardc",
                    "fei_drdc",
                    "fei_rx_array",
                ):
                    eventually(lambda cap=cap: cap.nitems_read(0))
            if "affinity" in parameters:
                assert list(top.ours.processor_affinity()) == [0]
            if parameters and any(p.domain == "stream" for p in graph.get_block("ours").sources):
                assert top.ours.min_output_buffer(0) >= 65536
    assert not [each for each in caplog.records if each.levelno >= logging.ERROR]


@pytest.mark.parametrize("kind", ["fei_rdc", "fei_ardc"])
def test_a_reader_that_needs_a_large_buffer_gets_it(kind):
    blocks = SLOW | {
        "ours": (kind, {"minoutbuf": "65536", "sample_rate": "1e6", "center_frequency": "100e6"}),
        "nothing": ("fei_port_source", {}),
        "stalled": ("blocks_add_xx", {}),
        "sink": ("blocks_null_sink", {}),
    }
    wires = "ours 0 stalled 0", "nothing 0 stalled 1", "stalled 0 sink 0"
    with running(draw("buffers", blocks, wires)) as top:
        eventually(lambda: top.ours._sources[0].nitems_written(0) >= 65535)


@pytest.mark.parametrize(
    ("others", "parameters", "message"),
    [
        ({}, {}, "It needs a Radio block"),
        (RADIO, {"radio": "radio"}, "No Radio or DBOT has the ID radio. There is fei_radio_0"),
        ({"radio": ("fei_radio", {"state": "disabled"})}, {"radio": "radio"}, "is disabled"),
        (RADIO | SLOW, {}, "several radios"),
        ({"port": ("fei_port", {})}, {"radio": "port"}, "port is not a Radio"),
        (SLOW, {"center_frequency": "100.4e6"}, "outside the band of radio, 99.6 MHz to 100.4 MHz"),
        (SLOW, {"sample_rate": "2e6"}, "rate is above that of radio, 1 MS/s"),
        ({"bank": ("fei_dbot", {})}, {}, "outside the band of bank"),
        (SLOW | {"twin": ("fei_rdc", {"allocation_id": "a"})}, {"allocation_id": "a"}, "twin has"),
        (
            SLOW | {"mover": ("fei_abot", {"center_frequency": "2e8"})},
            {"center_frequency": "2e8"},
            "",
        ),
        ({"radio": ("fei_radio", {"source": "fei://far"})}, {"center_frequency": "2e8"}, ""),
        ({"radio": ("fei_radio", {"center_frequency": "0"})}, {"center_frequency": "2e8"}, ""),
    ],
)
def test_what_can_be_seen_to_be_wrong_turns_a_block_red(others, parameters, message):
    found = errors(cap_ports(draw("red", others | {"ours": ("fei_rdc", parameters)})), "ours")
    assert message in found and bool(found) == bool(message)


def test_a_delay_needs_its_history():
    found = errors(draw("late", SLOW | {"ours": ("fei_drdc", {"delay": "0.5"})}), "ours")
    assert "radio needs a History of 0.5 s" in found


def test_what_is_refused_as_it_starts_is_one_line_that_names_the_block():
    generate(cap_ports(draw("refused", SLOW | {"pager": ("fei_rdc", {"group_id": "other"})})))
    done = subprocess.run([sys.executable, "refused.py"], capture_output=True, text=True)
    [line] = (each for each in done.stderr.splitlines() if "[INFO]" not in each)
    assert done.returncode == 1 and line.startswith("pager: ") and "not 'other'" in line


@pytest.mark.parametrize("more", [{}, {"holder": ("fei_abot", {})}, {"wide": ("fei_ardc", {})}])
@pytest.mark.parametrize("source", ["virtual", "virtual:channels=2"])
def test_sliders_and_a_chooser_move_the_radio(more, source, caplog):
    ports = {
        "type": "string",
        "num_opts": "2",
        "option0": "RX2",
        "option1": "TX/RX",
        "value": "RX2",
    }
    fields = {
        "center_frequency": "freq",
        "gain": "gain",
        "antenna": "antenna",
        "sample_rate": "1e6",
    }
    blocks = more | {
        "freq": (
            "variable_qtgui_range",
            {"value": "1e8", "start": "1e8", "stop": "1e10", "step": "1e5"},
        ),
        "gain": ("variable_qtgui_range", {"value": "10"}),
        "antenna": ("variable_qtgui_chooser", ports),
        "radio": ("fei_radio", fields | {"source": source}),
        "channel": ("fei_rdc", {}),
    }
    with running(draw("sliders", blocks, mode="qt_gui")) as top:
        top.set_freq(100.2e6), top.set_gain(20), top.set_antenna("TX/RX"), top.set_freq(9e9)
        for status in (each for each in top.radio.frontend_tuner_status if each.tuner_type == "RX"):
            assert (status.center_frequency, status.gain) == (pytest.approx(100.2e6, abs=0.1), 20)
            assert status.rf_flow_id.endswith(":TX/RX")
        assert len(top.radio.controllers("ABOT")) == ("holder" in more)
    assert "radio: " in caplog.text and "not to 9 GHz" in caplog.text


def test_a_scans_list_can_change():
    blocks = SLOW | {
        "hops": ("variable", {"value": "[100.1e6, 100.2e6]"}),
        "ours": ("fei_rdc", {"scan": "hops"}),
    }
    with running(draw("hops_change", blocks)) as top:
        top.set_hops([99.9e6, 99.8e6])
        assert top.ours.control_port.scan_status.center_tune_frequencies == [99.9e6, 99.8e6]
        top.set_hops([])
        assert not top.ours.control_port.status.scan_mode_enabled


@pytest.mark.parametrize("parent", ["radio", "bank"])
def test_a_hier_block_takes_a_radio_for_a_demodulator_on_each_channel(parent):
    inner = {
        "tuners": ("parameter", {"value": "None"}),
        "freq": ("parameter", {"value": "100e6", "type": "eng_float"}),
        "channel": ("fei_rdc", {"radio": "tuners", "center_frequency": "freq"}),
        "level": ("blocks_complex_to_mag", {}),
        "out": ("pad_sink", {"type": "float"}),
    }
    generate(draw("meter", inner, ["channel 0 level 0", "level 0 out 0"], "hb"))
    outer = SLOW | {
        "wide": ("fei_ardc", {"radio": "radio"}),
        "bank": ("fei_dbot", {"sample_rate": "1e6"}),
    }
    for name, hertz in ("a", "100.1e6"), ("z", "99.9e6"):
        outer[name] = ("meter", {"tuners": parent, "freq": hertz})
        outer[f"{name}_sink"] = ("blocks_vector_sink_x", {"type": "float"})
    with running(draw("meters", outer, ["wide 0 bank 0", "a 0 a_sink 0", "z 0 z_sink 0"])) as top:
        eventually(lambda: len(top.a_sink.data()) > 999 < len(top.z_sink.data()))
        carrier, nothing = (np.median(each.data()) for each in (top.a_sink, top.z_sink))
        assert carrier == pytest.approx(10 ** (-30 / 20), rel=0.02) and nothing < 1e-3


def test_the_tuner_view_draws_the_band_and_gives_the_cause_of_an_error():
    from gnuradio.fei.qt import TunerView

    with fei.open("virtual", center_frequency=100e6, sample_rate=1e6) as radio:
        radio.acquire(fei.TunerAllocation(center_frequency=100.2e6, sample_rate=1e5))
        tx = radio.acquire(fei.TunerAllocation("TDC", center_frequency=100e6, sample_rate=1e5))
        tx.control_port.set_transmit_parameters(fei.TransmitParameters(max_timing_error=0))
        tx.data_port.create_stream("late").write(np.ones(10), radio.now() - 1)
        view = TunerView(radio)
        view.resize(816, 500)
        assert "late" in view.streams.topLevelItem(0).text(5)
        picture = view.grab().toImage()
        blue = [x for x in range(816) if (c := picture.pixelColor(x, 30)).blue() - c.red() > 60]
        assert (blue[0], blue[-1]) == pytest.approx((8 + 560, 8 + 640), abs=2)


@pytest.mark.parametrize(("kind", "shown"), [("fei_radio", "<Radio>"), ("fei_dbot", "<DBOT>")])
def test_what_the_variable_pane_shows(kind, shown):
    block = draw("pane", {"ours": (kind, {})}).get_block("ours")
    assert str(block.evaluate(block.value)) == shown
