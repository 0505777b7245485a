# SPDX-License-Identifier: GPL-3.0-or-later
"""One transmit channel of a radio: its band, its engine, and who may change them."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ...allocation import settings
from ...allocation.device import Device
from ...allocation.matching import Busy, Rejection
from ...allocation.tuner import Tuner
from ...bindings import transmit as native
from ...drivers.guard import driver_errors
from ...drivers.radio import Radio
from ...model.errors import BadParameterException, Error
from ...model.requests import TransmitterAllocation
from ...model.time import Time
from ...model.transmit import power_or_none
from ...model.units import format_hertz
from ..driver_settings import OF_A_CHANNEL, DriverSettings
from .band import Band
from .claim import Claim

DEFAULT_LEAD = 0.04  # seconds: enough to ride out a busy computer's pauses
MAX_INTERPOLATION = 20_000  # the radio's rate over a stream's
_BUSY = "its {} cannot change while packets are queued: wait until they are sent, or reset"
_log = logging.getLogger("gnuradio.fei")


@dataclass(frozen=True)
class TransmitOptions:
    """`center_frequency` and `sample_rate` say where a radio's transmitters start."""

    now: Callable[[], Time]
    center_frequency: float | None = None
    sample_rate: float | None = None
    lo_offset: float | None = None  # None: a lone TDC is given one
    lead: float = DEFAULT_LEAD
    threaded: bool = True  # False where the owner steps the clock
    group_id: str = ""
    ask_for_rate: Callable[[float], object] = lambda hertz: None  # of a receiver that it is tied to

    def __post_init__(self) -> None:
        if not 1e-4 <= self.lead <= 0.5:
            raise BadParameterException(f"transmit_lead is 0.0001 to 0.5 s, not {self.lead}")


