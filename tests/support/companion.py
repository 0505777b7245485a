# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws flowgraphs with Companion's own core, in a process of its own, as a user would."""

import functools
import inspect
import sys
from pathlib import Path

import yaml
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

STATES = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
_CAPS = {"sinks": "blocks_null_source", "sources": "blocks_null_sink"}


@functools.cache
def platform():
    # conda-forge's Companion has this argument.
    needs_prefix = "install_prefix" in inspect.signature(Platform.Config).parameters
    made = Platform(
        **{"install_prefix": gr.prefix()} if needs_prefix else {},
        version=gr.version(),
        version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()),
        prefs=gr.prefs(),
    )
    Path(made.config.hier_block_lib_dir).mkdir(parents=True, exist_ok=True)
    sys.path += [".", made.config.hier_block_lib_dir]
    made.build_library()
    return made


def draw(name, blocks, wires=(), mode="no_gui"):
    """`blocks` has (kind, parameters) by ID. A parameter that is left out keeps its default."""
    graph = platform().make_flow_graph()
    listed = [{"name": "samp_rate", "id": "variable", "parameters": {"value": "32000"}}]
    listed += [{"name": n, "id": kind, "parameters": dict(p)} for n, (kind, p) in blocks.items()]
    for each in listed:
        each["states"] = STATES | {"state": each["parameters"].pop("state", "enabled")}
    options = {"id": name, "generate_options": mode, "category": "[Tests]"}
    data = {
        "options": {"parameters": options, "states": dict(STATES)},
        "blocks": listed,
        "connections": [wire.split() for wire in wires],
        "metadata": {"file_format": 1},
    }
    Path(f"{name}.grc").write_text(yaml.safe_dump(data))
    graph.grc_file_path = str(Path(f"{name}.grc").resolve())
    graph.import_data(data)
    return checked(graph)


def checked(graph):
    graph.rewrite()
    graph.validate()
    return graph


def cap_ports(graph):
    """Give each stream port that has no wire a Null Source or a Null Sink."""
    for block in [each for each in graph.blocks if each.key.startswith("fei_")]:
        for side, kind in _CAPS.items():
            for port in getattr(block, side):
                if port.domain == "stream" and not list(port.connections()):
                    cap = graph.new_block(kind)
                    cap.params["id"].value = f"cap_{len(graph.blocks)}"
                    ends = (cap.sources[0], port) if side == "sinks" else (port, cap.sinks[0])
                    graph.connect(*ends)
    return checked(graph)


def errors(graph, name):
    return " ".join(graph.get_block(name).get_error_messages())


def generate(graph):
    """The class that Companion makes of it."""
    assert graph.is_valid(), graph.get_error_messages()
    generator = platform().Generator(graph, ".")
    generator.write()
    if graph.get_option("generate_options") == "hb":
        platform().build_library()
        return None
    name, namespace = graph.get_option("id"), {"__name__": "generated"}
    exec(compile(Path(generator.file_path).read_text(), name, "exec"), namespace)
    return namespace[name]
