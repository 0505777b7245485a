# SPDX-License-Identifier: GPL-3.0-or-later
"""The measurements of `fei check`. They use a radio as any program would, so a server's will do."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping

from ..model.errors import Error
from . import channels, levels, timing, transmit, tuning
from .bench import Bench
from .findings import Finding, Verdict

Check = Callable[[Bench], Finding]

# In order: the first two choose the gain and the signal that the others go by. The sweep of rates
# comes late, since a rate that is too high may stop a radio.
CHECKS: Mapping[str, Check] = {
    "Level": levels.check_level,
    "Retune": tuning.check_retune,
    "Gain": levels.check_gain,
    "Settling": tuning.check_settling,
    "Timed retune": tuning.check_timed_retune,
    "Scan": tuning.check_scan,
    "Shared LOs": channels.check_shared_los,
    "Stamps": timing.check_stamps,
    "Crystal": timing.check_crystal,
    "Transmit": transmit.check_transmit,
    "Rates": timing.check_rates,
    "Reports": timing.check_reports,
}


def run_checks(bench: Bench, checks: Mapping[str, Check] = CHECKS) -> Iterator[tuple[str, Finding]]:
    for name, check in checks.items():
        if bench.radio.fault:
            finding = Finding(Verdict.SKIP, "the radio has failed")
        elif time.monotonic() > bench.deadline:
            finding = Finding(Verdict.SKIP, "the checks before it took all the time")
        else:
            try:
                finding = check(bench)
            except Error as error:
                finding = Finding(Verdict.FAIL, bench.radio.fault or str(error))
        yield name, finding
