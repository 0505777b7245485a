# SPDX-License-Identifier: GPL-3.0-or-later
"""The allocation properties that a driver has of its own."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ..model.errors import BadParameterException, Error, InvalidCapacity
from .matching import Rejection

if TYPE_CHECKING:
    from .device import Device

_log = logging.getLogger("gnuradio.fei")


class Capacity(NamedTuple):
    """What a device offers to the tuners at and below it. The calls take an id and values."""

    property_ids: Collection[str]
    take: Callable[[str, dict[str, Any]], object]  # False refuses
    give_back: Callable[[str, dict[str, Any]], object]


class Holding:
    """What one allocation has taken."""

    def __init__(self, alloc_id: str) -> None:
        self._alloc_id = alloc_id
        self._taken: list[tuple[Capacity, dict[str, Any]]] = []

    def take(self, tuner: Device, values: Mapping[str, Any]) -> None:
        """Each property goes to the nearest device that has it. Raises Rejection."""
        left, shares = dict(values), []
        for offer in (each.capacity for each in tuner.lineage() if each.capacity):
            if share := {name: left.pop(name) for name in list(left) if name in offer.property_ids}:
                shares.append((offer, share))
        if left:
            raise Rejection(f"it does not support {', '.join(left)}")
        for offer, share in shares:
            try:
                answer = offer.take(self._alloc_id, dict(share))
            except BadParameterException as error:
                raise InvalidCapacity(f"{', '.join(share)}: {error}") from None
            if answer is not None and not answer:
                raise Rejection(f"its driver cannot give {share}")
            self._taken.append((offer, share))

    def give_back(self) -> None:
        while self._taken:
            offer, share = self._taken.pop()
            try:
                offer.give_back(self._alloc_id, share)
            except Error as error:  # the tuner must be freed all the same
                _log.error("%r could not give back %s: %s", self._alloc_id, share, error)


def check_known(scope: Device, property_ids: Iterable[str]) -> None:
    """An id that no device has is a slip of the pen, not a request that must wait."""
    offers = [each.capacity for each in (*scope.lineage(), *scope.walk()) if each.capacity]
    for name in property_ids:
        if not any(name in offer.property_ids for offer in offers):
            raise InvalidCapacity(f"unknown allocation property {name!r}")
