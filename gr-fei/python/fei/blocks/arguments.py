# SPDX-License-Identifier: GPL-3.0-or-later
"""The keyword arguments that several blocks take, and pass on."""

from ..model.requests import TunerAllocation
from ..model.signatures import arguments_of
from ..opening import open as open_source

# The fields of a request but its type, frequency and rate, which each block takes for itself.
REQUEST_FIELDS = arguments_of(
    TunerAllocation, "allocation_id", "bandwidth", "bandwidth_tolerance", "sample_rate_tolerance",
    "device_control", "group_id", "rf_flow_id",
)  # fmt: skip
# For a radio that the block opens.
RADIO_OPTIONS = arguments_of(
    open_source, "subdevice", "clock_source", "time_source", "wire_format", "stream_args", "ppm",
    "converter", "transmit_lead",
)  # fmt: skip
