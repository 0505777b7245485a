# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs as a new user draws them. drawn.py has the cases."""

from pathlib import Path

import pytest

from support.files import PYTEST
from support.graphs import run_in


@pytest.mark.timeout(600)
def test_flowgraphs_drawn_with_companions_own_core(tmp_path):
    run_in(tmp_path, *PYTEST, Path(__file__).with_name("drawn.py"))
