# SPDX-License-Identifier: GPL-3.0-or-later
"""Children that are made as they are needed: a bank's channels, and a transmitter's TDCs."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from .device import Device

_Child = TypeVar("_Child", bound=Device)


class OnDemand(Generic[_Child]):
    """Lists the children that are allocated and, while there is room, a free one of each type."""

    def __init__(self, parent: Device, limit: int) -> None:
        self.limit = limit
        self.in_use: dict[_Child, None] = {}  # an ordered set
        self.free: dict[str, _Child] = {}  # by tuner type
        self._parent = parent
        self._makers: dict[str, Callable[[int], _Child]] = {}
        self._numbers: dict[_Child, int] = {}
        self._returned_numbers: list[int] = []  # a heap
        self._new_numbers = itertools.count()

    def offer(self, tuner_type: str, make: Callable[[int], _Child]) -> None:
        """`make` is given the lowest number that no other child has."""
        self._makers[tuner_type] = make
        self._make_free(tuner_type)

    @property
    def is_full(self) -> bool:
        return len(self.in_use) >= self.limit

    @property
    def listed(self) -> Iterable[_Child]:
        return [*self.in_use, *(() if self.is_full else self.free.values())]

    def take(self, tuner_type: str) -> None:
        """The free one of this type has been allocated."""
        self.in_use[self.free[tuner_type]] = None
        self._make_free(tuner_type)

    def give_back(self, tuner_type: str, child: _Child) -> None:
        """It becomes the free one of its type, so whoever kept it can allocate it again."""
        del self.in_use[child]
        surplus, self.free[tuner_type] = self.free[tuner_type], child
        surplus.fail(f"{surplus.device_id} is no longer listed: ask {self._parent.device_id}")
        self._parent.remove_child(surplus)
        heapq.heappush(self._returned_numbers, self._numbers.pop(surplus))

    def _make_free(self, tuner_type: str) -> None:
        returned = self._returned_numbers
        number = heapq.heappop(returned) if returned else next(self._new_numbers)
        child = self.free[tuner_type] = self._parent.add_child(self._makers[tuner_type](number))
        self._numbers[child] = number
