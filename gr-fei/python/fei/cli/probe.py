# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei probe`."""

from __future__ import annotations

import argparse
import json
import logging
import os
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..allocation.device import Device
from ..allocation.tuner import Tuner
from ..drivers.usrp import find_usrps
from ..model.errors import SourceError
from ..model.units import format_hertz
from .arguments import add_source, open_from
from .env import exports
from .tables import format_table, format_tree

_log = logging.getLogger("gnuradio.fei")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, nargs="?")
    parser.add_argument(
        "--find",
        default="",
        metavar="ARGS",
        help="with no SOURCE, list only such radios: type=b200",
    )
    parser.add_argument("--json", action="store_true", help="print every status field, as JSON")


def run(options: argparse.Namespace) -> None:
    if options.source is None:
        _list_radios(options.find, options.json)
        return
    with open_from(options) as radio:
        holders = _ask_servers(radio, "holders")
        if options.json:
            print(json.dumps(_as_json(radio) | ({"holders": holders} if holders else {}), indent=2))
        else:
            print(format_tree(radio), *[_format_holders(holders)] * bool(holders), sep="\n\n")
        for cause in _ask_servers(radio, "absences"):
            _log.warning("%s", cause)


def _ask_servers(radio: Device, question: str) -> list[Any]:
    """What a server lists, or a pool's servers do."""
    found = []
    for server in radio, *radio.devices * (radio.device_model == "pool"):
        with suppress(AttributeError):  # a local source, or an older server
            found += getattr(server, question)()
    return found


def _format_holders(holders: list[dict[str, Any]]) -> str:
    rows = [("Client", "Allocation", "Type", "Centre", "Rate", "Level", "Samples lost")]
    rows += [
        (
            each["client"],
            each["allocation_id"],
            each["tuner_type"],
            format_hertz(each["center_frequency"]),
            format_hertz(each["sample_rate"], "S/s"),
            "" if each["level"] is None else f"{each['level']:.1f} dBFS",
            "" if each["samples_lost"] is None else str(each["samples_lost"]),
        )
        for each in holders
    ]
    return format_table(rows)


def _list_radios(hint: str, as_json: bool) -> None:
    found = find_usrps(hint, {**os.environ, **exports()})
    radios = [{"source": _source_of(radio), **radio} for radio in found]
    if not hint:
        radios.append({"source": "virtual", "product": "Virtual USRP"})
    if as_json:
        print(json.dumps(radios, indent=2))
    elif radios:
        rows = [[each.get(key, "") for key in ("source", "product", "name")] for each in radios]
        print(format_table([["Source", "Product", "Name"], *rows]))
    else:
        raise SourceError(f"UHD finds no radio with {hint}")


def _source_of(radio: dict[str, str]) -> str:
    scheme, keys = "uhd:", ("type", "addr" if radio.get("addr") else "serial")
    if radio.get("type") == "soapy":  # UHD lists these through uhd-soapysdr
        scheme, keys = "soapy:", ("driver", "serial")
    return scheme + ",".join(f"{key}={radio[key]}" for key in keys if radio.get(key))


def _as_json(device: Device) -> dict[str, Any]:
    status = asdict(device.status) if isinstance(device, Tuner) else {}
    return {
        "device_id": device.device_id,
        "device_kind": device.device_kind,
        "device_model": device.device_model,
        **{name: value for name, value in status.items() if value is not None},
        "devices": [_as_json(child) for child in device.devices],
    }
