# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei demo`: runs on the virtual USRP, and writes into a new folder each time."""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

from . import demo_receive, demo_transmit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo-output"), metavar="DIR", help="where to write"
    )


def run(options: argparse.Namespace) -> None:
    names = (options.out / f"run-{number}" for number in itertools.count(1))
    folder = next(name for name in names if not name.exists())
    folder.mkdir(parents=True)
    demo_receive.run(folder)
    demo_transmit.run(folder)
