# SPDX-License-Identifier: GPL-3.0-or-later
"""A remote radio's blocks call Python from the flowgraph's threads, even as the program ends."""

import pytest

from support.busy_exits import PROGRAMS, assert_leaves_cleanly
from support.serving import TUNING, VIRTUAL, Served


@pytest.fixture(scope="module")
def served():
    with Served(VIRTUAL, *TUNING, "--transmit", "100M:100.4M") as server:
        yield server


@pytest.mark.parametrize("name", PROGRAMS)
def test_leaving_with_a_running_flowgraph(name, served):
    assert_leaves_cleanly(PROGRAMS[name], served.url)
