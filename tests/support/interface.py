# SPDX-License-Identifier: GPL-3.0-or-later
"""The installed gr-fei's interface, one fact to a line.

At a release, `python tests/support/interface.py KIND` prints what to add to
tests/promises/released/KIND.txt. Leave out the members that only gr-fei itself uses.
"""

import argparse
import enum
import importlib
import inspect
import sys
from contextlib import contextmanager
from inspect import isclass
from pathlib import Path

import numpy as np
import yaml
from gnuradio import fei
from gnuradio.fei import cli, qt, redhawk
from gnuradio.fei.net.remote import names, protocol
from google.protobuf import descriptor_pb2

PACKAGE = Path(fei.__file__).parent


@contextmanager
def public_objects():
    """By name: the modules, and one of each kind of object that their functions give."""
    found = {"fei": fei, "redhawk": redhawk, "qt": qt}
    for title, module in list(found.items()):
        found |= {f"{title}.{name}": each for name, each in inspect.getmembers(module, isclass)}
    for name in "const", "sri", "timestamp":
        found[f"redhawk.bulkio.{name}"] = getattr(redhawk.bulkio, name)
    source = "virtual:channels=2,air=quiet,gpsdo=1"
    with fei.open(source, center_frequency=100e6, sample_rate=1e6, history=0.1) as radio:
        found |= {"radio": radio, "radio.gps": radio.gps, "radio.antenna": radio.antennas[0]}
        for kind in "ANTENNA", "RX", "ABOT", "ARDC", "RDC", "TX", "TDC":
            tuning = {"center_frequency": 100.1e6, "sample_rate": 25e3} if len(kind) == 3 else {}
            with radio.acquire(fei.TunerAllocation(kind, **tuning)) as held:
                found[f"{kind}.control_port"] = held.control_port
                if tuning:
                    found[f"{kind}.data_port"] = held.data_port
                if kind == "RDC":
                    found |= {"allocation": held, "tuner": held.device, "RDC.block": held.block}
                if kind == "TDC":
                    found["TDC.block"] = held.block
        for name, arguments in {
            "allocator": (),
            "abot": (),
            "antenna": ("0:RX2",),
            "rx": (),
            "ardc": (),
            "rdc": (100.1e6, 25e3),
            "rx_array": (100.1e6, 25e3),
            "tx": (),
            "tdc_sink": (100.1e6, 25e3),
            "tx_array": (100.1e6, 25e3),
        }.items():
            feeds = {"feeds": 2} if name.endswith("array") else {}
            found[f"{name} block"] = getattr(fei, name)(radio, *arguments, **feeds)
            for held in radio.controllers():
                held.deallocate()
        found |= {"dbot block": fei.dbot(1e6), "tdc block": fei.tdc(100e6, 1e6)}
        found["gps block"] = fei.gps(radio.gps)

        device = redhawk.Device(radio)
        found["redhawk device"] = device
        found["redhawk allocation"] = redhawk.tune(device, "RDC", "a", 100.1e6)
        for name in "DigitalTuner_in", "TransmitControl_in", "dataFloat_out":
            found[f"redhawk {name}"] = device.getPort(name)

        out_port, in_port = fei.OutPort(), fei.InPort()
        out_port.connect(in_port)
        stream = out_port.create_stream("s")
        stream.write(np.zeros(8, np.float32))
        found |= {"out port": out_port, "out stream": stream, "in port": in_port}
        found |= {"in stream": in_port.get_stream("s"), "data block": in_port.read(timeout=30)}
        yield found


