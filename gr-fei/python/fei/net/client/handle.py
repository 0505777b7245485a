# SPDX-License-Identifier: GPL-3.0-or-later
"""What the parts of a remote allocation share."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...model.errors import FrontendException
from ..remote.protocol import pb
from ..remote.values import decode, encode, encode_map
from .connection import Connection
from .renewal import Renewal


@dataclass
class Handle:
    """Makes the calls that are about one allocation."""

    connection: Connection
    number: int
    alloc_id: str
    ended: bool = False
    changes: int = 0  # of its settings
    renewal: Renewal | None = None  # if it outlives a loss
    away: str = ""  # why, while it waits to be renewed
    losses: int = 0

    def call(
        self,
        target: str,
        name: str,
        *arguments: Any,
        keywords: dict[str, Any] | None = None,
        while_waiting: Callable[[], object] | None = None,
    ) -> Any:
        request = pb.CallRequest(
            target=target,
            name=name,
            arguments=[encode(each) for each in arguments],
            keywords=encode_map(keywords or {}),
        )
        return decode(self.request("Call", request, while_waiting).value)

    def request(
        self, method: str, message: Any, while_waiting: Callable[[], object] | None = None
    ) -> Any:
        """It fills in the message's handle."""
        self.check_allocated()
        connection = self.connection  # first: on a later one, this number may be another's
        message.handle = self.number
        return connection.request(method, message, FrontendException, while_waiting)

    def free(self) -> None:
        with suppress(FrontendException):  # a server that is gone holds nothing
            self.connection.request("Deallocate", pb.Handle(handle=self.number))

    def check_allocated(self) -> None:
        if self.ended:
            gone = f"{self.alloc_id!r} is no longer allocated"
            raise FrontendException(self.connection.fault or gone)
        if self.away:
            raise FrontendException(f"{self.alloc_id!r} is waiting for its radio: {self.away}")
