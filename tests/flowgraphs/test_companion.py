# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC blocks and examples, through GNU Radio's own compiler."""

import sys
from pathlib import Path

import pytest
import yaml

from support.datagrams import free_port
from support.files import ROOT
from support.graphs import run_in

PORT = str(free_port())
EXAMPLES = sorted((ROOT / "gr-fei/examples").glob("*.grc"))
BLOCKS = {path.name.removesuffix(".block.yml"): path for path in (ROOT / "gr-fei/grc").iterdir()}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """Every example, and a flowgraph with every other block, compiled in one go."""
    folder = tmp_path_factory.mktemp("grc")
    (folder / "others.grc").write_text(yaml.safe_dump(other_blocks()))
    run_in(folder, "grcc", "-o", ".", "others.grc", *EXAMPLES)
    return folder


@pytest.mark.parametrize(
    "name", [path.stem for path in EXAMPLES if path.stem != "shared_transmitter"]
)
def test_an_example_works_as_it_opens(compiled, name):
    run_in(compiled, sys.executable, Path(__file__).with_name("drive_example.py"), name)


def other_blocks():
    blocks = {
        "samp_rate": ("variable", {"value": "1e6"}),
        "slider": ("variable", {"value": "100e6"}),
        "radio": (
            "fei_radio",
            {"source": "virtual:channels=4,gpsdo=1", "sample_rate": "1e6", "history": "1"},
        ),
        "abot": ("fei_abot", {"center_frequency": "slider"}),
        "rx": ("fei_rx", {"gain": "10", "rf_flow_id": "1:RX2"}),
        "antenna": ("fei_antenna", {"rf_flow_id": "2:TX/RX"}),
        "tx": ("fei_tx", {"center_frequency": "915e6", "rf_flow_id": "tx3"}),
        "gps": ("fei_gps", {}),
        "snapshot": (
            "fei_srdc",
            {"start": "1", "duration": "0.01", "type": "sc16", "center_frequency": "100.1e6"},
        ),
        "delayed": ("fei_drdc", {"delay": "0.1", "center_frequency": "100.1e6"}),
        "port": ("fei_port", {}),
        "into_port": ("fei_port_sink", {"sample_rate": "25e3"}),
        "from_port": ("fei_port_source", {}),
        "z_bank": ("fei_dbot", {"sample_rate": "25e3"}),
        "a_narrow": (
            "fei_rdc",
            {"radio": "z_bank", "center_frequency": "100e6", "sample_rate": "1e3"},
        ),
        "silence": ("analog_const_source_x", {"const": "0"}),
        "beam": ("fei_tx_array", {"center_frequency": "915e6"}),
        "sender": ("fei_network_sink", {"sample_rate": "25e3", "port": PORT}),
        "receiver": ("fei_network_source", {"port": PORT}),
        "received": ("blocks_vector_sink_x", {}),
        "scheduler": ("fei_tdc", {}),
        "discard": ("blocks_null_sink", {"num_inputs": "2"}),
        "kept": ("blocks_vector_sink_x", {"type": "short", "vlen": "2"}),
    }
    wires = [
        "snapshot 0 kept 0",
        "delayed 0 into_port 0",
        "from_port 0 z_bank 0",
        "a_narrow 0 discard 0",
        "silence 0 beam 0",
        "silence 0 beam 1",
        "silence 0 scheduler 0",
        "scheduler 0 discard 1",
        "delayed 0 sender 0",
        "receiver 0 received 0",
    ]
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    return {
        "options": {"parameters": {"id": "others", "generate_options": "no_gui"}, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": dict(states)}
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": [wire.split() for wire in wires],
        "metadata": {"file_format": 1},
    }


def test_the_blocks_that_no_example_has_run_too(compiled):
    script = """
from others import others
from support.live import eventually
graph = others()
graph.start()
graph.set_slider(100.05e6)
assert graph.abot.control_port.center_frequency == 100.05e6
eventually(lambda: len(graph.kept.data()) == 2 * 250)
eventually(lambda: graph.z_bank.status.center_frequency == 100.1e6)  # by the tags
eventually(lambda: graph.received.data())
graph.stop()
graph.wait()
"""
    run_in(compiled, sys.executable, "-c", script)


@pytest.mark.parametrize("name", BLOCKS)
def test_every_block_is_documented_under_one_category(name):
    block = yaml.safe_load(BLOCKS[name].read_text())
    assert (block["id"], block["category"]) == (name, "[FrontEnd Interfaces]")
    assert len(block["documentation"]) > 60
