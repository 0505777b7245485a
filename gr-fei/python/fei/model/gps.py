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
    """A place on the earth, by latitude and longitude.

    Args:
        valid: False if the position is not known
        datum: the name of the model of the earth
        lat: in degrees north
        lon: in degrees east
        alt: in metres above the ellipsoid
    """

    valid: bool = False
    datum: str = DATUM_WGS84
    lat: float = 0.0
    lon: float = 0.0
    alt: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 180 and math.isfinite(self.alt)):
            raise BadParameterException(
                f"no such position: {self.lat}, {self.lon}, {self.alt}. A latitude is within 90 "
                "degrees, and a longitude within 180"
            )

    def to_cartesian(self) -> CartesianPositionInfo:
        """The same place in earth-centred, earth-fixed coordinates."""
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
    """A place in earth-centred, earth-fixed coordinates.

    Args:
        valid: False if the position is not known
        datum: the name of the model of the earth
        x: in metres, towards latitude 0 and longitude 0
        y: in metres, towards latitude 0 and longitude 90 east
        z: in metres, towards the north pole
    """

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
    """How fast a platform moves.

    Args:
        valid: False if the velocity is not known
        datum: the name of the model of the earth
        coordinate_system: "CS_ENU" (east, north, up), "CS_NED" (north, east, down) or "CS_ECF"
            (earth-centred)
        x: in m/s, along the first axis
        y: in m/s, along the second
        z: in m/s, along the third
    """


class AccelerationInfo(_Vector):
    """How fast a platform's velocity changes.

    Args:
        valid: False if the acceleration is not known
        datum: the name of the model of the earth
        coordinate_system: "CS_ENU" (east, north, up), "CS_NED" (north, east, down) or "CS_ECF"
            (earth-centred)
        x: in m/s², along the first axis
        y: in m/s², along the second
        z: in m/s², along the third
    """


@dataclass(frozen=True)
class AttitudeInfo:
    """Which way a platform points.

    Args:
        valid: False if the attitude is not known
        pitch: in degrees
        yaw: in degrees
        roll: in degrees
    """

    valid: bool = False
    pitch: float = 0.0
    yaw: float = 0.0
    roll: float = 0.0

    def __post_init__(self) -> None:
        _check_finite(self, self.pitch, self.yaw, self.roll)


@dataclass(frozen=True)
class GPSInfo:
    """The state of a GPS receiver. What it does not report is 0, or for a figure of merit, 9.

    Args:
        source_id: the id of the GPS device
        rf_flow_id: the name of its antenna's feed
        mode: "Locked", "Tracking" or "Unlocked"
        fom: the position's figure of merit, from 1 (within 25 m) to 9 (worse than 5 km)
        tfom: the time's figure of merit, from 1 (within 1 ns) to 9 (worse than 10 ms)
        datumID: the number of the model of the earth; 47 is WGS 84
        time_offset: of the receiver's oscillator, in seconds
        freq_offset: of that oscillator, in Hz
        time_variance: of `time_offset`, in seconds squared
        freq_variance: of `freq_offset`, in Hz squared
        satellite_count: how many satellites the receiver reports
        snr: in dB-Hz, the mean of the satellites that are heard
        status_message: why there is no fix, or other news from the receiver
        timestamp: the Time of this report
        additional_info: further values, by name
    """

    source_id: str = ""
    rf_flow_id: str = ""
    mode: str = GPS_MODE_UNLOCKED
    fom: int = 9
    tfom: int = 9
    datumID: int = 47
    time_offset: float = 0.0
    freq_offset: float = 0.0
    time_variance: float = 0.0
    freq_variance: float = 0.0
    satellite_count: int = 0
    snr: float = 0.0
    status_message: str = ""
    timestamp: Time = _NO_TIME
    additional_info: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class GpsTimePos:
    """Where a GPS receiver was, and when.

    Args:
        position: the place
        timestamp: the Time at which it was there
    """

    position: PositionInfo = PositionInfo()
    timestamp: Time = _NO_TIME


@dataclass(frozen=True)
class NavigationPacket:
    """Where a platform is, how it moves, and which way it points.

    Args:
        source_id: the id of the device that reports it
        rf_flow_id: the name of its antenna's feed
        position: by latitude and longitude
        cposition: the same place, in earth-centred coordinates
        velocity: how fast it moves
        acceleration: how fast that changes
        attitude: its pitch, yaw and roll
        timestamp: the Time that these are for
        additional_info: further values, by name
    """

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
