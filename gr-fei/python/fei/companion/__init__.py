# SPDX-License-Identifier: GPL-3.0-or-later
"""What the programs that Companion generates call. It is not for programs written by hand."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..allocation.allocation import Allocation
from ..allocation.commands import ON_BEHALF_OF
from ..allocation.device import Device
from ..bulkio.in_port import InPort
from ..devices.tuner_block import logging_errors
from ..model.errors import Error, NotSupportedException
from ..model.requests import TunerAllocation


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
    """A Radio block's callback: a setting of every receive channel. What is refused is logged."""
    if value is None or value == "" or (key in ("freq", "rate") and not value):
        return
    with logging_errors(radio), ExitStack() as borrowed:
        holders = _holders(radio, borrowed)
        for holder in holders:
            holder.apply_command({key: value, ON_BEHALF_OF: [each.alloc_id for each in holders]})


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
    free = [each for each in banks if not each.allocations]
    requests = (TunerAllocation(each.tuner_type, group_id=each.group_id) for each in free)
    return own + [borrowed.enter_context(t.acquire(r)) for t, r in zip(free, requests, strict=True)]


def _report_in_one_line(error: Error, line: str) -> None:
    """It stays an exception, for a program that imports the flowgraph and catches it."""
    default = sys.excepthook

    def report(kind: Any, raised: BaseException, traceback: Any) -> None:
        if raised is error:
            print(line, file=sys.stderr)
        else:
            default(kind, raised, traceback)

    sys.excepthook = report
