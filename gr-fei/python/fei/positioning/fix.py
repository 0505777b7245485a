# SPDX-License-Identifier: GPL-3.0-or-later
"""What a GPS receiver says, whether it comes from a GPSDO or from gpsd."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from ..model import gps
from ..model.time import Time


@dataclass(frozen=True)
class Fix:
    """Degrees, metres and seconds. None is unknown."""

    mode: str = gps.GPS_MODE_UNLOCKED
    message: str = ""
    time: Time | None = None
    lat: float | None = None
    lon: float | None = None
    alt: float | None = None  # above the ellipsoid
    speed: float | None = None  # over the ground
    course: float | None = None  # from true north
    climb: float | None = None
    position_error: float = math.inf
    time_error: float = math.inf
    satellites: int = 0
    snr: float = 0.0
    attitude: gps.AttitudeInfo = gps.AttitudeInfo()  # noqa: RUF009 (it is frozen)
    acceleration: tuple[float, float, float] | None = None  # east, north, up

    def info(self, source_id: str) -> gps.GPSInfo:
        locked = self.mode == gps.GPS_MODE_LOCKED
        return gps.GPSInfo(
            source_id,
            mode=self.mode,
            fom=gps.figure_of_merit(self.position_error if locked else math.inf),
            tfom=gps.time_figure_of_merit(self.time_error if locked else math.inf),
            satellite_count=self.satellites,
            snr=self.snr,
            status_message=self.message,
            timestamp=self.time or Time(valid=False),
        )

    def navigation(self, source_id: str) -> gps.NavigationPacket:
        position, velocity, acceleration = gps.PositionInfo(), gps.VelocityInfo(), None
        if self.mode == gps.GPS_MODE_LOCKED and self.lat is not None and self.lon is not None:
            position = gps.PositionInfo(True, lat=self.lat, lon=self.lon, alt=self.alt or 0.0)
            if self.speed is not None and (self.course is not None or not self.speed):
                course = math.radians(self.course or 0)
                east, north = self.speed * math.sin(course), self.speed * math.cos(course)
                velocity = gps.VelocityInfo(True, x=east, y=north, z=self.climb or 0.0)
            if self.acceleration:
                acceleration = gps.AccelerationInfo(
                    True, gps.DATUM_WGS84, "CS_ENU", *self.acceleration
                )
        return gps.NavigationPacket(
            source_id,
            position=position,
            cposition=position.to_cartesian(),
            velocity=velocity,
            acceleration=acceleration or gps.AccelerationInfo(),
            attitude=self.attitude,
            timestamp=self.time or Time(valid=False),
            additional_info={"altitude_known": self.alt is not None} if position.valid else {},
        )


class FixSource(Protocol):
    model: str

    def read(self) -> Fix | None:
        """The latest fix, or None if there is no news. It waits at most 0.1 s for some."""

    def close(self) -> None: ...
