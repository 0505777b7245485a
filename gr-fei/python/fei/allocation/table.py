# SPDX-License-Identifier: GPL-3.0-or-later
"""What the devices of one tree share: who holds what, one lock, and one transaction."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..model.errors import Error
from .matching import Rejection

_Action = Callable[[list[Any]], object]


def _run_all(steps: list[Callable[[], object]]) -> None:
    for step in steps:
        step()


class AllocationTable:
    """No stream ever takes its lock.

    Every allocation and every change of a setting is made in a `transaction`. What can be undone is
    done at once, with `assign` or `on_rollback`. What others would notice is left to `defer`.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.allocations: dict[str, list[Any]] = {}  # several to an id: an array
        self.acting_together: set[str] = set()  # ids, while one command speaks for them all
        self._undo_steps: list[Callable[[], object]] = []
        self._deferred: dict[_Action, list[Any]] = {}
        self._depth = 0

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """An exception undoes all that was done within. The outermost does what was deferred."""
        with self.lock:
            outermost, mark = not self._depth, len(self._undo_steps)
            self._depth += 1
            try:
                yield
                if outermost:
                    self._do_deferred()
            except BaseException:
                self._roll_back(mark)
                if outermost:  # what the undoing has deferred
                    with suppress(Error, Rejection):
                        self._do_deferred()
                raise
            finally:
                self._depth -= 1
                if outermost:
                    self._undo_steps.clear()
                    self._deferred.clear()

    def on_rollback(self, step: Callable[..., object], *arguments: Any) -> None:
        if self._depth:
            self._undo_steps.append(partial(step, *arguments))

    def assign(self, target: object, **attributes: Any) -> None:
        for name, value in attributes.items():
            self.on_rollback(setattr, target, name, getattr(target, name))
            setattr(target, name, value)

    def defer(self, action: _Action, item: object) -> None:
        """Call `action` at the end, once, with all of its items: so an array moves as one."""
        with self.transaction():
            items = self._deferred.setdefault(action, [])
            self.on_rollback(items.__delitem__, len(items))
            items.append(item)

    def at_end(self, step: Callable[..., object], *arguments: Any) -> None:
        self.defer(_run_all, partial(step, *arguments))

    def deferred(self, action: _Action) -> list[Any]:
        return self._deferred.get(action, [])

    def _do_deferred(self) -> None:
        while self._deferred:
            action = next(iter(self._deferred))
            if items := self._deferred.pop(action):
                action(items)

    def _roll_back(self, mark: int) -> None:
        steps = self._undo_steps[mark:]
        for step in reversed(steps):
            with suppress(Error, Rejection):  # a radio that is lost: the first error says so
                step()
        del self._undo_steps[mark:]  # with the undoing's own
