# SPDX-License-Identifier: GPL-3.0-or-later
"""ABOT: a bank of tuners on one channel of a radio."""

from __future__ import annotations

import functools
import logging
import math
from contextlib import suppress
from typing import Any

from ...allocation import settings
from ...allocation.matching import Rejection
from ...allocation.tuner import Setters
from ...bindings.radio import sri_rewriter, stream_label
from ...bindings.receive import USABLE_FRACTION, channel_bank, input_band
from ...bulkio.sri import KeywordValue, StreamSRI, to_native
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException
from ...model.requests import CoherentFeeds, TunerAllocation
from ...model.rf_info import RFInfoPkt
from ...model.time import Time
from ...model.units import format_hertz
from .antenna import ANTENNA
from .bank import Bank
from .channels import offer_channels
from .monitor import RadioMonitor
from .placement import holds_dc
from .radio_tuner import RadioTuner
from .shared_radio import SharedRadio

_DC_CLEARANCE = 0.02  # of the rate, between 0 Hz and the edge of the channel that tunes the radio
_TUNING_STEP = 1e3  # Hz: whole kilohertz read better, and need no fine tuning on most radios
_log = logging.getLogger("gnuradio.fei")


class ABOT(RadioTuner):
    """Its channels need no allocation of the ABOT itself, which only adds the right to move it."""

    tuner_type = "ABOT"

    def __init__(
        self,
        device_id: str,
        shared: SharedRadio,
        antenna: ANTENNA,
        monitor: RadioMonitor,
        history: float,
        max_channels: int,
    ) -> None:
        super().__init__(device_id, shared, antenna, monitor)
        self.bank = RadioBank(self, history, max_channels)
        offer_channels(self.bank)

    def describe(self) -> dict[str, Any]:
        in_use = bool(self.allocations or self.bank.channels.in_use)
        return super().describe() | {"enabled": in_use and self.bank.is_enabled}

    def channel_changed(self) -> None:
        super().channel_changed()
        self.bank.follow_channel()

    def setters(self) -> Setters:
        return {**super().setters(), settings.ENABLE: self.bank.set_enabled}

    def release(self) -> None:
        with suppress(FrontendException):  # a radio that was just lost
            self.bank.set_enabled(True)
        super().release()


