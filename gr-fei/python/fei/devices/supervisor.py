# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps radios open for as long as a server runs."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..allocation.allocator import Allocator
from ..allocation.device import Device
from ..model.back_off import back_off
from ..model.errors import Error, SourceError

_INTERVAL = 0.1  # seconds between looks at a radio
_LAST_WORDS = 1.0  # seconds for the users of a lost radio to take its last samples and reports
_STEADY = 30.0  # seconds of work, after which a loss is not one of a series
_log = logging.getLogger("gnuradio.fei")


@dataclass(frozen=True)
class Source:
    """`reopen` takes the radio that was lost. A recording has none: it is opened once."""

    name: str
    open: Callable[[], Allocator]
    reopen: Callable[[Any], Allocator] | None = None


class Supervisor:
    """Opens each source. A thread for each radio opens it again whenever it is absent or lost.

    Args:
        sources: a bad setting or a missing recording raises at once
        prepare: called with each radio, before anybody else can have it
        must_open: whether a radio that is absent at the start raises too

    Attributes:
        root: what to allocate from just now. A lone radio is its own root
    """

    def __init__(
        self,
        sources: Sequence[Source],
        prepare: Callable[[Allocator], object] = lambda radio: None,
        must_open: bool = False,
    ) -> None:
        self._prepare = prepare
        self._closing, self._lock = threading.Event(), threading.Lock()
        self._threads: list[threading.Thread] = []
        self._radios: list[Allocator | None] = []
        self._absences: dict[int, str] = {}  # why, by the source's number
        try:
            for source in sources:
                self._radios.append(self._first_attempt(source, must_open))
        except BaseException:
            self.close()
            raise
        present = [each for each in self._radios if each]
        self._is_lone = len(sources) == len(present) == 1
        self.root: Device = present[0] if self._is_lone else Allocator(*present)
        for number, source in enumerate(sources):
            if source.reopen:
                keeper = threading.Thread(None, self._keep, "fei reopen", (number, source))
                keeper.daemon = True
                self._threads.append(keeper)
                keeper.start()

    @property
    def works(self) -> bool:
        """Whether any of its sources does."""
        return any(each and not each.fault for each in self._radios)

    def absences(self) -> list[str]:
        """Why each source that does not work does not."""
        lost = [each.fault for each in self._radios if each and each.fault]
        return [*list(self._absences.values()), *lost]

    def explain(self, reasons: Mapping[str, str]) -> dict[str, str]:
        """A refusal's reasons, and why each radio that has never been opened is not."""
        absent = {f"radio {number + 1}": why for number, why in list(self._absences.items())}
        return {**reasons, **absent} if any(self._radios) else absent or dict(reasons)

    def close(self) -> None:
        with self._lock:
            self._closing.set()
        for radio in filter(None, reversed(self._radios)):
            radio.close()
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(0.3)  # a driver may take a minute to open

    def _first_attempt(self, source: Source, must_open: bool) -> Allocator | None:
        try:
            return self._prepared(source.open())
        except SourceError as error:
            if must_open or not source.reopen:
                raise
            self._absences[len(self._radios)] = str(error)
            _log.warning("%s. It will be tried again", error)
            return None

    def _prepared(self, radio: Allocator) -> Allocator:
        try:
            self._prepare(radio)
        except BaseException:
            radio.close()
            raise
        return radio

    def _keep(self, number: int, source: Source) -> None:
        waits, told = back_off(), self._absences.get(number)
        assert source.reopen
        while True:
            if (radio := self._radios[number]) and not radio.is_closed:
                if self._until_lost(radio) > _STEADY:
                    waits = back_off()
                told = None
            if self._closing.wait(next(waits)):
                return
            try:
                fresh = self._prepared(source.reopen(radio) if radio else source.open())
            except Error as error:
                if not radio:
                    self._absences[number] = str(error)
                if str(error) != told:
                    told = str(error)
                    _log.warning("%s. It will be tried again", error)
            else:
                self._take_up(number, source, fresh)

    def _until_lost(self, radio: Allocator) -> float:
        """Then it lets go of the hardware. Returns the seconds for which the radio worked."""
        began = time.monotonic()
        while not radio.fault and not self._closing.wait(_INTERVAL):
            pass
        if radio.is_closed:  # as the program ends
            self._closing.set()
        elif not self._closing.wait(_LAST_WORDS):
            radio.close_as_lost()
        return time.monotonic() - began

    def _take_up(self, number: int, source: Source, fresh: Allocator) -> None:
        with self._lock:
            if self._closing.is_set():
                fresh.close()
                return
            if self._is_lone:
                self.root = fresh
            else:
                with self.root.table.lock:
                    if lost := self._radios[number]:
                        self.root.remove_child(lost)
                    self.root.add_child(fresh)
            self._radios[number] = fresh
            self._absences.pop(number, None)
        _log.warning("%s is open, as %s", source.name, fresh.device_id)