class TxChannel:
    """Whoever holds its TX sets its band. Failing that, its first TDC does, and may hop anywhere
    while it is alone. A later TDC never moves it, nor an LO that it shares.
    """

    def __init__(self, owner: Device, radio: Radio, number: int, options: TransmitOptions) -> None:
        self._owner, self._radio, self.number, self.options = owner, radio, number, options
        self.name = f"{owner.device_id}/tx{number}"
        self.frontend = frontend = radio.driver.transmitters[number]
        self.values = DriverSettings(owner, radio, frontend, OF_A_CHANNEL)
        self.settling_time = radio.driver.settling
        self.holders: list[Tuner] = []  # its TX, and that one's array
        self.on_move: Callable[[], object] = lambda: None
        self.claims: list[Claim] = []
        self.engine: native.transmitter | None = None  # while it, or its array, has a TDC
        self.peers = [self]  # those that share the engine
        self.lo_partners: list[TxChannel] = []  # the others on its LO
        self.asked_lo_offset = (
            options.lo_offset if self.values.supports(settings.LO_OFFSET) else None
        )
        self.gain: float = self.values[settings.GAIN]
        self._is_set_by_stage = False
        self.asked_bandwidth = 0.0  # of the analog filter, by its present users
        self._is_narrowed = False
        self.band = Band(
            options.center_frequency
            or radio.call(frontend.get_frequency)
            or frontend.frequency_range[0],
            options.sample_rate or radio.call(frontend.get_sample_rate) or self.rate_range[0],
            self.asked_lo_offset or 0.0,
        )

    @property
    def is_held(self) -> bool:
        return any(each.allocations for each in self.holders)

    @property
    def is_used(self) -> bool:
        return bool(self.claims) or self.is_held

    @property
    def rate_range(self) -> tuple[float, float]:
        low, high = self._radio.rates(self.frontend).range
        return low * self._radio.ratio, high * self._radio.ratio

    @property
    def failure(self) -> str:
        engine = self.engine
        return (engine and engine.failure()) or ""

    def is_alone(self, claim: Claim) -> bool:
        """Whether nobody else depends on its band and gain."""
        return self.claims == [claim] and self.peers == [self] and not self.is_held

    def may_hop(self, claim: Claim) -> bool:
        return self.is_alone(claim) and not self._lo_user()

    def rate_from(self, wanted: float) -> float:
        """The lowest rate that the hardware has and that is not below `wanted`."""
        rate = self._radio.rates(self.frontend).lowest_from(wanted / self._radio.ratio)
        if rate is None:
            raise Rejection(f"it transmits at most {format_hertz(self.rate_range[1], 'S/s')}")
        return rate * self._radio.ratio

    def check_frequency(self, hertz: float) -> None:
        low, high = self.frontend.frequency_range
        if not low <= hertz <= high:
            reach = f"{format_hertz(low)} to {format_hertz(high)}"
            raise Rejection(f"it tunes from {reach}, not to {format_hertz(hertz)}")

    def frequency_range(self, bounds: TransmitterAllocation) -> tuple[float, float]:
        low, high = self.frontend.frequency_range
        return (
            bounds.min_freq if bounds.min_freq > 0 else low,
            bounds.max_freq if bounds.max_freq > 0 else high,
        )

    def highest_gain(self, bounds: TransmitterAllocation) -> float:
        low, high = self.frontend.gain_range
        if (most := power_or_none(bounds.max_power)) is None:
            return high
        if not self.frontend.has("get_power"):
            raise Rejection("it has no power calibration, so it cannot keep to a max_power")
        self.values.refresh()  # a packet may have changed the gain
        gain = most - (self._radio.call(self.frontend.get_power) - self.values[settings.GAIN])
        if gain < low:
            raise Rejection(f"its lowest power is {most + low - gain:g} dBm")
        # Whole decibels, since the radio may round any other gain up.
        return float(min(max(math.floor(gain + 1e-9), low), high))

    def power_range(self) -> tuple[float, float]:
        return self._radio.call(self.frontend.get_power_range)

    # What its band would be. Each raises Rejection if there is none.

    def band_for_holder(self, center_frequency: float, sample_rate: float) -> Band:
        """0 leaves either as it is."""
        if sample_rate and not self._has_rate(sample_rate):
            self.options.ask_for_rate(sample_rate)
        present = user.band if (user := self._lo_user()) and not self.engine else self.band
        band = Band(
            center_frequency or present.center_frequency,
            self.rate_from(sample_rate) if sample_rate else self.rate_from(self.band.sample_rate),
            present.lo_offset if self.engine or user else self.asked_lo_offset or 0.0,
        )
        self.check_frequency(band.center_frequency)
        if self.engine and band != self.band:
            raise Rejection(f"it is in use, with {self.band}")
        self._check_lo(band)
        self._check_nobody_hops()
        return band

    def band_with(
        self, signal: native.signal, bounds: TransmitterAllocation, in_array: bool
    ) -> Band:
        """Once it has this new TDC too."""
        shared, lo_user = bool(self.engine) or self.is_held, self._lo_user()
        if in_array and self.engine and len(self.peers) == 1:
            raise Rejection("it is transmitting on its own, out of step with the others")
        if self.highest_gain(bounds) < self.gain and self.is_used:
            raise Rejection("its gain is set for more than that max_power")
        self._check_nobody_hops()
        if signal.sample_rate > self.rate_range[1]:
            self.options.ask_for_rate(signal.sample_rate)
        edges = [each for each in (bounds.min_freq, bounds.max_freq) if each > 0]
        must_hold = [signal.frequency, *(edges if shared or in_array or lo_user else [])]
        band = self.band if shared else self._first_band(signal)
        needed = max(band.width_needed(each, signal.bandwidth) for each in must_hold)
        needed = max(needed, signal.sample_rate)
        if needed > band.sample_rate + 1e-3 and self._may_widen() and needed <= self.rate_range[1]:
            band = band._replace(sample_rate=self.rate_from(needed))
        if needed > band.sample_rate + 1e-3:
            lo = f"it shares its LO with {lo_user.name}, which is in use, so " if lo_user else ""
            raise Rejection(f"{lo}it runs {band}, and would need {format_hertz(needed, 'S/s')}")
        self._check_slowest(band, signal)
        return band

    def band_after_change(self, claim: Claim, signal: native.signal) -> Band:
        """Once a TDC has this signal. A lone one that is busy hops there instead."""
        band = self.band
        owners = {each.allocation_id for peer in self.peers for each in peer.claims}
        owned = owners == {claim.allocation_id} and not any(each.is_held for each in self.peers)
        fits = signal.sample_rate <= band.sample_rate
        holds = band.holds(signal.frequency, signal.bandwidth)
        if owned and self.engine and self.engine.idle():
            moved = self._first_band(signal)
            clears_lo = band.has_lo_in(signal) and not moved.has_lo_in(signal)
            if moved.sample_rate != band.sample_rate or not holds or clears_lo:
                band = moved
            if not band.holds(signal.frequency, signal.bandwidth):
                self._check_lo(band._replace(center_frequency=signal.frequency))
        elif not fits or not (holds or self.may_hop(claim)):
            self.rate_from(signal.sample_rate)  # no wait would cure these two
            if owned and not holds:
                self._check_lo(band._replace(center_frequency=signal.frequency))
            if owned:
                raise Busy(_BUSY.format("band"))
            raise Rejection(f"it shares {self.name}, which runs {band}")
        self._check_slowest(band, signal)
        return band

    def check_move(self, band: Band) -> None:
        if band != self.band:
            self._check_lo(band)
            self.check_idle("band")

    def check_idle(self, changing: str) -> None:
        if self.engine and not self.engine.idle():
            raise Busy(_BUSY.format(changing))

    # Changes. Each joins the table's transaction.

    def move_to(self, band: Band) -> None:
        """With less of an LO offset, if its rate leaves no room for that."""
        if abs(band.lo_offset) > (room := self._lo_offset_room(band.sample_rate)):
            rate = format_hertz(band.sample_rate, "S/s")
            cause = f"{rate} leaves room for an LO offset of only {format_hertz(room)}"
            if user := self._lo_user():
                raise Rejection(f"it shares its LO with {user.name}, which is in use, and {cause}")
            band = band._replace(lo_offset=math.copysign(room, band.lo_offset))
            if self.asked_lo_offset and band != self.band:
                _log.warning("%s: %s", self.name, cause)
        self._move(band)

    def _move(self, band: Band) -> None:
        if band == self.band:
            return
        self._owner.table.on_rollback(self._move, self.band)  # unless it has packets by then
        if self.engine:
            self._set_lo_offset(band)
            with driver_errors():
                if not self.engine.reconfigure(band.sample_rate, band.center_frequency):
                    self._set_lo_offset(self.band)
                    raise Busy(_BUSY.format("band"))
            band = band._replace(sample_rate=self.engine.sample_rate())
        self._adopt(band)

    def speed_up(self, sample_rate: float) -> None:
        if not any(each.is_held for each in self.peers):
            with suppress(Rejection), self._owner.table.transaction():
                rate = self.rate_from(min(sample_rate, self.rate_range[1]))
                self.move_to(self.band._replace(sample_rate=rate))

    def set_level(self, setting: settings.Setting, value: object) -> None:
        """The gain, or that of stages."""
        self.values.apply(setting, value)
        self._owner.table.assign(self, _is_set_by_stage=setting is settings.STAGE_GAINS)
        self.gain = self.values[settings.GAIN]
        if self.engine:  # for it to return to, after packets with a gain of their own
            self.engine.set_gain(self.peers.index(self), self.gain, True)

    def set_bandwidth(self, hertz: float) -> None:
        self._owner.table.assign(self, asked_bandwidth=hertz)
        self._fit_filter(self.band)

    def admit(self, claim: Claim, band: Band) -> None:
        self.move_to(band)
        self.claims.append(claim)
        self.refresh_limits()
        self._owner.table.defer(_start_together, (self, claim))

    def release(self, claim: Claim) -> None:
        self.claims.remove(claim)
        if not any(peer.claims for peer in self.peers):
            if self.engine:
                self.engine.close()
                with suppress(Error):  # a radio that has failed
                    for peer in self.peers:
                        peer._restore_gain()
            for peer in list(self.peers):
                peer.engine, peer.peers = None, [peer]
        self.refresh_limits()

    def refresh_limits(self) -> None:
        """After a user has come or gone."""
        if not self.is_used:
            self.asked_bandwidth = 0.0
        for channel in self, *self.lo_partners:
            for claim in filter(lambda each: each.is_running, channel.claims):
                permitted = claim.queue.permitted()
                permitted.may_retune = channel.may_hop(claim)
                claim.queue.permit(permitted)

    def _lo_user(self) -> TxChannel | None:
        """Another channel, in other hands, that depends on its LO or on a peer's."""
        for other in (each for peer in self.peers for each in peer.lo_partners):
            same_holder = any(each.allocations and each in self.holders for each in other.holders)
            if other not in self.peers and not same_holder and other.is_used:
                return other
        return None

    def _has_rate(self, hertz: float) -> bool:
        return hertz <= self.rate_range[1] and math.isclose(self.rate_from(hertz), hertz)

    def _lo_offset_room(self, sample_rate: float) -> float:
        return round(self.frontend.lo_offset_room(sample_rate / self._radio.ratio), 3)

    def _check_lo(self, band: Band) -> None:
        if (user := self._lo_user()) and band._replace(sample_rate=0) != user.band._replace(
            sample_rate=0
        ):
            place = format_hertz(user.band.center_frequency)
            raise Rejection(f"it shares its LO with {user.name}, which is in use at {place}")

    def _first_band(self, signal: native.signal) -> Band:
        """Where the radio was opened, if the signal fits there, and else around the signal."""
        opened = min(self.options.sample_rate or 0, self.rate_range[1])
        rate = self.rate_from(max(signal.sample_rate, opened))
        if user := self._lo_user():
            return user.band._replace(sample_rate=rate)
        band = Band(
            self.options.center_frequency or signal.frequency, rate, self.asked_lo_offset or 0.0
        )
        if not band.holds(signal.frequency, signal.bandwidth):
            band = band._replace(center_frequency=signal.frequency)
        if self.asked_lo_offset is None and self.frontend.leaks_lo:
            most = self.frontend.max_lo_offset if self.values.supports(settings.LO_OFFSET) else 0
            clear = band.with_lo_outside(signal, min(most, self._lo_offset_room(rate)))
            if clear.center_frequency + clear.lo_offset <= self.frontend.frequency_range[1]:
                return clear
        return band

    def _may_widen(self) -> bool:
        chosen = self.options.sample_rate or any(each.is_held for each in self.peers)
        return not chosen and (not self.engine or self.engine.idle())

    def _check_slowest(self, band: Band, signal: native.signal) -> None:
        signals = [signal, *(each.signal for peer in self.peers for each in peer.claims)]
        slowest = band.sample_rate / MAX_INTERPOLATION
        if any(each.sample_rate < slowest for each in signals):
            raise Rejection(f"with {band}, a TDC needs {format_hertz(slowest, 'S/s')} or more")

    def _check_nobody_hops(self) -> None:
        for channel in self, *self.lo_partners:
            for claim in channel.claims:
                if not claim.is_running or not channel.is_alone(claim):
                    continue
                signal, bounds = claim.queue.defaults(), claim.bounds
                wanted = [f for f in (signal.frequency, bounds.min_freq, bounds.max_freq) if f > 0]
                stays = all(channel.band.holds(each, signal.bandwidth) for each in wanted)
                if claim.queue.hops_out_of_band() or not stays:
                    moved = (
                        "it" if channel is self else f"the LO that it shares with {channel.name}"
                    )
                    raise Rejection(f"{claim.allocation_id!r} retunes {moved} as it hops")
                if channel is self and (claim.sets_power or claim.queue.sets_level()):
                    raise Rejection(f"{claim.allocation_id!r} sets its power")

    def _set_lo_offset(self, band: Band) -> None:
        for each in self.peers:
            if band.lo_offset != each.values[settings.LO_OFFSET]:
                each.values.check(settings.LO_OFFSET, band.lo_offset)
                each.values.apply(settings.LO_OFFSET, band.lo_offset)
            each._fit_filter(band)

    def _fit_filter(self, band: Band) -> None:
        """It lies about the LO. Channels that share that may share it, so it suits them all."""
        group = [self, *self.lo_partners]
        asked = max(
            each.asked_bandwidth or math.inf for each in group if each.is_used or each is self
        )
        for each in group:
            if asked < math.inf or each._is_narrowed:
                low, high = each.frontend.bandwidth_range
                width = min(max(asked + 2 * abs(band.lo_offset), low), high)
                each.values.apply(settings.ANALOG_BANDWIDTH, width)
                self._owner.table.assign(each, _is_narrowed=asked < math.inf)

    def _adopt(self, band: Band) -> None:
        for each in self.peers:
            each.band = band
            each.on_move()

    def _restore_gain(self) -> None:
        """A packet may have changed it, and a radio may start with any."""
        if self.values.supports(settings.GAIN) and self._gain_may_differ():
            self.values.apply(settings.GAIN, self.gain)

    def _gain_may_differ(self) -> bool:
        """Without a getter, only gains by stage are known to be as the user wants them."""
        actual = self._radio.call(self.frontend.get_gain)
        return actual != self.gain and not (actual is None and self._is_set_by_stage)

    def _make_engine(self, peers: list[TxChannel]) -> None:
        band, options = self.band, self.options
        for each in peers:
            each._set_lo_offset(band)
            each._restore_gain()
        backend = self._radio.open_tx_backend([each.number for each in peers])
        engine = native.transmitter(
            backend, band.sample_rate, band.center_frequency, options.lead, options.threaded
        )
        for place, each in enumerate(peers):
            engine.set_gain(place, each.gain, True)
            each.engine, each.peers = engine, peers
        self._adopt(band._replace(sample_rate=engine.sample_rate()))

    def _run(self, claim: Claim) -> None:
        assert self.engine
        if self.gain > (highest := self.highest_gain(claim.bounds)):
            self.set_level(settings.GAIN, highest)
        permitted = native.limits()
        permitted.min_frequency, permitted.max_frequency = self.frequency_range(claim.bounds)
        permitted.control_limit = max(claim.bounds.control_limit, 0)
        permitted.max_gain, permitted.may_retune = highest, self.may_hop(claim)
        claim.engine, place = self.engine, self.peers.index(self)
        claim.queue = native.channel(self.engine, place, claim.device_id, claim.signal, permitted)
        claim.is_running = True
        claim.on_start()


def _start_together(admitted: list[tuple[TxChannel, Claim]]) -> None:
    """Set the TDCs of one request running: on one streamer, so that they stay in step."""
    channels = [channel for channel, _ in admitted]
    first = channels[0]
    if any(each.engine is not first.engine or each.band != first.band for each in channels):
        raise Rejection(
            "these transmitters are in use apart, or on different bands: free their TDCs, and ask "
            "for them together"
        )
    try:
        if not first.engine:
            first._make_engine(channels)
        for channel, claim in admitted:
            channel._run(claim)
    except (RuntimeError, Error) as error:  # from the radio
        raise Rejection(str(error)) from None