def signature(function):
    """With no annotations, and `...` for a default that is not a literal."""

    class Default:
        def __init__(self, value):
            self.text = repr(value) if is_literal(value) else "..."

        def __repr__(self):
            return self.text

    whole = inspect.signature(function)
    parameters = [
        each.replace(
            annotation=each.empty,
            default=each.empty if each.default is each.empty else Default(each.default),
        )
        for each in whole.parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def is_literal(value):
    if type(value) is tuple:
        return all(map(is_literal, value))
    return type(value) in (type(None), bool, int, float, str)


def _members(owner):
    """Leaves out what comes from GNU Radio's classes, and from Python's."""
    if inspect.ismodule(owner):
        return owner.__all__
    classes = inspect.getmro(owner if isclass(owner) else type(owner))
    ours = {name for each in classes if "gnuradio.fei" in each.__module__ for name in vars(each)}
    return sorted(each for each in ours.union(getattr(owner, "__dict__", ())) if each[0] != "_")


def _described(owner, name):
    found = inspect.getattr_static(owner, name)
    is_class = isclass(found) and not issubclass(found, enum.Enum | Exception)
    if is_class or inspect.isfunction(found) or isinstance(found, classmethod | staticmethod):
        return name + signature(getattr(owner, name))
    return name


def python():
    with public_objects() as found:
        for title, owner in found.items():
            yield f"\n[{title}]"
            yield from (_described(owner, name) for name in _members(owner))


def constants():
    for name in fei.__all__:
        each = getattr(fei, name)
        if isclass(each) and issubclass(each, enum.Enum):
            yield from (f"{name}.{key} = {it.value}" for key, it in each.__members__.items())
        elif isclass(each) and issubclass(each, Exception):
            yield from (f"{name} derives from {base.__name__}" for base in each.__mro__[1:-3])


def flags():
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"{cli.__name__}.{command}").add_arguments(parser)
        yield f"fei {command}"
        positionals = [each for each in parser._actions if not each.option_strings]
        yield from (f"fei {command} argument {n}: {a.metavar}" for n, a in enumerate(positionals))
        for action in parser._actions:
            for flag in action.option_strings:
                value = "" if action.nargs == 0 else " VALUE"
                yield f"fei {command} {flag}{value}"
                yield from (f"fei {command} {flag} {each}" for each in action.choices or ())


def blocks():
    for path in sorted((PACKAGE / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for parameter in block.get("parameters", ()):
            yield f"{block['id']} parameter {parameter['id']}"
            for option in parameter.get("options", ()):
                yield f"{block['id']} parameter {parameter['id']} = {option}"
        for side in "inputs", "outputs":
            ports = block.get(side, ())
            streams = [each for each in ports if each.get("domain") != "message"]
            yield from (f"{block['id']} {side} stream {n}" for n in range(len(streams)))
            yield from (f"{block['id']} {side} {p['id']}" for p in ports if p not in streams)


def proto():
    file = descriptor_pb2.FileDescriptorProto.FromString(protocol.SERVICE.file.serialized_pb)

    def short(name):
        return name.removeprefix(f".{file.package}.")

    def fields(message, name):
        for field in message.field:
            kind = short(field.type_name) or field.Type.Name(field.type)[5:].lower()
            repeated = "repeated " if field.label == field.LABEL_REPEATED else ""
            yield f"{name}: {repeated}{kind} {field.name} = {field.number}"
        for each in message.enum_type:
            yield from (f"{name}.{each.name}: {it.name} = {it.number}" for it in each.value)
        for each in message.nested_type:
            yield from fields(each, f"{name}.{each.name}")

    for service in file.service:
        for call in service.method:
            reply = ("stream " if call.server_streaming else "") + short(call.output_type)
            yield f"/{file.package}.{service.name}/{call.name}({short(call.input_type)}) {reply}"
    for message in file.message_type:
        yield from fields(message, message.name)
    for each in file.enum_type:
        yield from (f"{each.name}: {it.name} = {it.number}" for it in each.value)


def wire():
    for name, listed in vars(names).items():
        if isinstance(listed, frozenset) or name == "EXCEPTIONS":
            yield from (f"{name}: {each}" for each in sorted(listed))
    for name, kind in names.STRUCTURES.items():
        fields = (
            kind.__members__ if issubclass(kind, enum.Enum) else inspect.signature(kind).parameters
        )
        yield from (f"{name}.{each}" for each in fields)


if __name__ == "__main__":
    print(*globals()[sys.argv[1]](), sep="\n")
