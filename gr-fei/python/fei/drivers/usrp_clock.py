# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP's reference, and setting its clock to UTC on a PPS edge."""

from __future__ import annotations

import time
from collections.abc import Sequence

from ..bindings.uhd import usrp
from ..model.time import Time

_LONGEST_PPS_WAIT = 2.5  # seconds
_LONGEST_LOCK_WAIT = 3.0
_ATTEMPTS = 3


def fitted(sources: Sequence[str], sensors: Sequence[str]) -> list[str]:
    """Some radios offer a GPSDO that they do not have."""
    return [each for each in sources if each != "gpsdo" or "gps_locked" in sensors]


def best_source(device: usrp, has_gps: bool) -> str:
    """A locked GPSDO, or between motherboards, the cables. Else blank: leave them as they are."""
    if has_gps and "gpsdo" in device.time_sources():
        return "gpsdo"
    return "external" if device.mboards() > 1 else ""


def set_reference(device: usrp, source: str) -> None:
    """Go back to the old sources, and raise RuntimeError, if the new one does not lock."""
    previous, previous_pps = device.clock_source(), device.time_source()
    try:
        device.set_clock_source(source)
        deadline = time.monotonic() + _LONGEST_LOCK_WAIT
        while source != "internal" and not _reference_is_locked(device):  # a B200's never is
            if time.monotonic() > deadline:
                raise RuntimeError(
                    f"it does not lock to the {source} reference: is that connected?"
                )
            time.sleep(0.02)
    except RuntimeError:
        device.set_clock_source(previous)
        device.set_time_source(previous_pps)
        raise


def gps_is_locked(device: usrp) -> bool:
    try:
        return "gps_locked" in device.sensor_names(0) and device.sensor("gps_locked", 0) == "true"
    except RuntimeError:  # it is silent
        return False


def set_on_pps(device: usrp, from_gps: bool) -> None:
    """To the GPS's second, or else the host's nearest. It takes up to 4 s."""
    for _ in range(_ATTEMPTS):
        _await_pps(device)
        second = int(device.sensor("gps_time", 0)) if from_gps else round(float(Time.now()))
        device.set_time(Time(second + 1), True)
        _await_pps(device)
        # An edge that came between these calls leaves a clock a second out. gps_time may wait
        # for the next second, so it is read first.
        told = int(device.sensor("gps_time", 0)) if from_gps else None
        first, *others = (device.last_pps(board) for board in range(device.mboards()))
        if told in (None, first.whole) and all(each == first for each in others):
            device.now()  # for estimates to start from
            return
    raise RuntimeError("its clocks do not agree after a PPS edge: do all motherboards get one?")


def _reference_is_locked(device: usrp) -> bool:
    return all(
        device.sensor("ref_locked", board) == "true"
        for board in range(device.mboards())
        if "ref_locked" in device.sensor_names(board)
    )


def _await_pps(device: usrp) -> None:
    last = device.last_pps(0)
    deadline = time.monotonic() + _LONGEST_PPS_WAIT
    while device.last_pps(0) == last:
        if time.monotonic() > deadline:
            raise RuntimeError(f"no PPS edge comes from the {device.time_source()} time source")
        time.sleep(0.005)
