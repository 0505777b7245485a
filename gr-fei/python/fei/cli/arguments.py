# SPDX-License-Identifier: GPL-3.0-or-later
"""Arguments that several commands take."""

from __future__ import annotations

import argparse
import math
from typing import Any, NoReturn

from ..allocation.allocator import Allocator
from ..model.units import parse_hertz
from ..opening import open as open_source


class Parser(argparse.ArgumentParser):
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
        help="virtual, uhd:ARGS, soapy:ARGS, fei://HOST:PORT or a recording's path",
        **options,
    )
    parser.add_argument("--center", type=hertz, metavar="HZ", help="the source's centre frequency")
    parser.add_argument("--rate", type=hertz, metavar="HZ", help="the source's sample rate")
    parser.add_argument("--format", help="of a raw recording: cu8, cs8, cs16 or cf32")
    parser.add_argument("--gain", type=float, metavar="DB", help="a radio's gain")
    parser.add_argument("--antenna", metavar="PORT", help="a radio's antenna port, such as RX2")


def open_from(options: argparse.Namespace, **more: Any) -> Allocator:
    return open_source(
        options.source,
        center_frequency=options.center,
        sample_rate=options.rate,
        format=options.format,
        gain=options.gain,
        antenna=options.antenna,
        **more,
    )
