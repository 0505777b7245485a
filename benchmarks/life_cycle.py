# SPDX-License-Identifier: GPL-3.0-or-later
"""How soon everything ends: the cases of the life-cycle tests, each against 1 s."""

import contextlib
import logging
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from gnuradio import gr

from .measure import Report

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import exits
from support.endings import ENDINGS


def run(report: Report) -> None:
    logging.getLogger("gnuradio.fei").setLevel(logging.CRITICAL)  # the faults are on purpose
    gr.logging().set_default_level(gr.log_levels.critical)
    seconds: list[float] = []

    @contextlib.contextmanager
    def timed(step: str) -> Iterator[None]:
        began = time.monotonic()
        yield
        seconds.append(time.monotonic() - began)

    for name, case in ENDINGS.items():
        seconds.clear()
        with tempfile.TemporaryDirectory() as folder:
            case(Path(folder), timed)
        report.figure(name.replace("_", " "), max(seconds), "s", at_most=1)
    for how, names in ("Ctrl-C", exits.PROGRAMS), ("leaving", exits.RUNNING_ALONE):
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                taken = exits.run(name, folder, interrupt=how == "Ctrl-C")
            report.figure(f"{how}: {name}", taken, "s", at_most=1)
