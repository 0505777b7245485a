# SPDX-License-Identifier: GPL-3.0-or-later
import contextlib

import pytest

from support.live import open_virtual


@pytest.fixture
def virtual():
    """Opens virtual radios, and closes them after the test."""
    with contextlib.ExitStack() as radios:
        yield lambda options=None, **settings: radios.enter_context(
            open_virtual(options, **settings)
        )
