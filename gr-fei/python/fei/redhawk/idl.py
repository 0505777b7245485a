# SPDX-License-Identifier: GPL-3.0-or-later
"""The structures, constants and exceptions of REDHAWK's IDL modules: CF, BULKIO and FRONTEND."""

from __future__ import annotations

from types import SimpleNamespace as Scope
from typing import Any

from ..model import errors, gps, rf_info, scan, transmit
from ..model.requests import TUNER_TYPES
from . import attachable, statistics
from .bits import BitSequence
from .errors import AttachError, DetachError, InvalidPort, OccupiedPort, UnknownProperties
from .payloads import INTERFACES
from .port_table import repository_id
from .properties import DataType
from .sri import from_fields
from .timestamp import TIME_CODE_MODES, PrecisionUTCTime

_UNITS = (
    "NONE", "TIME", "DELAY", "FREQUENCY", "TIMECODE", "DISTANCE", "VELOCITY", "ACCELERATION",
    "JERK", "DOPPLER", "DOPPLERRATE", "ENERGY", "POWER", "MASS",
)  # fmt: skip


def _interfaces(names: Any, **members: Any) -> dict[str, Any]:
    return {
        name: Scope(__name__=name, _NP_RepositoryId=repository_id(name), **members)
        for name in names
    }


def _taken(module: object, names: str) -> dict[str, Any]:
    return {name: getattr(module, name) for name in names.split()}


def _as_words(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


def ScanModeDefinition(**chosen: Any) -> Any:
    """Takes one of `center_frequency` (Hz), `freq_scan_list` and `discrete_freq_list`."""
    known = {"center_frequency", "freq_scan_list", "discrete_freq_list"}
    if len(chosen) != 1 or not chosen.keys() <= known:
        raise errors.BadParameterException(f"give one of {', '.join(sorted(known))}")
    return chosen.popitem()[1]


CF = Scope(
    DataType=DataType,
    Device=Scope(**_taken(errors, "InvalidCapacity InvalidState")),
    Port=Scope(InvalidPort=InvalidPort, OccupiedPort=OccupiedPort),
    PortSupplier=Scope(UnknownPort=errors.NotSupportedException),
    UnknownProperties=UnknownProperties,
    **transmit.DeviceStatus.__members__,
)

BULKIO = Scope(
    PrecisionUTCTime=PrecisionUTCTime,
    StreamSRI=from_fields,
    BitSequence=BitSequence,
    TCS_INVALID=0,
    TCS_VALID=1,
    VITA49_REAL="S",
    VITA49_COMPLEX_CARTESIAN="C",
    VITA49_UDP_TRANSPORT="UDP",
    VITA49_TCP_TRANSPORT="TCP",
    **{f"TCM_{name}": number for number, name in enumerate(TIME_CODE_MODES)},
    **{f"UNITS_{name}": number for number, name in enumerate(_UNITS)},
    **{f"SDDS_{name}": name for name in attachable.SDDS_FORMATS},
    **{f"VITA49_{name}": name for name in attachable.VITA49_FORMATS},
    **_taken(statistics, "IDLE ACTIVE BUSY"),
    **_taken(attachable, "SDDSStreamDefinition VITA49StreamDefinition"),
    **_taken(attachable, "VITA49DataPacketPayloadFormat"),
    **_interfaces(INTERFACES.values()),
    **_interfaces(("dataSDDS", "dataVITA49"), AttachError=AttachError, DetachError=DetachError),
)

_SCANNING = {
    "ScanModeDefinition": ScanModeDefinition,
    **_taken(scan, "ScanSpanRange ScanStrategy ScanStatus"),
    **_as_words("MANUAL_SCAN SPAN_SCAN DISCRETE_SCAN TIME_BASED SAMPLE_BASED"),
}
FRONTEND = Scope(
    REFERENCE_SOURCE_INTERNAL=0,
    REFERENCE_SOURCE_EXTERNAL=1,
    TransmitStatusType=transmit.TransmitStatus,
    ScanSpanRange=scan.ScanSpanRange,
    **{f"TUNER_TYPE_{name}": name for name in TUNER_TYPES},
    **_taken(errors, "BadParameterException FrontendException NotSupportedException"),
    **_taken(gps, "GPS_MODE_LOCKED GPS_MODE_UNLOCKED GPS_MODE_TRACKING DATUM_WGS84"),
    **_taken(gps, "GPSInfo GpsTimePos NavigationPacket PositionInfo CartesianPositionInfo"),
    **_taken(gps, "VelocityInfo AccelerationInfo AttitudeInfo"),
    **_taken(rf_info, "RFInfoPkt RFCapabilities FreqRange SensorInfo AntennaInfo FeedInfo"),
    **_taken(rf_info, "PathDelay FreqDependentDeviation"),
    **_interfaces(("FrontendTuner", "AnalogTuner", "DigitalTuner", "TransmitDeviceStatus")),
    **_interfaces(("RFInfo", "RFSource", "GPS", "NavData")),
    **_interfaces(("ScanningTuner", "AnalogScanningTuner", "DigitalScanningTuner"), **_SCANNING),
    **_interfaces(("TransmitControl",), TransmitParameters=transmit.TransmitParameters),
)
