# SPDX-License-Identifier: GPL-3.0-or-later
"""What the programs that Companion generates call. It is not for programs written by hand."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from ..allocation.allocation import Allocation
from ..allocation.commands import ON_BEHALF_OF
from ..allocation.device import Device
from ..allocation.tuner import Tuner
from ..bulkio.in_port import InPort
from ..devices.live_radio import LiveRadio
from ..devices.transmit.transmit_block import apply_in_turn
from ..devices.tuner_block import logging_errors
from ..model.errors import Error, NotSupportedException
from ..model.requests import TunerAllocation
from ..opening import is_remote


def make(block_id: str, build: Callable[[], Any]) -> Any:
    """Make a block that knows its ID. If it is refused, the program ends with one line."""
    try:
        block = build()
    except Error as error:
        _report_in_one_line(error, f"{block_id}: {error}")
        raise
    block.companion_id = block_id
    if not hasattr(block, "set_block_alias"):  # Companion offers every block an alias
        block.set_block_alias = lambda alias: setattr(block, "companion_id", alias)
    return block


def change(radio: Device, key: str, value: object) -> None:
    """A Radio block's callback: a setting of every receive channel. What is refused is logged.

    As in `fei.open`, `lo_offset` is for the transmitters too.
    """
    if value is None or value == "" or (key in ("freq", "rate") and not value):
        return
    with logging_errors(radio), ExitStack() as borrowed:
        holders = _holders(radio, borrowed)
        for holder in holders:
            holder.apply_command({key: value, ON_BEHALF_OF: [each.alloc_id for each in holders]})
        if key == "lo_offset" and _is_local(radio):
            _change_transmitters(radio, {key: value})


def default_port(flowgraph: Any) -> InPort:
    """For the Port Sinks and Sources of a flowgraph that has no Port."""
    port: InPort = vars(flowgraph).setdefault("_fei_port", InPort("port"))
    return port


def _holders(radio: Device, borrowed: ExitStack) -> list[Allocation]:
    """This program's hold on each ABOT, or else one for the moment. An array moves as one."""
    own = radio.controllers("RX_ARRAY") or radio.controllers("ABOT")
    banks = list(radio.candidates("ABOT"))
    if not banks:
        raise NotSupportedException("only a radio that receives can be changed while it runs")
    if not own and len(banks) > 1:
        banks = list(radio.candidates("RX_ARRAY"))
    return own + [borrowed.enter_context(_borrow(each)) for each in banks if not each.allocations]


def _is_local(radio: Any) -> bool:
    """One that reconnects is served within the program. A server sets its own transmitters."""
    link = getattr(radio, "link", None)
    return not is_remote(link.connection.name) if link else isinstance(radio, LiveRadio)


def _change_transmitters(radio: Device, command: dict[str, object]) -> None:
    """Those in use go first, since a free one follows an LO that it shares."""
    arrays = radio.controllers("TX_ARRAY")
    for tx in sorted(radio.candidates("TX"), key=lambda each: not each.controllers()):
        tdcs = tx.controllers("TDC")
        own = arrays or tx.controllers("TX") or (tdcs if len(tdcs) == 1 else [])
        with suppress(NotSupportedException), ExitStack() as borrowed:
            holder = own[0] if own else borrowed.enter_context(_borrow(tx))
            in_step = [
                each for each in radio.controllers("TDC") if each.alloc_id == holder.alloc_id
            ]
            users = radio.controllers("TDC") if arrays else in_step or tdcs
            apply_in_turn(partial(holder.apply_command, command), users)


def _borrow(tuner: Tuner) -> Allocation:
    return tuner.acquire(TunerAllocation(tuner.tuner_type, group_id=tuner.group_id))


def _report_in_one_line(error: Error, line: str) -> None:
    """It stays an exception, for a program that imports the flowgraph and catches it."""
    default = sys.excepthook

    def report(kind: Any, raised: BaseException, traceback: Any) -> None:
        if raised is error:
            print(line, file=sys.stderr)
        else:
            default(kind, raised, traceback)

    sys.excepthook = report
