# SPDX-License-Identifier: GPL-3.0-or-later
"""How long to wait between attempts to reach what is gone."""

from collections.abc import Iterator

_FIRST, _LONGEST = 0.5, 10.0  # seconds


def back_off() -> Iterator[float]:
    wait = _FIRST
    while True:
        yield wait
        wait = min(2 * wait, _LONGEST)
