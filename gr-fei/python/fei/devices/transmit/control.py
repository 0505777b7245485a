# SPDX-License-Identifier: GPL-3.0-or-later
"""TransmitControl: the control port of a TDC and of the devices above it."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from typing import Protocol, cast

from ...allocation.control import ChannelControl, RadioControl
from ...allocation.matching import Rejection
from ...allocation.settings import Where
from ...bindings import transmit as native
from ...model.errors import BadParameterException, FrontendException
from ...model.transmit import TransmitParameters, TransmitStatus, power_or_none
from .claim import Claim
from .reports import to_status

_LONGEST_WAIT = 1e9  # seconds


class _HasClaims(Protocol):
    def claims(self) -> list[Claim]: ...


class TransmitControl(RadioControl, ChannelControl, has=Where.TRANSMITTER):
    """The control port of a TDC, a TX or a TX_ARRAY: its settings, and its transmit queue.

    A call on a TX or TX_ARRAY acts on the TDCs that are allocated under it at that moment. A call
    on a member of an array acts on all the members. A listener may only read.
    """

    __slots__ = ()

    def hold(self, stream_id: str) -> bool:
        """Keep the packets of `stream_id` unsent until `allow`. True if the stream is known."""
        _check_id(stream_id)
        groups = _by_engine(self._claims_or_refuse())
        seen = [engine.hold(channels, stream_id) for engine, channels in groups]
        return any(seen)

    def allow(self, stream_id: str) -> bool:
        """Send the packets of `stream_id` again after a `hold`. True if the stream is known."""
        _check_id(stream_id)
        groups = _by_engine(self._claims(to_change=True))
        seen = [engine.allow(channels, stream_id) for engine, channels in groups]
        return any(seen)

    def held(self) -> list[str]:
        """The ids of the streams that are on hold."""
        return sorted({name for claim in self._claims() for name in claim.queue.held()})

    def reset(self, stream_id: str = "") -> None:
        """Clear the error, queue and counts of `stream_id`, or of every stream. Holds stay."""
        _check_id(stream_id)
        for claim in self._claims(to_change=True):
            claim.queue.reset(stream_id)

    def set_transmit_parameters(self, parameters: TransmitParameters) -> None:
        """Apply these `parameters` to the stream that they name or, with none, to all."""
        if not isinstance(parameters, TransmitParameters):
            raise BadParameterException(f"expected a fei.TransmitParameters, not {parameters!r}")
        with self._tuner():
            claims = self._claims_or_refuse()
            for claim in claims:
                try:
                    claim.check_power(power_or_none(parameters.tx_power))
                except Rejection as rejection:
                    raise BadParameterException(f"{claim.device_id}: {rejection}") from None
            for claim in claims:
                claim.set_parameters(parameters)

    def get_transmit_parameters(self, stream_id: str = "") -> TransmitParameters:
        """The parameters of `stream_id` or, with none, those that a new stream gets."""
        _check_id(stream_id)
        claims = self._claims()
        return claims[0].get_parameters(stream_id) if claims else TransmitParameters(stream_id)

    @property
    def transmit_status(self) -> list[TransmitStatus]:
        """How each stream stands now."""
        return [
            to_status(report, claim.allocation_id)
            for claim in self._claims()
            for report in claim.queue.statuses()
        ]

    def wait_until_sent(self, timeout: float | None = None) -> bool:
        """Wait until nothing is queued, held or on the air. False after `timeout` seconds.

        Deallocating drops whatever is still queued, so call this first.
        """
        if timeout is not None and not 0 <= timeout <= math.inf:
            raise BadParameterException(
                f"the timeout cannot be {timeout}: give seconds from 0 up, or None"
            )
        deadline = time.monotonic() + min(
            _LONGEST_WAIT if timeout is None else timeout, _LONGEST_WAIT
        )
        channels = [claim.queue for claim in self._claims()]
        return all(each.wait_until_idle(max(deadline - time.monotonic(), 0)) for each in channels)

    def _claims(self, to_change: bool = False) -> list[Claim]:
        # Without the tree's lock, so that no slow allocation elsewhere delays a quick response.
        allocation = self._allocation
        members = list(allocation.device.table.allocations.get(allocation.alloc_id, ()))
        if allocation not in members:
            raise FrontendException(f"{allocation.alloc_id!r} is no longer allocated")
        if to_change:
            allocation.check_controls()
        return [claim for each in members for claim in cast(_HasClaims, each.device).claims()]

    def _claims_or_refuse(self) -> list[Claim]:
        """For the calls whose effect should last: a TDC that comes later would miss it."""
        if not (claims := self._claims(to_change=True)):
            name = self._allocation.device.device_id
            raise FrontendException(f"{name} has no TDC for this to act on: allocate one first")
        return claims


def _by_engine(claims: list[Claim]) -> list[tuple[native.transmitter, list[native.channel]]]:
    groups = defaultdict(list)
    for claim in claims:
        groups[claim.engine].append(claim.queue)
    return list(groups.items())


def _check_id(stream_id: object) -> None:
    if not isinstance(stream_id, str):
        raise BadParameterException(f"a stream id must be a string, not {stream_id!r}")
