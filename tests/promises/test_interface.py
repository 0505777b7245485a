# SPDX-License-Identifier: GPL-3.0-or-later
"""All that released/ lists is still there. The interface may grow, and those lists only grow."""

import inspect
from inspect import Parameter
from pathlib import Path

import pytest
from gnuradio import fei

from support import interface

RELEASED = Path(__file__).with_name("released")
MEMBERS = {
    lines[0].strip("[]"): lines[1:]
    for lines in map(str.splitlines, (RELEASED / "python.txt").read_text().split("\n\n"))
}


def parameters_of(text):
    scope = {}
    exec(f"def {text}: pass", scope)
    return list(inspect.signature(scope[text.partition("(")[0]]).parameters.values())


def breaks(released, function):
    """The ways in which a call that fitted the released signature might not fit this function."""
    old, new = parameters_of(released), parameters_of("now" + interface.signature(function))
    named = {each.name: each for each in new if each.kind != Parameter.POSITIONAL_ONLY}
    kinds = {each.kind for each in new}
    for place, each in enumerate(old):
        found = named.get(each.name)
        if each.kind == Parameter.VAR_KEYWORD:
            continue  # what it took is in test_the_options_of_the_blocks
        if each.kind == Parameter.VAR_POSITIONAL:
            if each.kind not in kinds:
                yield f"takes no *{each.name}"
        elif found is None:
            if each.kind != Parameter.KEYWORD_ONLY or Parameter.VAR_KEYWORD not in kinds:
                yield f"has lost {each.name}"
        elif each.kind != each.KEYWORD_ONLY and (found.kind, new.index(found)) != (
            each.kind,
            place,
        ):
            yield f"has moved {each.name}"
        elif each.default is not Parameter.empty and found.default != each.default:
            yield f"has another default for {each.name}"
    for each in new:
        is_optional = each.default is not Parameter.empty or each.kind.name.startswith("VAR")
        if not is_optional and each.name not in [earlier.name for earlier in old]:
            yield f"needs {each.name}"


@pytest.mark.parametrize(
    "function, faults",
    [
        (lambda a, b=1, more=0, *, c=2, d=3: None, []),
        (lambda a, b=1, **options: None, []),
        (lambda a, more=0, b=1, *, c=2: None, ["has moved b"]),
        (lambda a, *, b=1, c=2: None, ["has moved b"]),
        (lambda a, b=5, *, c=2: None, ["has another default for b"]),
        (lambda z, b=1: None, ["has lost a", "has lost c", "needs z"]),
    ],
)
def test_signatures_may_only_grow(function, faults):
    assert list(breaks("f(a, b=1, *, c=2)", function)) == faults


def test_the_python_names_and_their_arguments():
    faults = []
    with interface.public_objects() as found:
        for title, members in MEMBERS.items():
            owner = found[title]
            listed = owner.__all__ if inspect.ismodule(owner) else dir(owner)
            for member in members:
                name = member.partition("(")[0]
                if name not in listed and (inspect.ismodule(owner) or not hasattr(owner, name)):
                    faults.append(f"{title}: {name} is gone")
                elif name != member:
                    faults += [f"{title}: {name} {x}" for x in breaks(member, getattr(owner, name))]
    assert faults == []


@pytest.mark.parametrize("kind", ["constants", "flags", "blocks", "proto", "wire"])
def test_nothing_is_gone(kind):
    released = (RELEASED / f"{kind}.txt").read_text().splitlines()
    assert sorted(set(released) - set(getattr(interface, kind)())) == []


def test_the_options_of_the_blocks():
    fields = {"allocation_id": "mine", "bandwidth_tolerance": 50, "sample_rate_tolerance": 50}
    fields |= {"device_control": True, "group_id": "", "rf_flow_id": "", "gain": 3}
    receiving = fields | {"data_format": fei.DataFormat("short"), "scan": None, "idle": False}
    channel, band = (100.1e6, 25e3), (100e6, 1e6)
    with fei.open("virtual:air=quiet", center_frequency=100e6, sample_rate=1e6, history=1) as radio:
        for make, tuning, options in (
            (fei.rdc, channel, receiving),
            (fei.srdc, channel, receiving | {"start": 10, "duration": 1}),
            (fei.drdc, channel, receiving | {"delay": radio.now() + 10}),
            (fei.rx_array, channel, receiving | {"feeds": 1}),
            (fei.ardc, band, receiving),
            (fei.abot, band, fields),
            (fei.rx, (), fields),
            (fei.tx, (), fields),
            (fei.tdc_sink, channel, fields),
            (fei.tx_array, channel, fields | {"feeds": 1}),
        ):
            block = make(radio, *tuning, **options)
            with block.allocation as held:
                assert (held.alloc_id, held.control_port.gain) == ("mine", 3), make
