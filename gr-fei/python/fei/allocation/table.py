# SPDX-License-Identifier: GPL-3.0-or-later
"""What the devices of one tree share."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .allocation import Allocation


class AllocationTable:
    """Who holds what, and the one lock for all of a tree's control. No stream ever takes it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.allocations: dict[str, list[Allocation]] = {}  # several to an id: an array
        self.undo_steps: list[Callable[[], object]] = []  # should the request under way fail
        self._deferred: dict[Callable[[list[Any]], object], list[Any]] | None = None

    @contextmanager
    def together(self) -> Iterator[None]:
        """Gather what is deferred, and carry it out at the end, unless there is an error."""
        with self.lock:
            if self._deferred is not None:
                yield
                return
            deferred = self._deferred = {}
            try:
                yield
            finally:
                self._deferred = None
            for action, items in deferred.items():
                action(items)

    def defer(self, action: Callable[[list[Any]], object], item: object) -> None:
        """Call `action` once with all of its items: that is how an array moves as one."""
        with self.together():
            assert self._deferred is not None
            self._deferred.setdefault(action, []).append(item)
