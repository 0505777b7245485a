# SPDX-License-Identifier: GPL-3.0-or-later
"""Who holds what on a server, with levels and losses."""

from __future__ import annotations

import math
import time
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...bulkio.in_port import InPort
from ...devices.receive.output import ReceivePort
from ...devices.transmit.tdc import TDC
from ...model.errors import Error

_SILENCE = 1e-30  # JSON has no minus infinity
_LISTEN_FOR = 0.1  # seconds
_ROOM = 64 << 20  # bytes, for all the samples that the levels are taken of


def list_holders(scope: Device) -> list[dict[str, Any]]:
    """`level` is the mean power in dBFS, and None where no samples came."""
    with scope.table.lock:
        held = [(each, tuner.status) for tuner in scope.tuners() for each in tuner.allocations]
    ports = {each: each.data_port for each, _ in held if isinstance(each.data_port, ReceivePort)}
    with ExitStack() as stack:
        taps = {a: stack.enter_context(port.tap(_ROOM // len(ports))) for a, port in ports.items()}
        time.sleep(_LISTEN_FOR if taps else 0)
    return [
        {
            "client": each.holder,
            "allocation_id": each.alloc_id,
            "device_id": status.device_id,
            "tuner_type": status.tuner_type,
            "center_frequency": status.center_frequency,
            "sample_rate": status.sample_rate,
            "level": _level(taps[each]) if each in taps else None,
            "samples_lost": _samples_lost(each),
        }
        for each, status in held
    ]


def _level(tap: InPort) -> float | None:
    energy, count = 0.0, 0
    while data := tap.get_packet(timeout=0):
        values = data.samples.view(data.samples.real.dtype).ravel()
        full_scale = np.iinfo(values.dtype).max + 1 if values.dtype.kind == "i" else 1
        energy += float(np.square(values, dtype=float).sum()) / full_scale**2
        count += len(data.samples)
    return 10 * math.log10(max(energy / count, _SILENCE)) if count else None


def _samples_lost(allocation: Allocation) -> int | None:
    """On the server: by a reader that was too slow, or in bursts that were dropped."""
    if isinstance(allocation.data_port, ReceivePort):
        return allocation.data_port.statistics.samples_lost
    if isinstance(allocation.device, TDC):
        try:
            return sum(each.dropped_samples for each in allocation.control_port.transmit_status)
        except Error:  # it has just been freed
            pass
    return None
