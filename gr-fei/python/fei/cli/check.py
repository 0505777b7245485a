# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei check`."""

from __future__ import annotations

import argparse
import os
import platform
import shlex
from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from .. import __version__
from ..checks import CHECKS, run_checks
from ..checks.bench import Bench
from ..checks.findings import Finding, Verdict
from ..model.errors import BadParameterException
from ..opening import is_radio, is_remote
from .arguments import add_source, hertz, open_from, settings_in

_WIDTH = max(map(len, CHECKS)) + 2
_GAINS = ("gain", "normalized_gain", "stage_gains", "agc")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument(
        "--transmit",
        type=_frequency,
        metavar="HZ",
        help="also send three bursts of 20 ms at this frequency; without it, nothing is sent",
    )
    parser.epilog = "Attach an antenna. The exit status is 1 if a check fails."


def run(options: argparse.Namespace) -> int:
    if not (is_radio(options.source) or is_remote(options.source)):
        raise BadParameterException(f"{options.source} is not a radio: it has no live receiver")
    given = {name: value for name, value in settings_in(options).items() if value is not None}
    keeps_gain = any(name in given for name in _GAINS)
    findings = []
    # The checks tune the radio themselves, which a server allows too.
    untuned = argparse.Namespace(**vars(options) | {"center": None, "rate": None})
    with (
        open_from(untuned) as source,
        Bench(source, options.center, options.rate, options.transmit, keeps_gain) as bench,
    ):
        asked = given | {name: getattr(options, name) for name in ("center", "rate", "transmit")}
        settings = ", ".join(f"{name}={_short(it)}" for name, it in asked.items() if it is not None)
        facts = {"Source": options.source, "Settings": settings} | bench.describe() | _host()
        for name, text in facts.items():
            if text:
                _print(f"{name:{_WIDTH}}", text)
        print()
        for name, finding in run_checks(bench):
            _print(f"{name:{_WIDTH}}{finding.verdict.name:6}", finding.text)
            findings.append(finding)
    print(f"\n{recommendation(options.source, findings)}")
    return int(any(each.verdict is Verdict.FAIL for each in findings))


def recommendation(source: str, findings: Sequence[Finding]) -> str:
    """Where several checks ask for one argument, the largest value."""
    options = {name: value for each in findings for name, value in each.options.items()}
    pairs = sorted(pair for each in findings for pair in each.driver_arguments.items())
    arguments = dict(pairs)
    if not options and not arguments:
        return "Recommended: no other arguments"
    scheme, _, old = ("SOURCE" if is_remote(source) else source).partition(":")
    kept = [each for each in old.split(",") if each and each.partition("=")[0] not in arguments]
    listed = ",".join([*kept, *(f"{name}={value:g}" for name, value in arguments.items())])
    words = [f"{scheme}:{listed}" if listed else scheme]
    words += [f"--{name}={_short(value)}" for name, value in options.items()]
    return f"Recommended{', for the server' * is_remote(source)}: {shlex.join(words)}"


def _short(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value / 1e6:.12g}M" if abs(value) >= 1e6 else f"{value:.10g}"


def _host() -> dict[str, str]:
    versions = f"gr-fei {__version__}, GNU Radio {gr.version()}"
    return {
        "Software": f"{versions}, Python {platform.python_version()}, NumPy {np.__version__}",
        "Host": f"{platform.platform(terse=True)}, {os.cpu_count()} cores",
    }


def _print(heading: str, text: str) -> None:
    print(heading + text.replace("\n", "\n" + " " * len(heading)), flush=True)


def _frequency(text: str) -> float:
    if (value := hertz(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency above 0")
    return value
