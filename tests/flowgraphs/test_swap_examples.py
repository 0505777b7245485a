# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own examples, with our blocks in place of the USRP's."""

import sys
from pathlib import Path

import pytest

from support.graphs import run_in


@pytest.mark.timeout(600)
def test_gnu_radios_examples_run_on_our_blocks(tmp_path):
    (tmp_path / ".asoundrc").write_text("pcm.!default { type null }")  # for the FM receiver
    cases = Path(__file__).with_name("swapped.py")
    run_in(
        tmp_path,
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        cases,
    )
