# SPDX-License-Identifier: GPL-3.0-or-later
"""Arguments that several commands take."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Iterable
from functools import partial
from typing import Any, NoReturn

from ..allocation.allocator import Allocator
from ..allocation.settings import SWITCH, Setting
from ..model.errors import BadParameterException
from ..model.units import parse_hertz
from ..opening import OPEN_SETTINGS
from ..opening import open as open_source
from ..recordings.raw import FORMATS
from ..recordings.raw_coder import MAX_GAIN


class UsageError(BadParameterException):
    """Arguments that are wrong in a way that argparse cannot see."""


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -100M is a value, not a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def hertz(text: str) -> float:
    try:
        return parse_hertz(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")


def add_source(parser: argparse.ArgumentParser, **options: Any) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="virtual, uhd:ARGS, soapy:ARGS, python:MODULE.CLASS, fei://HOST:PORT, a file or -",
        **options,
    )
    parser.add_argument("--center", type=hertz, metavar="HZ", help="the source's centre frequency")
    parser.add_argument("--rate", type=hertz, metavar="HZ", help="the source's sample rate")
    parser.add_argument("--format", help="of a raw recording: cu8, cs8, cs16, cf32 or a SigMF type")
    add_settings(parser, OPEN_SETTINGS.values())


def add_reconnect(parser: argparse.ArgumentParser) -> None:
    help = "carry on when a radio or server that was lost comes back"
    parser.add_argument("--reconnect", action="store_true", help=help)


def add_out_format(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out-format", choices=FORMATS, default="cf32", help="by default cf32")
    add("--out-gain", type=_gain, default=0.0, metavar="DB", help="to fill an integer, or auto")


def _gain(text: str) -> float | None:
    if text == "auto":
        return None
    try:
        if abs(float(text)) <= MAX_GAIN:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor dB within {MAX_GAIN:g} of 0")


def add_settings(parser: argparse.ArgumentParser, settings: Iterable[Setting]) -> None:
    group = parser.add_argument_group("a radio's settings")
    for setting in settings:
        flag = "--" + setting.open_name.replace("_", "-")
        if setting.kind is SWITCH:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=setting.help)
        else:
            metavar = setting.unit.upper() if setting.kind.is_number else "TEXT"
            group.add_argument(
                flag, type=partial(_setting, setting), metavar=metavar or "N", help=setting.help
            )


def _setting(setting: Setting, text: str) -> Any:
    try:
        if setting.kind.is_number:
            return setting.checked(hertz(text) if setting.unit == "Hz" else float(text))
        return setting.checked(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not {setting.kind.name}") from None


def settings_in(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name, None) for name in OPEN_SETTINGS}


def open_from(options: argparse.Namespace, **more: Any) -> Allocator:
    return open_source(
        options.source,
        center_frequency=options.center,
        sample_rate=options.rate,
        format=options.format,
        **settings_in(options),
        **more,
    )
