# SPDX-License-Identifier: GPL-3.0-or-later
"""The channels as blocks: RDC, SRDC, DRDC and RX_ARRAY."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

from ..allocation.allocation import Allocation
from ..allocation.device import Device
from ..bulkio.data_types import ELEMENTS
from ..devices.receive.receiver_block import receiver_block
from ..model.allocation_request import AllocationRequest
from ..model.errors import BadParameterException
from ..model.requests import (
    CoherentFeeds,
    DataFormat,
    Delay,
    Request,
    ScannerAllocation,
    Snapshot,
    TunerAllocation,
)
from ..model.scan import ScanStrategy
from ..model.signatures import also_takes, arguments_of
from ..model.time import Time
from .arguments import REQUEST_FIELDS

_claiming = threading.Lock()  # so that two idle blocks never take one channel


class _receiver(receiver_block):
    """Allocates tuners, and gives their samples.

    Args:
        gain: in dB; None leaves it
        data_format: of the output, if that is not to be complex floats
        scan: a ScanStrategy to follow from the start
        idle: allocate nothing, and give the samples of a channel that a `fei.allocator` allocates
    """

    def __init__(
        self,
        name: str,
        wanted: TunerAllocation,
        parent: Device,
        extensions: Sequence[Request] = (),
        outputs: int = 1,
        *,
        gain: float | None = None,
        data_format: DataFormat | None = None,
        scan: ScanStrategy | None = None,
        idle: bool = False,
        scans: bool = False,
    ) -> None:
        if not isinstance(parent, Device):
            raise BadParameterException(f"{name} needs a radio or a DBOT, not {parent!r}")
        request = AllocationRequest.of(
            [wanted, extensions, data_format or [], ScannerAllocation() if scan or scans else []]
        )
        form = data_format or DataFormat()
        self._item_size = ELEMENTS[form.data_type].itemsize * (1 + form.complex)
        super().__init__(name, self._item_size, outputs, end_with_stream=not idle)
        self._parent = parent
        self._wanted_id = wanted.allocation_id if idle else None
        if not idle:
            self._set_up(parent.grant(request), gain, scan)

    def _set_up(
        self, members: list[Allocation], gain: float | None, scan: ScanStrategy | None
    ) -> None:
        try:
            if gain is not None:
                members[0].control_port.gain = gain
            _follow(members[0], scan)
        except BaseException:
            self._parent.deallocate(members[0].alloc_id)
            raise
        self.attach(*members)

    def _take_command(self, command: dict[str, Any]) -> None:
        if "reply_to" not in command:
            super()._take_command(command)
        elif command["reply_to"] == "allocate" and command.get("ok"):
            self._offer(str(command.get("allocation_id")))

    def _offer(self, alloc_id: str) -> None:
        """An idle block takes an allocator's new channel, unless another has."""
        with _claiming:
            is_free = self.allocation is None or not self.allocation.active
            if not is_free or self._wanted_id not in ("", alloc_id):
                return
            for offered in self._parent.allocations_of(alloc_id):
                fits = getattr(offered.data_port, "item_size", None) == self._item_size
                if fits and not offered.has_block:
                    self.attach(offered)
                    return


_OPTIONS = arguments_of(_receiver, "gain", "data_format", "scan", "idle")


def _follow(allocation: Allocation, scan: ScanStrategy | None) -> None:
    if scan:
        allocation.control_port.set_scan_strategy(scan)
        allocation.control_port.set_scan_start_time(Time(0))


def _split(
    tuner_type: str,
    center_frequency: float,
    sample_rate: float,
    bandwidth: float,
    options: dict[str, Any],
) -> TunerAllocation:
    """Takes the request's fields out of `options`."""
    fields = {name: options.pop(name) for name in options.keys() & TunerAllocation.__annotations__}
    return TunerAllocation(
        tuner_type,
        center_frequency=center_frequency,
        sample_rate=sample_rate,
        bandwidth=bandwidth,
        **fields,
    )


