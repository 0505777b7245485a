# SPDX-License-Identifier: GPL-3.0-or-later
"""`help()` on each public name gives its purpose, and each argument with its unit."""

import enum
import inspect
import re

import pytest
from gnuradio import fei
from gnuradio.fei import qt
from gnuradio.fei.allocation.control import ChannelControl, DigitalReceiverControl
from gnuradio.fei.bulkio.in_stream import InStream
from gnuradio.fei.bulkio.out_stream import OutStream
from gnuradio.fei.devices.transmit.control import TransmitControl
from gnuradio.fei.model.signatures import documented_arguments

PUBLIC = {name: getattr(module, name) for module in (fei, qt) for name in module.__all__}
# A user is given these, and never makes one.
GIVEN = fei.Allocation, ChannelControl, DigitalReceiverControl, TransmitControl, InStream, OutStream
PUBLIC |= {each.__name__: each for each in GIVEN}
UNITS = {  # by an argument's name
    r"(.*_)?(frequency|frequencies|freq|rate|bandwidth|hertz)|lo_offset|converter|drift": "Hz",
    r"(?!normalized)(.*_)?(gain|gains|decibels|power|dbm|squelch)": "dB",
    r"(.*_)?(timeout|delay|lead|duration|history|dwell|interval|seconds)": "seconds",
    r"(.*_)?time": "seconds|Time|time`",
    r".*_tolerance": "percent",
}


def faults_of(target, in_a_list):
    """A method may name its arguments in a sentence, in back quotes."""
    doc = inspect.getdoc(target) or ""
    if not re.match(r"(?!Args:)\S+( \S+)+", doc) or doc.startswith(f"{target.__name__}("):
        yield "does not say what it is for"
    listed = documented_arguments(target)
    parameters = parameters_of(target)
    yield from (f"has no {name}" for name in listed.keys() - {each.name for each in parameters})
    for each in parameters:
        text = listed.get(each.name) or ("" if in_a_list or f"`{each.name}`" not in doc else doc)
        if each.kind == each.VAR_KEYWORD and in_a_list:
            yield f"hides arguments in **{each.name}"
        elif not text:
            yield f"does not describe {each.name}"
        for pattern, unit in UNITS.items():
            if text and re.fullmatch(pattern, each.name) and not re.search(unit, text):
                yield f"gives no unit for {each.name}"


def parameters_of(target):
    if target in GIVEN or (inspect.isclass(target) and issubclass(target, enum.Enum)):
        return []
    try:
        parameters = inspect.signature(target).parameters.values()
    except ValueError:  # an exception that takes only its message
        return []
    return [each for each in parameters if each.name != "self" and each.name[0] != "_"]


def members_of(kind):
    """Those that gr-fei's Python defines, but for the ones that say they are internal."""
    for name in dir(kind):
        owner = next((each for each in kind.__mro__ if name in vars(each)), object)
        if name[0] != "_" and re.match(r"gnuradio\.fei(?!\.bindings)", owner.__module__):
            member = getattr(kind, name, None) if kind is not OutStream else vars(owner)[name]
            is_property = isinstance(member, property) or hasattr(member, "attrname")
            is_method = inspect.isroutine(member) and hasattr(member, "__name__")
            is_internal = (inspect.getdoc(member) or "").startswith("Internal: ")
            if (is_property or is_method) and not is_internal:
                yield name, member, is_property


@pytest.mark.parametrize("name", PUBLIC)
def test_help_gives_the_purpose_and_each_argument(name):
    target = PUBLIC[name]
    faults = list(faults_of(target, in_a_list=True))
    if not target.__doc__:  # help() would show that of its base
        faults.append("has no docstring of its own")
    for member_name, member, is_property in members_of(target) if inspect.isclass(target) else ():
        if not is_property:
            faults += [f"{member_name} {each}" for each in faults_of(member, in_a_list=False)]
        elif not inspect.getdoc(member):
            faults.append(f"{member_name} does not say what it is")
    assert faults == []


def test_what_a_docstring_lacks_is_found():
    def tune(frequency, gain, antenna, **options):
        """Tune the radio.

        Args:
            frequency: where to go
            gain: in dB
            rate: in Hz
        """

    assert list(faults_of(tune, in_a_list=True)) == [
        "has no rate",
        "gives no unit for frequency",
        "does not describe antenna",
        "hides arguments in **options",
    ]


@pytest.mark.parametrize("name", ["open", "rdc", "ardc", "abot", "tdc_sink"])
def test_a_misspelt_argument_is_refused_by_name(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'gian'"):
        getattr(fei, name)("virtual", gian=10)
