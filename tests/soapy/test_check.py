# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei check` on a dongle, which has no clock."""

from gnuradio.fei.checks import CHECKS, run_checks
from gnuradio.fei.checks.bench import Bench
from gnuradio.fei.checks.findings import Verdict


def test_a_dongles_labels_are_found_true(stand_in):
    dongle = stand_in("rtlsdr")
    dongle["tone"] = 101.7e6  # which it has to search for
    with Bench(dongle.open()) as bench:
        found = dict(run_checks(bench, {name: CHECKS[name] for name in ("Retune", "Scan")}))
    assert {each.verdict for each in found.values()} == {Verdict.OK}, found
    assert "at 101.7 MHz" in found["Retune"].text
