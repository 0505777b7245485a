# SPDX-License-Identifier: GPL-3.0-or-later
"""Time-outs for calls that wait."""

import math
import time
from collections.abc import Iterator

_SLICE = 0.05  # seconds: Python sees Ctrl-C only between calls into C++


class Deadline:
    """The moment at which to give up: `timeout` seconds from now, or never for None."""

    def __init__(self, timeout: float | None) -> None:
        if timeout is not None and not timeout >= 0:
            raise ValueError(f"a time-out is zero or more seconds, or None, not {timeout}")
        self._end = math.inf if timeout is None else time.monotonic() + timeout

    def slices(self) -> Iterator[float]:
        """Short waits, in seconds, that add up to the time left. There is always one."""
        while (left := self._end - time.monotonic()) > _SLICE:
            yield _SLICE
        yield max(left, 0.0)


NO_WAIT = Deadline(0)
