# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything ends, and leaves the transmitter silent. `./run bench life_cycle` says how soon."""

import contextlib

import pytest

from support import exits
from support.endings import ENDINGS


@pytest.mark.parametrize("name", ENDINGS)
def test_ending(name, tmp_path):
    ENDINGS[name](tmp_path, contextlib.nullcontext)


@pytest.mark.parametrize("name", exits.PROGRAMS)
def test_ctrl_c(name, tmp_path):
    exits.run(name, tmp_path, interrupt=True)


@pytest.mark.parametrize("name", exits.RUNNING_ALONE)
def test_leaving_with_everything_open(name, tmp_path):
    exits.run(name, tmp_path, interrupt=False)
