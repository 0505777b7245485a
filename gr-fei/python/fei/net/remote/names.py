# SPDX-License-Identifier: GPL-3.0-or-later
"""Every name that crosses the wire, but for the fields of frontend.proto and of the structures.

Released clients use them, so a name stays for good. Those clients also give up on a structure,
or a member of an enumeration, that they do not know: send a new one only in reply to a new call.
"""

from typing import Any

from ...allocation.settings import Where, settings_of
from ...model import errors, gps, requests, rf_info, scan, status, transmit

# A client is told which of these its own control port has.
CONTROL_ATTRIBUTES = frozenset({
    *(each.name for each in settings_of(~Where.OPEN)),
    "status", "tuner_type", "group_id", "rf_flow_id", "device_control", "scan_status",
    "transmit_status", "gain_range", "sensor_names",
})  # fmt: skip
CONTROL_METHODS = frozenset({
    "set_scan_strategy", "set_scan_start_time", "tune_at", "hold", "allow", "held", "reset",
    "set_transmit_parameters", "get_transmit_parameters", "wait_until_sent", "read_sensor",
})  # fmt: skip

# What a client may ask of any device. None of it changes a tuner.
DEVICE_ATTRIBUTES = frozenset({
    "status", "frontend_tuner_status", "fault", "duration", "gps_info", "gps_time_pos",
    "nav_packet", "rfinfo_pkt", "current_rf_input", "available_rf_inputs", "allocation_count",
})  # fmt: skip
DEVICE_METHODS = frozenset({"now", "start"})
HOLDERS, ABSENCES = "holders", "absences"

TRANSMIT_QUEUE_METHODS = frozenset({
    "command", "state", "submit", "pace", "interrupt", "refuse", "notify", "hold", "allow",
    "reset", "idle", "silence", "listen", "reports",
})  # fmt: skip

STRUCTURES: dict[str, Any] = {
    "TunerAllocation": requests.TunerAllocation,
    "TunerStatus": status.TunerStatus,
    "ReceiveStatus": status.ReceiveStatus,
    "DeviceStatus": transmit.DeviceStatus,
    "TransmitStatus": transmit.TransmitStatus,
    "TransmitParameters": transmit.TransmitParameters,
    "ScanStrategy": scan.ScanStrategy,
    "ScanSpanRange": scan.ScanSpanRange,
    "ScanStatus": scan.ScanStatus,
    "RFInfoPkt": rf_info.RFInfoPkt,
    "RFCapabilities": rf_info.RFCapabilities,
    "FreqRange": rf_info.FreqRange,
    "SensorInfo": rf_info.SensorInfo,
    "AntennaInfo": rf_info.AntennaInfo,
    "FeedInfo": rf_info.FeedInfo,
    "PathDelay": rf_info.PathDelay,
    "FreqDependentDeviation": rf_info.FreqDependentDeviation,
    "GPSInfo": gps.GPSInfo,
    "GpsTimePos": gps.GpsTimePos,
    "NavigationPacket": gps.NavigationPacket,
    "PositionInfo": gps.PositionInfo,
    "CartesianPositionInfo": gps.CartesianPositionInfo,
    "VelocityInfo": gps.VelocityInfo,
    "AccelerationInfo": gps.AccelerationInfo,
    "AttitudeInfo": gps.AttitudeInfo,
}

# A subclass crosses as the nearest of these, and any other as FrontendException.
EXCEPTIONS: dict[str, type[Exception]] = {
    "Error": errors.Error,
    "AllocationRefused": errors.AllocationRefused,
    "BadParameterException": errors.BadParameterException,
    "FrontendException": errors.FrontendException,
    "InvalidCapacity": errors.InvalidCapacity,
    "InvalidState": errors.InvalidState,
    "NotSupportedException": errors.NotSupportedException,
    "SourceError": errors.SourceError,
    "AttributeError": AttributeError,
    "TypeError": TypeError,
    "ValueError": ValueError,
}
