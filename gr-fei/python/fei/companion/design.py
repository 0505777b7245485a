# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a flowgraph as it is drawn, from our blocks' `imports` templates. It opens no radio.

Companion's own asserts see only one block, and cannot word their message. A template's argument
leads to its parameter, and so to the whole flowgraph.
"""

from __future__ import annotations

import math
import re
from typing import Any

from ..bindings.receive import USABLE_FRACTION
from ..model.text import parse_pairs
from ..model.units import format_hertz

_RADIO, _DBOT, _PORT = "fei_radio", "fei_dbot", "fei_port"
_CHANNELS = ("fei_rdc", "fei_srdc", "fei_drdc", "fei_rx_array")
_TAKE_A_DBOT = (*_CHANNELS, "fei_allocator", "fei_tuner_view")
_MOVERS = ("fei_abot", "fei_ardc", "fei_rx")
_VIRTUAL_CLOCK = 200e6  # Hz, which its rates divide
_FINE_RATES = ("uhd", "rtlsdr", "hackrf")  # these have a rate near any that is asked for
_COARSE_RATE = 10e6  # what another radio may run at, when asked for less


def review(argument: Any) -> None:
    """Fill in a block's Radio or Port, and turn it red for what can be seen to be wrong."""
    block = argument._param.parent_block
    field = block.params["port" if "port" in block.params else "radio"]
    name = _port_name(block) if field.key == "port" else _parent_name(block)
    if name != field.value:
        field.set_value(name)
    fault = _wrong_port(block) if field.key == "port" else _wrong_radio(block)
    if fault and fault not in block.get_error_messages():
        block.add_error_message(fault)


def usrp_imports(argument: Any) -> str:
    """Lines for the modules that a USRP block would import, if the flowgraph's fields use them."""
    blocks = _blocks(argument._param.parent_block)
    text = " ".join(str(field.value) for each in blocks for field in each.params.values())
    lines = {"uhd": "from gnuradio import uhd", "time": "import time"}
    return "".join(f"\n{line}" for name, line in lines.items() if re.search(rf"\b{name}\.\w", text))


def _blocks(beside: Any, *keys: str) -> list[Any]:
    enabled = beside.parent_flowgraph.iter_enabled_blocks()
    return [each for each in enabled if not keys or each.key in keys]


def _value(block: Any, key: str) -> Any:
    """None if it has no such field, or that is in error and has a message of its own."""
    try:
        return block.params[key].evaluate()
    except Exception:
        return None


def _parent_name(block: Any) -> str:
    """The ID in its Radio field or, with that and any Source blank, that of the only Radio."""
    own_source = any(block.params[key].value for key in ("source", "gpsd") if key in block.params)
    if (name := str(block.params["radio"].value)) or own_source:
        return name
    found = _blocks(block, _RADIO) or (_blocks(block, _DBOT) if block.key in _TAKE_A_DBOT else [])
    return str(found[0].name) if len(found) == 1 else ""


def _port_name(block: Any) -> str:
    ports = _blocks(block, _PORT)
    return str(block.params["port"].value or (ports[0].name if len(ports) == 1 else ""))


def _users(parent: Any) -> list[Any]:
    ours = (each for each in _blocks(parent) if each.key.startswith("fei_"))
    return [each for each in ours if "radio" in each.params and _parent_name(each) == parent.name]


def _wrong_name(block: Any, name: str, what: str, keys: tuple[str, ...]) -> str:
    """A parameter, a variable or Python code may stand for anything."""
    for other in _blocks(block):
        if other.name == name:
            is_anything = other.key.startswith(("parameter", "variable", "epy_"))
            return "" if other.key in keys or is_anything else f"{name} is not a {what}."
        if other.key == "snippet" and f"self.{name}" in other.params["code"].value:
            return ""
    if any(each.name == name for each in block.parent_flowgraph.blocks):
        return f"The {what} {name} is disabled."
    known = ", ".join(each.name for each in _blocks(block, *keys))
    return f"No {what} has the ID {name}. " + (f"There is {known}." if known else "Add one.")


