# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets a USRP's clock to UTC."""

from __future__ import annotations

import time
from collections.abc import Mapping

from ..bindings.uhd import usrp
from ..model.time import Time

_LONGEST_PPS_WAIT = 2.5  # seconds
_LONGEST_LOCK_WAIT = 3.0
_ATTEMPTS = 3


def choose_sources(device: usrp, arguments: Mapping[str, str], own_choice: bool) -> None:
    """Those that the arguments name. Else a locked GPSDO, or between motherboards, the cables."""
    default = ""
    if own_choice and gps_is_locked(device) and "gpsdo" in device.time_sources():
        default = "gpsdo"
    elif own_choice and device.mboards() > 1:
        default = "external"
    if source := arguments.get("clock_source", default):
        set_reference(device, source)
    if source := arguments.get("time_source", default):
        device.set_time_source(source)


def set_reference(device: usrp, source: str) -> None:
    """Go back to the old reference, and raise RuntimeError, if the new one does not lock."""
    previous = device.clock_source()
    device.set_clock_source(source)
    deadline = time.monotonic() + _LONGEST_LOCK_WAIT
    while not reference_is_locked(device):
        if time.monotonic() > deadline:
            device.set_clock_source(previous)
            raise RuntimeError(f"it does not lock to the {source} reference: is that connected?")
        time.sleep(0.02)


def reference_is_locked(device: usrp) -> bool:
    return all(
        device.sensor("ref_locked", board) == "true"
        for board in range(device.mboards())
        if "ref_locked" in device.sensor_names(board)
    )


def gps_is_locked(device: usrp) -> bool:
    return "gps_locked" in device.sensor_names(0) and device.sensor("gps_locked", 0) == "true"


def set_to_utc(device: usrp) -> None:
    """On a PPS edge where there is one to trust, which takes up to 2 s. Otherwise at once."""
    if device.mboards() == 1 and device.time_source() in ("internal", "none"):
        device.set_time(Time.now(), False)
        return
    from_gps = gps_is_locked(device)
    for _ in range(_ATTEMPTS):
        _await_pps(device)
        second = int(device.sensor("gps_time", 0)) if from_gps else round(float(Time.now()))
        device.set_time(Time(second + 1), True)
        before = _await_pps(device)
        # An edge that came between these calls leaves a clock a second out.
        right = not from_gps or int(device.sensor("gps_time", 0)) == before.whole
        if right and all(device.last_pps(board) == before for board in range(device.mboards())):
            return
    raise RuntimeError("its clocks do not agree after a PPS edge: do all motherboards get one?")


def _await_pps(device: usrp) -> Time:
    last = device.last_pps(0)
    deadline = time.monotonic() + _LONGEST_PPS_WAIT
    while (edge := device.last_pps(0)) == last:
        if time.monotonic() > deadline:
            raise RuntimeError(f"no PPS edge comes from the {device.time_source()} time source")
        time.sleep(0.005)
    return edge
