# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own examples, with our blocks in place of the USRP's."""

from pathlib import Path

import pytest

from support.files import PYTEST
from support.graphs import run_in


@pytest.mark.timeout(600)
def test_gnu_radios_examples_run_on_our_blocks(tmp_path):
    (tmp_path / ".asoundrc").write_text("pcm.!default { type null }")  # for the FM receiver
    run_in(tmp_path, *PYTEST, Path(__file__).with_name("swapped.py"))
