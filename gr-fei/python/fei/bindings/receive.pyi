# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.time import Time
from .bulkio import element_type, packet_sink, stream_sri

USABLE_FRACTION: float
LOWEST_RATE: float
HIGHEST_RATE: float

class scan_plan:
    def __init__(
        self,
        frequencies: Sequence[float],
        dwell: float,
        start: Time | None,
        keywords: Mapping[float, Mapping[str, bool | int | float | str]],
    ) -> None: ...

class timed_tuning:
    def __init__(
        self,
        time: Time,
        frequency: float,
        drift: float,
        keywords: Mapping[str, bool | int | float | str],
    ) -> None: ...

class channel_settings:
    def __init__(
        self,
        center_frequency: float,
        bandwidth: float,
        sample_rate: float,
        gain: float,
        oversampling: int,
        stream_id: str,
        keywords: Mapping[str, bool | int | float | str],
        scan: scan_plan | None,
        new_tunings: Sequence[timed_tuning],
        keeps_tunings: bool,
        max_drift: float,
    ) -> None: ...

class channel_span:
    def __init__(
        self,
        start: Time | None = None,
        stop: Time | None = None,
        delay: float = 0.0,
        reach: float = 0.0,
    ) -> None: ...

class input_band:
    center_frequency: float
    sample_rate: float
    low: float
    high: float
    def __init__(self, sri: stream_sri) -> None: ...
    def covers(self, center_frequency: float, bandwidth: float, sample_rate: float) -> bool: ...

class input_state:
    band: input_band
    now: Time | None
    oldest: Time | None
    held_before: float | None
    rf_flow_id: str
    ended: bool

class channel:
    finished: bool
    frequency: float | None
    scan_start: Time | None
    def close(self) -> None: ...

class channel_bank(packet_sink):
    def __init__(self, expected: stream_sri, history: float) -> None: ...
    def expect(self, sri: stream_sri) -> None: ...
    def input(self) -> input_state: ...
    def add_channel(self, sink: packet_sink, span: channel_span) -> channel: ...

class wide_fft:
    def __init__(self, size: int) -> None: ...
    def __call__(self, samples: NDArray[np.complex64], bins: NDArray[np.complex64]) -> None: ...

def configure(changes: Sequence[tuple[channel, channel_settings]]) -> None: ...
def reach(bandwidth: float, sample_rate: float) -> float: ...
def format_converter(
    destination: packet_sink, type: element_type, complex: bool
) -> packet_sink: ...
def repeater(destination: packet_sink) -> packet_sink: ...
def rate_doubler(destination: packet_sink) -> packet_sink: ...
