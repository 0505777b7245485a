"""`fei probe`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from typing import Any

from ..allocation.device import Device
from ..allocation.tuner import Tuner
from .arguments import add_source, open_from
from .tables import format_tree


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument("--json", action="store_true", help="print every status field, as JSON")


def run(options: argparse.Namespace) -> None:
    with open_from(options) as radio:
        print(json.dumps(_as_json(radio), indent=2) if options.json else format_tree(radio))


def _as_json(device: Device) -> dict[str, Any]:
    status = asdict(device.status) if isinstance(device, Tuner) else {}
    return {
        "device_id": device.device_id,
        "device_kind": device.device_kind,
        "device_model": device.device_model,
        **{name: value for name, value in status.items() if value is not None},
        "devices": [_as_json(child) for child in device.devices],
    }
