# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP's GPSDO, through the NMEA 0183 sentences of its sensors."""

from __future__ import annotations

import functools
import operator
import time
from collections.abc import Callable

from ..model.gps import GPS_MODE_LOCKED, GPS_MODE_TRACKING, GPS_MODE_UNLOCKED
from ..model.time import Time
from .fix import Fix

_INTERVAL = 0.25  # seconds between readings; the sentences change once a second
_KNOT = 1852 / 3600  # m/s
_RANGE_ERROR = 8.0  # metres for each unit of HDOP, in an unaided civil receiver
_PPS_ERROR = 50e-9  # seconds, as Ettus specifies a locked GPSDO


class Gpsdo:
    model = "GPSDO"

    def __init__(self, sensor: Callable[[str], str]) -> None:
        self._sensor = sensor
        self._due = 0.0

    def read(self) -> Fix | None:
        if time.monotonic() < self._due:
            time.sleep(0.05)
            return None
        self._due = time.monotonic() + _INTERVAL
        try:
            locked = self._sensor("gps_locked") == "true"
            return parse_nmea(self._sensor("gps_gpgga"), self._sensor("gps_gprmc"), locked)
        except (RuntimeError, ValueError, LookupError) as error:
            return Fix(message=f"cannot read the GPSDO: {error}")

    def close(self) -> None:
        pass


def parse_nmea(gga: str, rmc: str, disciplined: bool) -> Fix:
    """`disciplined`: the oscillator has locked, which comes minutes after the first fix."""
    if not gga:
        return Fix(GPS_MODE_UNLOCKED, "no fix")
    _, clock, lat, north, lon, east, quality, used, hdop, height, _, geoid, *_ = _fields(gga)
    satellites = int(used or 0)
    if not int(quality or 0):
        mode = GPS_MODE_TRACKING if satellites else GPS_MODE_UNLOCKED
        return Fix(mode, "no fix", satellites=satellites)
    speed = course = when = None
    if rmc.startswith("$"):  # some USRPs have no such sentence
        _, clock, _, _, _, _, _, knots, track, date, *_ = _fields(rmc)
        speed, course = float(knots) * _KNOT if knots else None, float(track) if track else None
        day = f"20{date[4:]}-{date[2:4]}-{date[:2]}"
        when = Time.fromisoformat(f"{day}T{clock[:2]}:{clock[2:4]}:{clock[4:]}")
    return Fix(
        GPS_MODE_LOCKED,
        "" if disciplined else "the oscillator is not yet disciplined",
        when,
        _degrees(lat, north == "S"),
        _degrees(lon, east == "W"),
        float(height) + float(geoid or 0) if height else None,
        speed,
        course,
        position_error=_RANGE_ERROR * float(hdop or "inf"),
        time_error=_PPS_ERROR if disciplined else float("inf"),
        satellites=satellites,
    )


def _fields(sentence: str) -> list[str]:
    body, _, checksum = sentence.strip().removeprefix("$").partition("*")
    if int(checksum, 16) != functools.reduce(operator.xor, body.encode(), 0):
        raise ValueError(f"the checksum of {sentence!r} is wrong")
    return body.split(",")


def _degrees(text: str, negative: bool) -> float:
    degrees, minutes = divmod(float(text), 100)
    return (degrees + minutes / 60) * (-1 if negative else 1)
