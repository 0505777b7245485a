# SPDX-License-Identifier: GPL-3.0-or-later
"""One receive channel of a radio."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...allocation.tuner import Tuner
from ...bindings.bulkio import fanout
from ...bindings.radio import sri_rewriter, stream_label
from ...bindings.receive import USABLE_FRACTION
from ...drivers.radio import Radio
from ...model.rf_info import FreqRange, RFCapabilities, RFInfoPkt
from ...model.units import format_hertz
from ..driver_settings import DriverSettings


class RxChannel:
    """Its frequencies are at RF, ahead of any converter. Only its SharedRadio changes it."""

    def __init__(self, radio: Radio, number: int, values: DriverSettings) -> None:
        self.radio, self.number, self.values = radio, number, values
        self.frontend = values.target
        self.tuners: list[Tuner] = []  # its RX, ABOT and ARDC
        self.listeners: list[Callable[[], object]] = []  # called after each change
        self.output = fanout()
        self.input = sri_rewriter(self.output)
        self.info = RFInfoPkt()
        self.converter = 0.0  # Hz, added between `info`'s feed and the radio
        self.unreached: float | None = None  # the RF that a change of converter took it from
        self.moving_to: float | None = None  # the radio's frequency, once the transaction ends
        self.home: float | None = None  # where `fei.open` put it
        self.is_resuming = False  # it is where a lost radio was, for the channels of that one
        self.asked_bandwidth = 0.0  # 0: it follows the rate
        self.asked_lo_offset: float | None = None  # None: its first channel may choose one
        self.gain_was_set = False  # its streams then carry the gain, so that a change is marked
        self.is_over = False  # the radio has failed
        # Banks are in step only if the same retunes have cut their input. Those share a number.
        self.step = 0

    def to_rf(self, radio_frequency: float) -> float:
        return self.info.to_rf(radio_frequency - self.converter)

    def to_radio(self, rf: float) -> float:
        return self.info.to_if(rf) + self.converter

    @property
    def frequency(self) -> float:
        moving_to = self.moving_to
        return self.to_rf(
            self.radio.state(self.number).frequency if moving_to is None else moving_to
        )

    @property
    def dc_frequency(self) -> float:
        """Where its LO is, and so its DC offset."""
        offset: float = self.values[settings.LO_OFFSET]
        return self.frequency + (-offset if self.info.spectrum_inverted else offset)

    @property
    def lo_offset_is_too_far(self) -> bool:
        """For the present rate: the band's edge would then wrap round to another frequency."""
        return bool(abs(self.values[settings.LO_OFFSET]) > self.frontend.max_lo_offset)

    @property
    def frequency_range(self) -> tuple[float, float]:
        low, high = sorted(map(self.to_rf, self.frontend.frequency_range))
        return max(low, self.info.band[0], 0.0), min(high, self.info.band[1])

    @property
    def analog_bandwidth(self) -> float:
        """The part of the analog filter that lies evenly about the centre."""
        width = self.values[settings.ANALOG_BANDWIDTH] or math.inf
        return float(max(width - 2 * abs(self.values[settings.LO_OFFSET]), 0))

    @property
    def bandwidth(self) -> float:
        """Of the samples: their flat part, or more if that was asked, within the analog filter."""
        rate = self.radio.nominal_rate
        digital = min(max(USABLE_FRACTION * rate, self.asked_bandwidth), rate)
        return min(digital, self.analog_bandwidth)

    @property
    def capabilities(self) -> RFCapabilities:
        frontend, rates = self.frontend, self.radio.rates().range
        ranges = self.frequency_range, frontend.bandwidth_range, rates, frontend.gain_range
        return RFCapabilities(*(FreqRange(*each) for each in ranges))

    def tuned_info(self, bandwidth: float) -> RFInfoPkt:
        """What a tuner passes on: any conversion is undone by then."""
        center = max(self.frequency, 0.0)
        return replace(
            self.info,
            rf_center_freq=center,
            rf_bandwidth=bandwidth,
            if_center_freq=center,
            spectrum_inverted=False,
            capabilities=self.capabilities,
        )

    def label(self) -> stream_label:
        info, values = self.info, self.values
        keywords: dict[str, str | float] = {
            "FRONTEND::RF_FLOW_ID": info.rf_flow_id,
            "FRONTEND::BANDWIDTH": self.bandwidth,
        }
        if self.gain_was_set and not values[settings.AGC]:
            keywords["FRONTEND::RF_GAIN"] = float(values[settings.GAIN])
        inverted = bool(info.spectrum_inverted)
        return stream_label(f"rx_{self.number}", keywords, self.to_rf(0), inverted, info.curves())

    def users(self, *tuner_types: str) -> Iterator[Allocation]:
        """The controlling allocations that depend on it, through those of its tuners or any."""
        for tuner in self.tuners:
            if not tuner_types or tuner.tuner_type in tuner_types:
                yield from tuner.allocations[:1]
                for child in tuner.on_demand.in_use if tuner.on_demand else ():
                    yield from child.allocations[:1]

    def is_used(self) -> bool:
        return any(self.users())

    def reaches(self, hertz: float) -> bool:
        low, high = self.frequency_range
        return low <= hertz <= high

    def check_lo_offset(self) -> None:
        if self.lo_offset_is_too_far:
            rate = format_hertz(self.radio.nominal_rate, "S/s")
            most, offset = self.frontend.max_lo_offset, self.values[settings.LO_OFFSET]
            raise Rejection(
                f"{rate} leaves room for an LO offset of {format_hertz(most)}, "
                f"and it has one of {format_hertz(offset)}"
            )

    def check_frequency(self, hertz: float) -> None:
        if not self.reaches(hertz):
            reach = " to ".join(map(format_hertz, self.frequency_range))
            raise Rejection(f"it tunes from {reach}, not to {format_hertz(hertz)}")
