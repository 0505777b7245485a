# SPDX-License-Identifier: GPL-3.0-or-later
"""The structures of the GPS and NavData interfaces. Angles are in degrees, lengths in metres."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import BadParameterException
from .time import Time

GPS_MODE_LOCKED, GPS_MODE_UNLOCKED, GPS_MODE_TRACKING = "Locked", "Unlocked", "Tracking"
DATUM_WGS84 = "DATUM_WGS84"
_WGS84_RADIUS = 6378137.0
_WGS84_FLATTENING = 1 / 298.257223563
_NO_TIME = Time(valid=False)


def _check_finite(structure: object, *values: float) -> None:
    if not all(map(math.isfinite, values)):
        raise BadParameterException(f"{type(structure).__name__} must be finite, not {values}")


@dataclass(frozen=True)
class PositionInfo:
    valid: bool = False
    datum: str = DATUM_WGS84
    lat: float = 0.0
    lon: float = 0.0
    alt: float = 0.0  # above the ellipsoid

    def __post_init__(self) -> None:
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 180 and math.isfinite(self.alt)):
            raise BadParameterException(f"no such position: {self.lat}, {self.lon}, {self.alt}")

    def to_cartesian(self) -> CartesianPositionInfo:
        """Earth-centred and earth-fixed."""
        if not self.valid:
            return CartesianPositionInfo()
        lat, lon = math.radians(self.lat), math.radians(self.lon)
        eccentricity_squared = _WGS84_FLATTENING * (2 - _WGS84_FLATTENING)
        normal = _WGS84_RADIUS / math.sqrt(1 - eccentricity_squared * math.sin(lat) ** 2)
        across = (normal + self.alt) * math.cos(lat)
        up = (normal * (1 - eccentricity_squared) + self.alt) * math.sin(lat)
        x, y = across * math.cos(lon), across * math.sin(lon)
        return CartesianPositionInfo(True, self.datum, x, y, up)


@dataclass(frozen=True)
class CartesianPositionInfo:
    valid: bool = False
    datum: str = DATUM_WGS84
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    def __post_init__(self) -> None:
        _check_finite(self, self.x, self.y, self.z)


@dataclass(frozen=True)
class _Vector:
    valid: bool = False
    datum: str = DATUM_WGS84
    coordinate_system: str = "CS_ENU"  # or CS_NED or CS_ECF
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    def __post_init__(self) -> None:
        _check_finite(self, self.x, self.y, self.z)


class VelocityInfo(_Vector):
    """In m/s."""


class AccelerationInfo(_Vector):
    """In m/s²."""


@dataclass(frozen=True)
class AttitudeInfo:
    valid: bool = False
    pitch: float = 0.0
    yaw: float = 0.0
    roll: float = 0.0

    def __post_init__(self) -> None:
        _check_finite(self, self.pitch, self.yaw, self.roll)


@dataclass(frozen=True)
class GPSInfo:
    """The state of a GPS receiver. What it does not report is 0, or for a figure of merit, 9."""

    source_id: str = ""
    rf_flow_id: str = ""
    mode: str = GPS_MODE_UNLOCKED
    fom: int = 9
    tfom: int = 9
    datumID: int = 47  # WGS 84
    time_offset: float = 0.0  # seconds
    freq_offset: float = 0.0  # Hz
    time_variance: float = 0.0
    freq_variance: float = 0.0
    satellite_count: int = 0
    snr: float = 0.0  # dB-Hz: the mean of the satellites that are heard
    status_message: str = ""
    timestamp: Time = _NO_TIME
    additional_info: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class GpsTimePos:
    position: PositionInfo = PositionInfo()
    timestamp: Time = _NO_TIME


@dataclass(frozen=True)
class NavigationPacket:
    source_id: str = ""
    rf_flow_id: str = ""
    position: PositionInfo = PositionInfo()
    cposition: CartesianPositionInfo = CartesianPositionInfo()
    velocity: VelocityInfo = field(default_factory=VelocityInfo)
    acceleration: AccelerationInfo = field(default_factory=AccelerationInfo)
    attitude: AttitudeInfo = AttitudeInfo()
    timestamp: Time = _NO_TIME
    additional_info: Mapping[str, Any] = field(default_factory=dict)


def figure_of_merit(metres: float) -> int:
    """Of an expected position error."""
    return 1 + bisect.bisect_right((25, 50, 75, 100, 200, 500, 1000, 5000), metres)


def time_figure_of_merit(seconds: float) -> int:
    """Of an expected time error."""
    return 1 + bisect.bisect_right((1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2), seconds)
