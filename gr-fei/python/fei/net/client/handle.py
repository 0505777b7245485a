# SPDX-License-Identifier: GPL-3.0-or-later
"""What the parts of a remote allocation share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...model.errors import FrontendException
from ..remote.protocol import pb
from ..remote.values import decode, encode, encode_map
from .connection import Connection


@dataclass
class Handle:
    """Makes the calls that are about one allocation."""

    connection: Connection
    number: int
    alloc_id: str
    ended: bool = False
    changes: int = 0  # of its settings

    def call(
        self,
        target: str,
        name: str,
        *arguments: Any,
        keywords: dict[str, Any] | None = None,
        while_waiting: Callable[[], object] | None = None,
    ) -> Any:
        self.check_allocated()
        request = pb.CallRequest(
            target=target,
            handle=self.number,
            name=name,
            arguments=[encode(each) for each in arguments],
            keywords=encode_map(keywords or {}),
        )
        reply = self.connection.request("Call", request, FrontendException, while_waiting)
        return decode(reply.value)

    def check_allocated(self) -> None:
        if self.ended:
            gone = f"{self.alloc_id!r} is no longer allocated"
            raise FrontendException(self.connection.fault or gone)
