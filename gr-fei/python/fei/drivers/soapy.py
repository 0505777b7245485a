# SPDX-License-Identifier: GPL-3.0-or-later
"""One receive channel of any SoapySDR radio, through gr-soapy."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from gnuradio import gr, soapy

from ..bindings.bulkio import packet_sink
from ..bindings.radio import guarded_source, soapy_sink
from ..bulkio.sri import StreamSRI, to_native
from ..model.time import Time
from .base import ChannelState, ScanPlan, join_arguments, number_argument

_LONGEST_SILENCE = 3.0  # seconds
_BUFFER = 1 << 19  # samples between the source and the bank: fewer cost more wake-ups


class Soapy:
    """A Radio, and its one Frontend.

    A retune stops the stream and starts it again. Nothing else can tell the samples that wait in
    the driver's buffers from those of the new frequency.
    """

    channels = 1
    default_rate = 2.4e6  # the most that an RTL-SDR gives without loss
    shares_lo = timed = False

    def __init__(self, arguments: Mapping[str, str], set_clock: bool = True) -> None:
        self.settling = number_argument(arguments, "settling", 0.01, 1)
        self._open: Any = soapy.source(join_arguments(arguments), "fc32", 1, "", "", [""], [""])
        self._guard: guarded_source | None = None
        self._top = gr.top_block("soapy", catch_exceptions=True)
        source = self._source
        self.model = f"SoapySDR {arguments.get('driver', 'radio')}"
        self.sample_rate = source.get_sample_rate(0)
        self.has_agc = source.has_gain_mode(0)
        self.reference_source: int | None = None
        if {"internal", "external"} <= set(source.list_clock_sources()):
            self.reference_source = int(source.get_clock_source() == "external")
        self.streaming = False
        self._frequency = source.get_frequency(0)
        self._has_clock = source.has_hardware_time("")
        if self._has_clock and set_clock:
            source.set_hardware_time(time.time_ns(), "")
        # Reading the radio's clock would wait behind the stream, so the host's stands in for it.
        self._clock_offset = self._read_clock_offset()
        self._samples, self._last_heard = 0, 0.0

    def frontend(self, channel: int) -> Soapy:
        return self

    def connect(self, sinks: Sequence[packet_sink]) -> None:
        self._sink = soapy_sink(sinks[0])
        self._guard = guarded_source(self._source)
        self._guard.set_min_output_buffer(0, _BUFFER)
        self._top.connect(self._guard, self._sink)

    def start(self) -> None:
        if self.streaming:
            return
        sri = StreamSRI("soapy", self.sample_rate, True, {"CHAN_RF": self._frequency})
        self._sink.prepare(to_native(sri), math.ceil(self.settling * self.sample_rate))
        self._clock_offset = self._read_clock_offset()
        self._top.start()
        self._last_heard = time.monotonic()
        self.streaming = True

    def now(self) -> Time:
        return Time.now() + self._clock_offset

    def set_sample_rate(self, hertz: float) -> None:
        with self._paused():
            self._source.set_sample_rate(0, hertz)
            self.sample_rate = self._source.get_sample_rate(0)

    def set_reference_source(self, source: int) -> None:
        with self._paused():
            self._source.set_clock_source("external" if source else "internal")
        self.reference_source = source

    def tune(self, frequencies: Mapping[int, float], at: Time | None = None) -> Time | None:
        with self._paused():
            self._source.set_frequency(0, frequencies[0])
            self._frequency = self._source.get_frequency(0)
        return None

    def scan(self, plans: Sequence[ScanPlan]) -> None:
        raise RuntimeError("SoapySDR radios have no timed retunes to scan with")

    def state(self, channel: int) -> ChannelState:
        return ChannelState(self._frequency)

    def overflows(self) -> int:
        return self._sink.overflows()

    def failure(self) -> str:
        if self._guard and (error := self._guard.failure()):
            return error
        if (samples := self._sink.samples()) != self._samples:
            self._samples, self._last_heard = samples, time.monotonic()
        silent = self.streaming and time.monotonic() - self._last_heard > _LONGEST_SILENCE
        return "the radio has stopped sending samples" if silent else ""

    def reference_locked(self) -> bool:
        return True

    def gpsdo(self) -> None:
        return None

    def close(self) -> None:
        self._stop()
        self._top.disconnect_all()
        self._open = self._guard = None

    def frequency_range(self) -> tuple[float, float]:
        return _ends(self._source.get_frequency_range(0))

    def rates(self) -> list[tuple[float, float, float]]:
        return [(r.minimum(), r.maximum(), r.step()) for r in self._source.get_sample_rate_range(0)]

    def gain(self) -> float:
        return float(self._source.get_gain(0))

    def gain_range(self) -> tuple[float, float]:
        return _ends([self._source.get_gain_range(0)])

    def set_gain(self, decibels: float) -> None:
        self._source.set_gain(0, decibels)

    def set_agc(self, on: bool) -> None:
        self._source.set_gain_mode(0, on)

    def bandwidth(self) -> float:
        return float(self._source.get_bandwidth(0))

    def bandwidth_range(self) -> tuple[float, float]:
        return _ends(self._source.get_bandwidth_range(0))

    def set_bandwidth(self, hertz: float) -> None:
        self._source.set_bandwidth(0, hertz)

    def antenna(self) -> str:
        return str(self._source.get_antenna(0))

    def antennas(self) -> list[str]:
        return list(self._source.list_antennas(0))

    def set_antenna(self, name: str) -> None:
        self._source.set_antenna(0, name)

    @property
    def _source(self) -> Any:
        if self._open is None:
            raise RuntimeError("the radio is closed")
        return self._open

    def _read_clock_offset(self) -> float:
        if not self._has_clock:
            return 0.0
        return float(self._source.get_hardware_time("") - time.time_ns()) / 1e9

    def _stop(self) -> None:
        if self.streaming:
            self.streaming = False
            self._top.stop()
            self._top.wait()

    @contextmanager
    def _paused(self) -> Iterator[None]:
        was_streaming = self.streaming
        self._stop()
        try:
            yield
        finally:
            if was_streaming:
                self.start()


def _ends(ranges: Sequence[Any]) -> tuple[float, float]:
    if not ranges:
        return 0.0, 0.0
    return min(each.minimum() for each in ranges), max(each.maximum() for each in ranges)
