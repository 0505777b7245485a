# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts our blocks in the place of a flowgraph's USRP blocks, as docs/usrp-blocks.md says."""

import contextlib
from pathlib import Path

import yaml

from .companion import checked, generate, platform

_KINDS = {"uhd_usrp_source": "fei_ardc", "uhd_usrp_sink": "fei_tdc_sink"}
_FIELDS = {
    "center_freq0": "center_frequency", "samp_rate": "sample_rate", "ant0": "antenna",
    "bw0": "bandwidth", "len_tag_name": "length_tag", "type": "type", "start_time": "start_time",
    "clock_source0": "clock_source", "time_source0": "time_source", "sd_spec0": "subdevice",
    "otw": "wire_format", "stream_args": "stream_args", "minoutbuf": "minoutbuf",
}  # fmt: skip


def swapped(path, source, **fields):
    """The class of that flowgraph, on this Source. `fields` are further ones for our blocks."""
    data = yaml.load(Path(path).read_text(), yaml.CSafeLoader)
    for block in data["blocks"]:
        if block["id"] in _KINDS:
            theirs = block["parameters"]
            ours = {new: theirs[old] for old, new in _FIELDS.items() if old in theirs}
            is_share = "normalized" in theirs.values() or theirs.get("norm_gain0") == "True"
            ours["normalized_gain" if is_share else "gain"] = theirs["gain0"]
            ours["zero_clock"] = str(theirs["sync"] == "sync" and not source.startswith("fei://"))
            block["id"], block["parameters"] = _KINDS[block["id"]], ours | {"source": source}
            block["parameters"] |= fields
            block["states"]["state"] = "enabled"
    return built(path, data)


def built(path, data=None):
    graph = platform().make_flow_graph()
    graph.grc_file_path = str(Path(Path(path).name).resolve())
    graph.import_data(data or platform().parse_flow_graph(str(path)))
    return generate(checked(graph))


@contextlib.contextmanager
def running(*tops):
    """Each is started in turn, and its radio blocks are closed at the end."""
    try:
        for top in tops:
            top.start()
            if hasattr(top, "flowgraph_started"):  # later GNU Radios' probes wait for it
                top.flowgraph_started.set()
        yield
    finally:
        for top in tops:
            top.stop()
            top.wait()
            for block in vars(top).values():
                if hasattr(type(block), "set_center_freq"):
                    block.close()
