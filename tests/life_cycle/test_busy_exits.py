# SPDX-License-Identifier: GPL-3.0-or-later
"""Other threads need Python just as it ends. The program must still exit with 0."""

import pytest

from support.busy_exits import PROGRAMS, assert_leaves_cleanly
from support.serving import VIRTUAL

CLOCK_READERS = """
sink = fei.tdc(100e6, 1e5)

def read_the_clock():
    while True:
        sink.now()

for _ in range(3):
    threading.Thread(target=read_the_clock, daemon=True).start()
"""


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_running_flowgraph(name):
    assert_leaves_cleanly(PROGRAMS[name], VIRTUAL)


def test_daemon_threads_that_read_the_clock():
    assert_leaves_cleanly(CLOCK_READERS, VIRTUAL)
