# SPDX-License-Identifier: GPL-3.0-or-later
"""A client of gpsd's JSON protocol."""

from __future__ import annotations

import json
import math
import socket
import statistics
import time
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from ..model.errors import SourceError
from ..model.gps import GPS_MODE_LOCKED, GPS_MODE_TRACKING, GPS_MODE_UNLOCKED, AttitudeInfo
from ..model.time import Time
from .fix import Fix

_DEFAULT_PORT = 2947
_LONGEST_LINE = 1 << 16  # bytes
_RETRY = 1.0  # seconds between attempts to reconnect
_STALE = 5.0  # seconds without a report, after which the fix no longer holds


class Gpsd:
    """Connects at once or raises SourceError. After that it reconnects by itself."""

    model = "gpsd"

    def __init__(self, address: str) -> None:
        """`address` is HOST or HOST:PORT."""
        self._fix = Fix(message="gpsd has not reported yet")
        self._pending = b""
        self._last_report = self._last_attitude = self._last_attempt = time.monotonic()
        try:
            parts = urlsplit("//" + address.removeprefix("gpsd://"))
            if not parts.hostname:
                raise ValueError("it names no host: give HOST[:PORT]")
            self._address = parts.hostname, parts.port or _DEFAULT_PORT
            self._socket: socket.socket | None = self._connect(timeout=3)
        except (OSError, ValueError) as error:
            raise SourceError(f"cannot reach gpsd at {address!r}: {error}") from None

    def read(self) -> Fix | None:
        before = self._fix
        try:
            for line in self._lines():
                self._take(json.loads(line))
        except (OSError, ValueError, TypeError, LookupError) as error:
            self.close()
            self._fix = Fix(message=f"lost gpsd: {error}")
        if self._fix.mode == GPS_MODE_LOCKED and time.monotonic() - self._last_report > _STALE:
            self._fix = Fix(message="gpsd has stopped reporting")
        if self._fix.attitude.valid and time.monotonic() - self._last_attitude > _STALE:
            self._fix = replace(self._fix, attitude=AttitudeInfo())
        return None if self._fix is before else self._fix

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._pending = None, b""

    def _connect(self, timeout: float) -> socket.socket:
        self._last_attempt = time.monotonic()
        connection = socket.create_connection(self._address, timeout)
        connection.settimeout(0.1)
        connection.sendall(b'?WATCH={"enable":true,"json":true};\n')
        return connection

    def _lines(self) -> list[bytes]:
        if not self._socket:
            if time.monotonic() - self._last_attempt < _RETRY:
                time.sleep(0.1)
                return []
            self._socket = self._connect(timeout=0.5)
        try:
            received = self._socket.recv(_LONGEST_LINE)
        except TimeoutError:
            return []
        *lines, self._pending = (self._pending + received).split(b"\n")
        if not received:
            raise OSError("it closed the connection")
        if len(self._pending) > _LONGEST_LINE:
            raise ValueError("it sent an endless line")
        return lines

    def _take(self, report: dict[str, Any]) -> None:
        if report["class"] == "TPV":
            self._last_report = time.monotonic()
            self._fix = _with_position(self._fix, report)
        elif report["class"] == "SKY" and "satellites" in report:
            heard = [each["ss"] for each in report["satellites"] if each.get("ss")]
            snr = statistics.fmean(heard or [0])
            self._fix = replace(self._fix, satellites=len(report["satellites"]), snr=snr)
        elif report["class"] == "ATT":
            self._last_attitude = time.monotonic()
            angles = [_number(report, name) for name in ("pitch", "heading", "roll")]
            attitude = AttitudeInfo(None not in angles, *(angle or 0.0 for angle in angles))
            self._fix = replace(self._fix, attitude=attitude)


def _with_position(last: Fix, report: dict[str, Any]) -> Fix:
    if report["mode"] < 2:
        mode = GPS_MODE_TRACKING if last.snr else GPS_MODE_UNLOCKED
        return Fix(mode, "no fix", satellites=last.satellites, snr=last.snr, attitude=last.attitude)
    fix = replace(
        last,
        mode=GPS_MODE_LOCKED,
        message=f"{report['mode']}D fix",
        time=Time.fromisoformat(report["time"]) if "time" in report else None,
        lat=_number(report, "lat"),
        lon=_number(report, "lon"),
        alt=_number(report, "altHAE"),
        speed=_number(report, "speed"),
        course=_number(report, "track"),
        climb=_number(report, "climb"),
        position_error=_number(report, "eph") or math.inf,
        time_error=_number(report, "ept") or math.inf,
    )
    return replace(fix, acceleration=_acceleration(last, fix))


def _acceleration(last: Fix, fix: Fix) -> tuple[float, float, float] | None:
    """From the change in velocity, since gpsd's own figure is in the sensor's axes."""
    if fix.time is None or last.time is None or fix.time <= last.time:
        return last.acceleration if fix.time == last.time else None
    old, new = last.navigation("").velocity, fix.navigation("").velocity
    if not (old.valid and new.valid):
        return None
    seconds = fix.time - last.time
    return (new.x - old.x) / seconds, (new.y - old.y) / seconds, (new.z - old.z) / seconds


def _number(report: dict[str, Any], name: str) -> float | None:
    value = float(report.get(name, math.nan))
    return value if math.isfinite(value) else None