@also_takes(_OPTIONS, REQUEST_FIELDS)
class rdc(_receiver):
    """A source block for one channel of a radio or a DBOT (an RDC).

    It raises AllocationRefused if it cannot have its channel. It has the message input `command`,
    and the message outputs `status` and `async_msgs`.

    With `idle=True` it waits for a `fei.allocator`'s reply at its `command` port. It takes the
    channel with its own `allocation_id` or, if it has none, any channel. Once that is freed, it
    waits again.

    Args:
        parent: a radio from `fei.open`, or a `fei.dbot`
        center_frequency: in Hz, at RF; 0 takes the parent's
        sample_rate: in Hz; 0 takes it from the bandwidth
        bandwidth: in Hz; 0 takes 0.8 of the sample rate
    """

    def __init__(
        self,
        parent: Device,
        center_frequency: float = 0.0,
        sample_rate: float = 0.0,
        bandwidth: float = 0.0,
        **options: Any,
    ) -> None:
        wanted = _split("RDC", center_frequency, sample_rate, bandwidth, options)
        super().__init__("rdc", wanted, parent, **options)


@also_takes(_OPTIONS, REQUEST_FIELDS)
class srdc(_receiver):
    """A source block for a snapshot: one channel's samples between two times (an SRDC).

    Args:
        parent: a radio from `fei.open`, or a `fei.dbot`
        center_frequency: in Hz, at RF
        sample_rate: in Hz; 0 takes it from the bandwidth
        bandwidth: in Hz; 0 takes 0.8 of the sample rate
        start: a Time, or seconds from now. One in the past needs a parent with `history`
        duration: in seconds
    """

    def __init__(
        self,
        parent: Device,
        center_frequency: float,
        sample_rate: float = 0.0,
        bandwidth: float = 0.0,
        *,
        start: Time | float,
        duration: float,
        **options: Any,
    ) -> None:
        wanted = _split("SRDC", center_frequency, sample_rate, bandwidth, options)
        start = start if isinstance(start, Time) else parent.now() + start
        super().__init__("srdc", wanted, parent, [Snapshot(start, start + duration)], **options)


@also_takes(_OPTIONS, REQUEST_FIELDS)
class drdc(_receiver):
    """A source block for a delayed channel, which begins in its parent's history (a DRDC).

    Args:
        parent: a radio from `fei.open`, or a `fei.dbot`, with `history`
        center_frequency: in Hz, at RF
        sample_rate: in Hz; 0 takes it from the bandwidth
        bandwidth: in Hz; 0 takes 0.8 of the sample rate
        delay: seconds to stay behind, or a Time to start from and then catch up
    """

    def __init__(
        self,
        parent: Device,
        center_frequency: float,
        sample_rate: float = 0.0,
        bandwidth: float = 0.0,
        *,
        delay: Time | float,
        **options: Any,
    ) -> None:
        wanted = _split("DRDC", center_frequency, sample_rate, bandwidth, options)
        super().__init__("drdc", wanted, parent, [Delay(delay)], **options)


@also_takes(_OPTIONS, REQUEST_FIELDS)
class rx_array(_receiver):
    """A source block for the same channel on several antennas, aligned in time and phase.

    Args:
        parent: a radio or a recording from `fei.open`, with several feeds
        center_frequency: in Hz, at RF
        sample_rate: in Hz; 0 takes it from the bandwidth
        bandwidth: in Hz; 0 takes 0.8 of the sample rate
        feeds: how many, or their flow ids. The block has an output for each
    """

    def __init__(
        self,
        parent: Device,
        center_frequency: float,
        sample_rate: float = 0.0,
        bandwidth: float = 0.0,
        *,
        feeds: int | Sequence[str],
        **options: Any,
    ) -> None:
        wanted = _split("RDC", center_frequency, sample_rate, bandwidth, options)
        flows = [""] * feeds if isinstance(feeds, int) else feeds
        super().__init__("rx_array", wanted, parent, [CoherentFeeds(flows)], len(flows), **options)
