# SPDX-License-Identifier: GPL-3.0-or-later
"""Several servers as one Allocator."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from ...allocation.allocation import Allocation
from ...allocation.allocator import Allocator
from ...allocation.device import Device, unique_id
from ...model.allocation_request import AllocationRequest
from ...model.back_off import back_off
from ...model.errors import (
    AllocationRefused,
    Error,
    InvalidCapacity,
    InvalidState,
    SourceError,
    id_in_use,
)
from ...model.requests import Upstream
from ...model.status import TunerStatus
from .devices import RemoteRadio, open_server

_log = logging.getLogger("gnuradio.fei")


class Pool(Allocator):
    """Several servers. A request goes to the first that can meet it, past any that are gone.

    A thread for each tries it again while it is.
    """

    def __init__(self, urls: Sequence[str], reconnect: bool = False) -> None:
        super().__init__(device_id=unique_id("pool"), device_model="pool")
        self._open = partial(open_server, reconnect=reconnect)
        self._closing = threading.Event()
        with ThreadPoolExecutor(len(urls)) as threads:
            attempts = [threads.submit(self._open, each) for each in urls]
        self._slots = [None if each.exception() else each.result() for each in attempts]
        errors = [error for each in attempts if (error := each.exception())]
        for error in errors:
            if not isinstance(error, SourceError):
                self.close()
                raise error
        if not self._servers:
            raise SourceError("; ".join(map(str, errors)))
        for error in errors:
            _log.warning("%s. It will be tried again", error)
        for number, url in enumerate(urls):
            arguments = number, url, reconnect
            threading.Thread(None, self._keep, "fei pool", arguments, daemon=True).start()

    @property
    def _servers(self) -> list[RemoteRadio]:
        return [each for each in self._slots if each]

    @property
    def devices(self) -> list[Device]:
        return list(self._live())

    @property
    def frontend_tuner_status(self) -> list[TunerStatus]:
        return [status for each in self._live() for status in each.frontend_tuner_status]

    def grant(self, request: AllocationRequest) -> list[Allocation]:
        with self.table.lock:
            if request.allocation_id and self.allocations_of(request.allocation_id):
                raise id_in_use(request.allocation_id)
            if upstream := request.get(Upstream):
                self._check_is_unique(upstream.device_id)
            reasons: dict[str, str] = {}
            faults = []
            for server in self._servers:
                name = server.link.connection.name
                try:
                    return server.grant(request)
                except AllocationRefused as refusal:
                    reasons |= {f"{name}/{place}": why for place, why in refusal.reasons.items()}
                except InvalidState as error:
                    reasons[name] = str(error)
                    faults.append(str(error))
        if len(faults) == len(self._servers):
            raise InvalidState("; ".join(faults))
        raise AllocationRefused(reasons)

    def allocations_of(self, alloc_id: str) -> list[Allocation]:
        return [each for server in self._servers for each in server.allocations_of(alloc_id)]

    def close(self) -> None:
        self.fail(f"{self.device_id} is closed")
        self._closing.set()
        for server in self._servers:
            server.close()

    def _keep(self, number: int, url: str, renews_itself: bool) -> None:
        waits = back_off()
        while not (renews_itself and self._slots[number]):
            server = self._slots[number]
            if server and not server.link.connection.fault:
                waits = back_off()
            if self._closing.wait(next(waits)):
                return
            if not server or server.link.connection.fault:
                with suppress(Error):
                    self._slots[number] = server = self._open(url)
                    _log.warning("%s has joined the pool", server.link.connection.name)
                    if self._closing.is_set():
                        server.close()

    def _check_is_unique(self, device_id: str) -> None:
        """Each server names its own devices."""

        def has_it(device: Device) -> bool:
            return device.device_id == device_id or any(map(has_it, device.devices))

        found = list(filter(has_it, self._live()))
        if len(found) > 1:
            raise InvalidCapacity(
                f"{len(found)} servers have a {device_id!r}: make the request of one of them"
            )

    def _live(self) -> Iterator[RemoteRadio]:
        return (each for each in self._servers if not each.link.connection.fault)
