# SPDX-License-Identifier: GPL-3.0-or-later
"""RX_ARRAY: receivers that share a clock."""

from __future__ import annotations

from typing import Any

from ...allocation.matching import Rejection
from ...allocation.tuner import Tuner
from ...model.allocation_request import AllocationRequest
from ...model.errors import NotSupportedException

_SHARED_FIELDS = (
    "center_frequency", "bandwidth", "sample_rate", "gain", "agc", "reference_source",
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

    def describe(self) -> dict[str, Any]:
        status = self.banks[0].status
        enabled = bool(self.allocations) and status.enabled
        return {name: getattr(status, name) for name in _SHARED_FIELDS} | {"enabled": enabled}

    def open(self, request: AllocationRequest) -> None:
        if any(bank.allocations for bank in self.banks):
            raise Rejection("one of its feeds is already allocated")
        try:
            for bank in self.banks:
                bank.open(request)
                bank.admit(request.allocation_id, request, controls=True)
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        for bank in self.banks:
            if bank.allocations and bank.request.tuner.tuner_type == self.tuner_type:
                bank.allocations[0].deallocate()

    def check_setting(self, setting: str, value: Any) -> None:
        if not all(hasattr(bank, f"set_{setting}") for bank in self.banks):
            raise NotSupportedException(f"the feeds of this array cannot set their {setting}")

    def _leave_to_the_banks(self, value: object) -> None:
        """They hold the same allocation id, so the control port sets them along with this."""

    set_center_frequency = set_bandwidth = set_sample_rate = _leave_to_the_banks
    set_gain = set_agc = set_reference_source = set_enabled = _leave_to_the_banks
