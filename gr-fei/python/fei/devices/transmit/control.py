# SPDX-License-Identifier: GPL-3.0-or-later
"""TransmitControl: the control port of a TDC and of the devices above it."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from typing import TYPE_CHECKING, cast

from ...allocation.control import DigitalTuner
from ...allocation.matching import Rejection
from ...bindings import transmit as native
from ...model.errors import BadParameterException, FrontendException
from ...model.transmit import TransmitParameters, TransmitStatus, power_or_none
from .reports import to_status

if TYPE_CHECKING:
    from .tdc import TDC, Transmitting

_LONGEST_WAIT = 1e9  # seconds


class TransmitControl(DigitalTuner):
    """A tuner's settings, and its transmit queue.

    A call on a TX or TX_ARRAY reaches the TDCs that it then has, and one on a member of an array
    reaches all the members. A listener may only ask.
    """

    __slots__ = ()

    def hold(self, stream_id: str) -> bool:
        """Queue the stream's packets, unsent, until `allow`. True if the stream has been seen."""
        _check_id(stream_id)
        groups = _by_engine(self._tdcs_or_refuse())
        seen = [engine.hold(channels, stream_id) for engine, channels in groups]
        return any(seen)

    def allow(self, stream_id: str) -> bool:
        """Let a held stream go. True if the stream has been seen."""
        _check_id(stream_id)
        groups = _by_engine(self._tdcs(to_change=True))
        seen = [engine.allow(channels, stream_id) for engine, channels in groups]
        return any(seen)

    def held(self) -> list[str]:
        return sorted({name for tdc in self._tdcs() for name in tdc.channel.held()})

    def reset(self, stream_id: str = "") -> None:
        """Clear a stream's error, queue and counts; with no id, every stream's. Holds stay."""
        _check_id(stream_id)
        for tdc in self._tdcs(to_change=True):
            tdc.channel.reset(stream_id)

    def set_transmit_parameters(self, parameters: TransmitParameters) -> None:
        if not isinstance(parameters, TransmitParameters):
            raise BadParameterException(f"expected a fei.TransmitParameters, not {parameters!r}")
        power, lateness = power_or_none(parameters.tx_power), parameters.max_timing_error
        settings = native.parameters(
            bool(parameters.ignore_timestamp),
            bool(parameters.ignore_error),
            power,
            None if lateness == -1 else lateness,
        )
        with self._tuner(to_change=True):
            tdcs = self._tdcs_or_refuse()
            try:
                for tdc in tdcs:
                    tdc.check_power(power)
            except Rejection as refusal:
                raise BadParameterException(f"{tdc.device_id}: {refusal}") from None
            for tdc in tdcs:
                tdc.sets_power = power is not None or (
                    tdc.sets_power and bool(parameters.stream_id)
                )
                tdc.channel.set_parameters(parameters.stream_id, settings)

    def get_transmit_parameters(self, stream_id: str = "") -> TransmitParameters:
        """A stream's own or, with no id, those that a new stream gets."""
        _check_id(stream_id)
        for tdc in self._tdcs():
            found = tdc.channel.get_parameters(stream_id)
            return TransmitParameters(
                stream_id,
                found.ignore_timestamp,
                found.ignore_error,
                -1 if found.tx_power is None else found.tx_power,
                -1 if found.max_timing_error is None else found.max_timing_error,
            )
        return TransmitParameters(stream_id)

    @property
    def transmit_status(self) -> list[TransmitStatus]:
        """How each stream stands now."""
        return [
            to_status(report, tdc.allocation_id)
            for tdc in self._tdcs()
            for report in tdc.channel.statuses()
        ]

    def wait_until_sent(self, timeout: float | None = None) -> bool:
        """Wait until nothing is queued, held or on the air. False after `timeout` seconds.

        Deallocating drops whatever is still queued, so call this first.
        """
        if timeout is not None and not 0 <= timeout <= math.inf:
            raise BadParameterException(f"the timeout cannot be {timeout}")
        deadline = time.monotonic() + min(
            _LONGEST_WAIT if timeout is None else timeout, _LONGEST_WAIT
        )
        channels = [tdc.channel for tdc in self._tdcs()]
        return all(each.wait_until_idle(max(deadline - time.monotonic(), 0)) for each in channels)

    def _tdcs(self, to_change: bool = False) -> list[TDC]:
        # Without the tree's lock, so that no slow allocation elsewhere delays a quick response.
        allocation = self._allocation
        members = list(allocation.device.table.allocations.get(allocation.alloc_id, ()))
        if allocation not in members:
            raise FrontendException(f"{allocation.alloc_id!r} is no longer allocated")
        if to_change and not allocation.controls:
            raise FrontendException(f"{allocation.alloc_id!r} only listens to this tuner")
        if to_change and (fault := allocation.device.fault):
            raise FrontendException(fault)
        return [tdc for each in members for tdc in cast("Transmitting", each.device).running_tdcs()]

    def _tdcs_or_refuse(self) -> list[TDC]:
        """For the calls whose effect should last: a TDC that comes later would miss it."""
        if not (tdcs := self._tdcs(to_change=True)):
            name = self._allocation.device.device_id
            raise FrontendException(f"{name} has no TDC for this to act on: allocate one first")
        return tdcs


def _by_engine(tdcs: list[TDC]) -> list[tuple[native.transmitter, list[native.channel]]]:
    groups = defaultdict(list)
    for tdc in tdcs:
        groups[tdc.engine].append(tdc.channel)
    return list(groups.items())


def _check_id(stream_id: object) -> None:
    if not isinstance(stream_id, str):
        raise BadParameterException(f"a stream id must be a string, not {stream_id!r}")
