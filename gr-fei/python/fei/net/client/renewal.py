# SPDX-License-Identifier: GPL-3.0-or-later
"""What it takes to make an allocation again, as it was when its radio or server was lost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ...model.allocation_request import AllocationRequest
from ...model.requests import Delay, Snapshot, TunerAllocation
from ...model.status import TunerStatus
from ...model.time import Time

CUT = "this is the rest of a burst that was cut when the radio was lost"
_COMMANDS = ("carry_out", "command")
_ONLY_ASK = ("held", "get_transmit_parameters", "wait_until_sent", "read_sensor", "reset")


class Call(NamedTuple):
    target: str
    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def can_be_renewed(request: AllocationRequest) -> bool:
    """Not one for a stretch of time, which the new radio has not heard."""
    delay = request.get(Delay)
    return not (request.get(Snapshot) or (delay and isinstance(delay.time, Time)))


class Renewal:
    """The request, and the latest call of each kind since. An array's members share one.

    Args:
        scope: the id of the device that the request was made of
        request: as it was made
        granted: what that gave
    """

    def __init__(self, scope: str, request: AllocationRequest, granted: TunerAllocation) -> None:
        if isinstance(request.main, TunerAllocation):
            request = request.with_tuner(allocation_id=granted.allocation_id)
        elif hasattr(request.main, "listener_allocation_id"):
            main: Any = request.main
            request = replace(
                request, main=replace(main, listener_allocation_id=granted.allocation_id)
            )
        self.scope, self.request = scope, request
        self._first, self._granted = request, granted
        self._calls: dict[object, Call] = {}

    def calls(self) -> Iterator[Call]:
        return iter(list(self._calls.values()))

    def follow(self, status: TunerStatus) -> None:
        """Ask for where it now is, since the radio may not reach where it began."""
        if isinstance(self._first.main, TunerAllocation):
            names = "center_frequency", "sample_rate", "bandwidth"
            now = {name: getattr(status, name) for name in names}
            moved = {name: v for name, v in now.items() if v != getattr(self._granted, name)}
            self.request = self._first.with_tuner(**moved)

    def note(self, target: str, name: str, arguments: tuple[Any, ...], keywords: Any) -> None:
        """A call that has succeeded."""
        call = Call(target, name, arguments, keywords)
        if name in _COMMANDS:
            command = {key: value for key, value in arguments[0].items() if key != "time"}
            self._keep((name, frozenset(command)), call._replace(arguments=(command,)))
        elif name in ("hold", "allow"):
            stream = next(iter((*arguments, *keywords.values())))
            self._calls.pop(("hold", stream), None)
            if name == "hold":
                self._calls["hold", stream] = call._replace(target="CONTROL_PORT")
        elif target == "CONTROL_PORT" and (arguments or keywords) and name not in _ONLY_ASK:
            self._keep(name, call)

    def _keep(self, kind: object, call: Call) -> None:
        self._calls.pop(kind, None)
        self._calls[kind] = call


class OpenBursts:
    """Keeps the rest of a burst that a loss has cut from leaving by itself, at another time."""

    def __init__(self) -> None:
        self._begun: dict[str, int] = {}  # by stream: how many losses there had been

    def admits(self, stream_id: str, losses: int, begins: bool | None, ends: bool) -> bool:
        """`begins` is None for a packet that follows on, and False where no time was given."""
        if begins:
            self._begun[stream_id] = losses
        elif begins is not None:
            self._begun.pop(stream_id, None)
        whole = self._begun.get(stream_id, losses) == losses
        if ends:
            self._begun.pop(stream_id, None)
        return whole

    def cut(self, stream_id: str) -> None:
        if stream_id in self._begun:
            self._begun[stream_id] = -1