def _wrong_port(block: Any) -> str:
    if name := _port_name(block):
        return _wrong_name(block, name, "BulkIO Port", (_PORT, _DBOT))
    return "There are several Ports: give the ID of one." if _blocks(block, _PORT) else ""


def _wrong_radio(block: Any) -> str:
    keys = (_RADIO, _DBOT) if block.key in _TAKE_A_DBOT else (_RADIO,)
    if _value(block, "gpsd"):
        return ""
    if not (name := _parent_name(block)):
        if "source" in block.params and (
            block.params["source"].value or not _blocks(block, _RADIO)
        ):
            return ""
        if _blocks(block, *keys):
            return "There are several radios: give the ID of one in the Radio field."
        return "It needs a Radio block. In a hier block, give the ID of a Parameter instead."
    if fault := _wrong_name(block, name, "Radio or DBOT" if _DBOT in keys else "Radio", keys):
        return fault
    parent = next((each for each in _blocks(block, *keys) if each.name == name), None)
    if parent is None or _value(block, "idle"):
        return ""
    return _id_used_twice(block, parent) or _outside_band(block, parent) or _too_late(block, parent)


def _id_used_twice(block: Any, parent: Any) -> str:
    if alloc_id := _value(block, "allocation_id"):
        for other in _users(parent):
            same = _value(other, "allocation_id") == alloc_id and not _value(other, "idle")
            if same and other is not block:
                return f"{other.name} has the Allocation ID {alloc_id!r} too."
    return ""


def _outside_band(block: Any, parent: Any) -> str:
    values = [_value(block, key) for key in ("center_frequency", "sample_rate", "bandwidth")]
    band = _band(parent) if block.key in _CHANNELS else None
    if not band or not all(isinstance(each, int | float) for each in values):
        return ""
    (center, rate, bandwidth), (low, high, top_rate) = values, band
    if rate > top_rate * 1.001:
        return f"Its rate is above that of {parent.name}, {format_hertz(top_rate, 'S/s')}."
    half, slack = (bandwidth or USABLE_FRACTION * rate) / 2, top_rate / 1000  # as for a ppm
    if center and not low - slack <= center - half <= center + half <= high + slack:
        own, whole = ((center - half, center + half), (low, high))
        spans = (" to ".join(map(format_hertz, each)) for each in (own, whole))
        return "{} is outside the band of {name}, {}.".format(*spans, name=parent.name)
    return ""


def _too_late(block: Any, parent: Any) -> str:
    delay, history = _value(block, "delay"), _value(parent, "history")
    is_served = str(_value(parent, "source")).startswith("fei://")
    if isinstance(delay, int | float) and isinstance(history, int | float) and not is_served:
        return (
            f"{parent.name} needs a History of {delay:g} s for this Delay."
            if delay > history
            else ""
        )
    return ""


def _band(parent: Any) -> tuple[float, float, float] | None:
    """Its edges and its rate, at their widest. None where they cannot be known before it runs."""
    center, rate = (_value(parent, key) for key in ("center_frequency", "sample_rate"))
    if not all(isinstance(each, int | float) and each >= 0 for each in (center, rate)) or not rate:
        return None
    if parent.key == _DBOT:
        is_real = _value(parent, "type") == "float"
        return center - (0 if is_real else rate / 2), center + rate / 2, rate
    for other in _users(parent):
        fields = ("center_frequency", "sample_rate", "bandwidth")
        if other.key in _MOVERS and any(_value(other, key) for key in fields):
            return None
    scheme, _, arguments = str(_value(parent, "source")).partition(":")
    given = parse_pairs(arguments)
    if scheme == "virtual" and not given.keys() & {"model", "master_clock_rate"}:
        rate = _VIRTUAL_CLOCK / max(math.floor(_VIRTUAL_CLOCK / rate + 1e-9), 1)
    elif scheme == "virtual" or given.get("driver", scheme) in _FINE_RATES:
        rate *= 1 / USABLE_FRACTION
    elif scheme == "soapy":
        rate = max(rate / USABLE_FRACTION, _COARSE_RATE)
    else:
        return None
    half = USABLE_FRACTION * rate / 2
    return (center - half, center + half, rate) if center else (-math.inf, math.inf, rate)