class RadioBank(Bank):
    """The first channel of a bank tunes its radio, unless the user has said where that is to be."""

    def __init__(self, owner: ABOT, history: float, max_channels: int) -> None:
        self._abot, self._shared, self._channel = owner, owner.shared, owner.channel
        self._expected, self._info = _sri(*self._tuning), owner.channel.info
        self._gate: sri_rewriter | None = None  # none while it is disabled
        self._warned_of_dc: float | None = None
        super().__init__(owner, self._expected, history, max_channels)

    @property
    def band(self) -> input_band:
        """As the radio has been told. Samples of the last band may still be on their way."""
        return _band(*self._tuning)

    @property
    def is_over(self) -> bool:
        return self._channel.is_over

    @property
    def is_enabled(self) -> bool:
        return self._gate is not None

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        return self._abot.rfinfo_pkt

    @property
    def whole_from(self) -> Time | None:
        return self._shared.streams_whole_from

    def now(self) -> Time:
        return self._abot.now()

    def first_sample_time(self) -> Time:
        return self.now()

    def keywords_at(self, frequency: float) -> dict[str, KeywordValue]:
        return {**self._channel.info.keywords_at(frequency)}

    def follow_channel(self) -> None:
        if (sri := _sri(*self._tuning)) != self._expected:
            self._expected = sri
            self.engine.expect(to_native(sri))
        if self._info is not self._channel.info:
            self._info = self._channel.info
            self.refresh_channels()

    def set_enabled(self, enabled: bool) -> None:
        """Disabling it ends the streams of all its channels."""
        if enabled != self.is_enabled:
            self._shared.interrupt([self._channel])
            if enabled:
                self.open_gate()
            else:
                self._close_gate()

    def open_gate(self) -> None:
        label = stream_label(self._abot.device_id, {})
        with self._abot.table.transaction():
            gate = self._shared.open_stream(self._channel, self.engine, label)
            self._abot.table.assign(self, _gate=gate)

    def prepare_for(self, request: AllocationRequest) -> None:
        channel, shared, hertz = self._channel, self._shared, request.tuner.center_frequency
        self._abot.check_lo_stays(request.allocation_id)
        low, high = channel.info.band
        if hertz and channel.info.rf_center_freq and not low <= hertz <= high:
            band = f"{format_hertz(low)} to {format_hertz(high)}"
            raise Rejection(f"{format_hertz(hertz)} is outside its RF feed, {band}")
        coherent = shared.is_streaming and request.get(CoherentFeeds)
        if (
            shared.is_streaming
            and any(channel.users("ABOT", "ARDC"))
            and not (coherent or shared.is_beginning())
        ):
            return
        if not channel.is_used():
            self._make_room(request.tuner)
        if coherent:
            self._fall_in_step(request.allocation_id)
        # Which others an array will take is not yet known, and all must begin on one sample.
        shared.need(shared.channels if coherent else [channel])

    def note_tuning(self, center: float, bandwidth: float) -> None:
        channel, dc = self._channel, self._channel.dc_frequency
        if (
            channel.frontend.leaks_lo
            and holds_dc(center, bandwidth, dc)
            and dc != self._warned_of_dc
        ):
            self._warned_of_dc = dc
            cure = "an lo_offset, " if channel.values.supports(settings.LO_OFFSET) else ""
            _log.warning(
                "the channel at %s holds the radio's DC offset, at %s. To keep that out, give the "
                "radio %sanother centre frequency or a higher rate",
                format_hertz(center),
                format_hertz(dc),
                cure,
            )

    def channel_closed(self) -> None:
        if len(self._shared.radio.streamed) > 1 and not self._channel.is_used():
            with suppress(FrontendException):  # a radio that was just lost
                self._shared.commit()

    @property
    def _tuning(self) -> tuple[float, float, float]:
        return self._channel.frequency, self._channel.bandwidth, self._shared.radio.sample_rate

    def _close_gate(self) -> None:
        if self._gate:
            self._shared.close_stream(self._channel, self._gate)
            self._gate = None
            self._abot.table.on_rollback(self.open_gate)

    def _fall_in_step(self, alloc_id: str) -> None:
        """Banks that were retuned apart begin afresh together, if none has a channel to lose."""
        shared = self._shared
        if shared.has_restarted():
            return
        banks = [t.bank for each in shared.channels for t in each.tuners if isinstance(t, ABOT)]
        if not any(bank.channels.in_use for bank in banks):
            if len({(bank._channel.step, bank._channel.frequency) for bank in banks}) > 1:
                for bank in banks:
                    bank._restart()
            return
        members = [
            each
            for each in shared.channels
            if each is self._channel
            or any(user.alloc_id == alloc_id for user in each.users("ABOT"))
        ]
        if len({(each.step, each.moving_to is None) for each in members}) > 1:
            raise Rejection(
                "it was retuned apart from the other feeds, and a bank is in use: free their "
                "channels to bring them back in step"
            )

    def _restart(self) -> None:
        if self._gate:
            self._shared.interrupt([self._channel])  # for good, even if the request fails
            self._close_gate()
            self.engine = channel_bank(to_native(self._expected), self.history)
            self.open_gate()
            self._shared.note_restart(self._channel)

    def _make_room(self, wanted: TunerAllocation) -> None:
        channel, shared, hertz = self._channel, self._shared, wanted.center_frequency
        width = wanted.bandwidth or USABLE_FRACTION * wanted.sample_rate
        self._abot.leave_defaults()
        shared.return_to_own_rate()
        needed = max(wanted.sample_rate, width / USABLE_FRACTION)
        if needed > shared.radio.sample_rate and not shared.rate_is_chosen and not shared.is_used:
            # With a little to spare, since the radio may miss the channel's centre by a hair.
            shared.set_sample_rate(
                min(needed * (1 + 1e-6) / shared.radio.ratio, shared.rate_range[1])
            )
        room = (channel.bandwidth - width) / 2
        lo_is_shared = any(each.is_used() for each in shared.sharing_lo(channel))
        if not hertz or room < 0 or lo_is_shared:
            return
        fits = abs(hertz - channel.frequency) <= room
        if channel.home is not None:
            if not fits:
                shared.tune(channel, channel.home)
            return
        # Once it runs, a move would throw its history away.
        on_dc = channel.frontend.leaks_lo and holds_dc(hertz, width, channel.dc_frequency)
        if (shared.is_streaming or channel.is_resuming) and fits and (self.history or not on_dc):
            return
        center = self._center_for(hertz, width, room)
        if abs(hertz - center) > room:
            channel.check_frequency(hertz)
        shared.tune(channel, center)
        if channel.frontend.leaks_lo and holds_dc(hertz, width, channel.dc_frequency):
            self._move_lo_aside()
        # The others start out there too, so that their banks are in step with this one.
        for other in [] if shared.is_streaming else shared.channels:
            if other.reaches(center) and not any(
                each.is_used() for each in shared.sharing_lo(other)
            ):
                shared.tune(other, center)

    def _center_for(self, hertz: float, width: float, room: float) -> float:
        """Beside the channel if there is room, so that DC is outside it, and otherwise on it."""
        channel = self._channel
        least, most = width / 2, room - _TUNING_STEP
        offset = min(least + _DC_CLEARANCE * self._shared.radio.nominal_rate, most)
        places = [hertz]
        if offset > least and not channel.values[settings.LO_OFFSET]:
            below = math.floor((hertz - offset) / _TUNING_STEP) * _TUNING_STEP
            places = [below, 2 * hertz - below, hertz]
        low, high = channel.frequency_range
        return next(filter(channel.reaches, places), min(max(hertz, low), high))

    def _move_lo_aside(self) -> None:
        """Out of the whole band, on a radio that can."""
        channel, frontend = self._channel, self._channel.frontend
        offset = math.ceil(self._shared.radio.nominal_rate / 2 / _TUNING_STEP) * _TUNING_STEP
        passes = channel.bandwidth + 2 * offset <= (frontend.bandwidth_range[1] or math.inf)
        may = channel.asked_lo_offset is None and channel.values.supports(settings.LO_OFFSET)
        if may and passes and offset <= frontend.max_lo_offset:
            self._shared.set_lo_offset(channel, offset)


def _sri(center: float, bandwidth: float, rate: float) -> StreamSRI:
    return StreamSRI("", rate, True, {"CHAN_RF": center, "FRONTEND::BANDWIDTH": bandwidth})


@functools.lru_cache(maxsize=16)
def _band(center: float, bandwidth: float, rate: float) -> input_band:
    return input_band(to_native(_sri(center, bandwidth, rate)))
