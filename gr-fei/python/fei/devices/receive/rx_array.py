# SPDX-License-Identifier: GPL-3.0-or-later
"""RX_ARRAY: receivers that share a clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...allocation.settings import Setting
from ...allocation.tuner import Setters, Tuner
from ...model.allocation_request import AllocationRequest
from ...model.time import Time

_SHARED_FIELDS = (
    *(each.status for each in settings.SETTINGS if each.status),
    "available_frequency", "available_bandwidth", "available_gain", "available_sample_rate",
    "settling_time",
)  # fmt: skip


class RX_ARRAY(Tuner):
    """The tuners below it can be allocated as coherent feeds.

    Allocating the array itself allocates all of its `banks`, so that they are moved as one.
    """

    tuner_type = "RX_ARRAY"
    is_array = True

    @property
    def banks(self) -> list[Tuner]:
        return [*self.candidates("ABOT"), *self.candidates("DBOT")]

    def now(self) -> Time:
        return self.banks[0].now()

    def describe(self) -> dict[str, Any]:
        status = self.banks[0].status
        enabled = bool(self.allocations) and status.enabled
        return {name: getattr(status, name) for name in _SHARED_FIELDS} | {"enabled": enabled}

    def open(self, request: AllocationRequest) -> None:
        if any(bank.allocations for bank in self.banks):
            raise Rejection("one of its feeds is already allocated")
        self.control_type = self.banks[0].control_type
        for bank in self.banks:
            bank.open(request)
            bank.admit(request.allocation_id, request, controls=True)

    def release(self) -> None:
        for bank in self.banks:
            if bank.allocations and bank.request.tuner.tuner_type == self.tuner_type:
                bank.allocations[0].deallocate()

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        """It gets the reports of each of its banks."""
        with self.table.lock:
            for bank in self.banks:
                for held in bank.allocations_of(allocation.alloc_id):
                    bank.subscribe(held, callback)

    # The banks hold the same allocation id, so a control port changes them along with this.

    def setters(self) -> Setters:
        shared = set.intersection(*(set(bank.setters()) for bank in self.banks))
        return dict.fromkeys(shared, lambda value: None)

    def change_at(self, changes: dict[Setting, Any], time: Time) -> dict[Setting, Any]:
        return {}

    def value_of(self, setting: Setting) -> Any:
        return super().value_of(setting) if setting.status else self.banks[0].value_of(setting)

    @property
    def lo_offset(self) -> float:
        return self.banks[0].lo_offset

    @property
    def gain_range(self) -> tuple[float, float]:
        return self.banks[0].gain_range

    def sensors(self) -> Mapping[str, Callable[[], str]]:
        return self.banks[0].sensors()
