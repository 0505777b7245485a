# SPDX-License-Identifier: GPL-3.0-or-later
"""A server's end of a client's transmit block."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...allocation.allocation import Allocation
from ...bindings import transmit as native
from ...bindings import transmit_relay as relay
from ...devices.transmit.reports import to_status
from ...devices.transmit.tdc import TDC
from ...model.errors import BadParameterException, FrontendException
from ...model.transmit import TransmitStatus

_SETTINGS = ("sample_rate", "frequency", "bandwidth", "gain")


class QueueService:
    """The calls of the target TRANSMIT_QUEUE, which frontend.proto describes."""

    def __init__(self, allocation: Allocation) -> None:
        if not isinstance(allocation.device, TDC) or not allocation.controls:
            raise FrontendException(f"{allocation.alloc_id!r} does not control a TDC")
        self._alloc_id = allocation.alloc_id
        self._channel = allocation.device.claim.queue
        self._apply_command, _ = allocation.device.block_ends(allocation)
        self._reports = native.report_queue()
        self._interrupted = 0

    def command(self, settings: dict[str, Any]) -> None:
        self._apply_command(settings)

    def state(self) -> tuple[float, int]:
        return relay.state(self._channel)

    def submit(self, number: int, burst: dict[str, Any], when_full: int) -> bool:
        return relay.submit(self._channel, _checked(burst), when_full, self._ends(number))

    def pace(self, number: int, stream_id: str, sample_rate: float, back_pressure: int) -> None:
        relay.pace(self._channel, stream_id, sample_rate, back_pressure, self._ends(number))

    def interrupt(self, number: int) -> None:
        self._interrupted = max(self._interrupted, number)

    def refuse(self, burst: dict[str, Any], code: int, cause: str) -> None:
        relay.refuse(self._channel, _checked(burst), code, cause)

    def notify(self, stream_id: str, code: int, cause: str) -> None:
        relay.notify(self._channel, stream_id, code, cause)

    def hold(self, stream_id: str) -> bool:
        return self._channel.hold(stream_id)

    def allow(self, stream_id: str) -> bool:
        return self._channel.allow(stream_id)

    def reset(self, stream_id: str) -> None:
        self._channel.reset(stream_id)

    def idle(self) -> bool:
        return self._channel.idle()

    def silence(self, cause: str) -> None:
        relay.silence(self._channel, cause)

    def listen(self, on: bool) -> None:
        self._channel.unsubscribe(self._reports)
        self._reports.take(0)
        if on:
            self._channel.subscribe(self._reports)

    def reports(self) -> list[TransmitStatus] | None:
        relay.poll(self._channel)
        taken = self._reports.take(0)
        return None if taken is None else [to_status(each, self._alloc_id) for each in taken]

    def _ends(self, number: int) -> Callable[[], bool]:
        return lambda: self._interrupted >= number


def _checked(burst: dict[str, Any]) -> dict[str, Any]:
    for name in _SETTINGS:
        if burst[name] is not None and not math.isfinite(burst[name]):
            raise BadParameterException(f"a burst's {name} cannot be {burst[name]}")
    return burst | {"samples": np.frombuffer(burst["samples"], np.complex64)}
