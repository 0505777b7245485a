# SPDX-License-Identifier: GPL-3.0-or-later
"""The tuner tree of a live radio, built from what its driver reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..allocation import settings
from ..allocation.allocator import Allocator
from ..allocation.capacity import Capacity
from ..allocation.device import Device, unique_id
from ..allocation.matching import Rejection
from ..allocation.settings import GAINS, Setting
from ..drivers.base import Frontend
from ..drivers.guard import driver_errors
from ..drivers.radio import Radio
from ..model.errors import BadParameterException, FrontendException, InvalidState, SourceError
from ..model.rf_info import RFInfoPkt
from ..model.time import Time
from ..positioning.gpsd import Gpsd
from .driver_settings import OF_A_RADIO, DriverSettings
from .gps import GPS
from .receive.abot import ABOT
from .receive.antenna import ANTENNA
from .receive.ardc import ARDC
from .receive.bank import DEFAULT_MAX_CHANNELS
from .receive.monitor import RadioMonitor
from .receive.radio_tuner import RX, RadioTuner
from .receive.rx_array import RX_ARRAY
from .receive.rx_channel import RxChannel
from .receive.shared_radio import SharedRadio
from .transmit.tx import TX
from .transmit.tx_array import add_transmitters
from .transmit.tx_channel import DEFAULT_LEAD, TransmitOptions, TxChannel

Flow = str | RFInfoPkt
_DEFAULT_RATE = 10e6  # at most, from a driver that names none


@dataclass(frozen=True)
class RadioOptions:
    """As `fei.open` takes them. `values` has those from the table of settings, checked."""

    center_frequency: float | None = None
    sample_rate: float | None = None
    history: float = 0.0
    max_channels: int = DEFAULT_MAX_CHANNELS
    group_id: str = ""
    flows: Flow | Sequence[Flow] = ""
    set_clock: bool = True
    gpsd: str | None = None
    transmit_lead: float = DEFAULT_LEAD
    values: dict[Setting, Any] = field(default_factory=dict)
    device_id: str = ""  # if it has been chosen


class LiveRadio(Allocator):
    """For each receive channel an ANTENNA, then an RX, then an ABOT and an ARDC side by side.

    Several channels stand under an RX_ARRAY. Each transmit channel is a TX.

    Attributes:
        antennas: the ANTENNA of each channel, which is its RFSource
        gps: its GPS device, or None
    """

    def __init__(self, radio: Radio, stem: str, options: RadioOptions) -> None:
        """It owns the radio from here on, and closes it if this fails."""
        super().__init__(device_id=options.device_id or unique_id(stem), device_model=radio.model)
        self.radio, self.options = radio, options
        self.antennas: list[ANTENNA] = []
        self.gps: GPS | None = None
        self._shared: SharedRadio | None = None
        self._monitor: RadioMonitor | None = None
        try:
            self._set_up(options)
        except BaseException as error:
            self.close()
            if isinstance(error, Rejection):
                raise BadParameterException(f"{self.device_model}: {error}") from None
            raise

    def now(self) -> Time:
        assert self._monitor
        return self._monitor.now()

    def start(self) -> None:
        """Stream before the first allocation, to fill the history."""
        with self.table.lock:
            if self.fault:
                raise InvalidState(self.fault)
            if self._shared:
                self._shared.start()

    def set_time(self, time: Time | None) -> None:
        """Set its clock to this or, with None, to UTC. It is for the radio's one owner."""
        with self.table.lock:
            if time is None:
                self.radio.set_clock_to_utc()
            else:
                self.radio.set_time(time)
            if self._shared:
                self._shared.clock_was_set()
            for channel in self._tx_channels():
                if engine := channel.engine:
                    engine.poll()
                    with driver_errors():  # or its last retune may lie years ahead
                        engine.reconfigure(channel.band.sample_rate, channel.band.center_frequency)

    def set_option(self, name: str, value: Any) -> None:
        """Give it one of `fei.open`'s options late. Streams that have begun may not follow."""
        late = {each.name: each for each in (*OF_A_RADIO, settings.CONVERTER)}
        try:
            with self.table.transaction():
                if name == "transmit_lead":
                    for channel in self._tx_channels():
                        channel.options = replace(channel.options, lead=value)
                elif late.get(name) in (None, settings.SUBDEVICE):
                    raise Rejection(
                        f"it is open already, with another {name}: give it to both blocks"
                    )
                else:
                    self._set_late(late[name], late[name].checked(value))
        except Rejection as rejection:
            raise BadParameterException(f"{self.device_model}: {rejection}") from None

    def _set_late(self, setting: Setting, value: Any) -> None:
        if setting is settings.CONVERTER:
            if shared := self._shared:
                for channel in shared.channels:
                    shared.set_converter(channel, value)
        elif value != self._values[setting]:
            self._set_own(setting, value)
            if setting is settings.TIME_SOURCE and self.now().dated:
                self.set_time(None)  # on an edge of the new PPS

    def _set_own(self, setting: Setting, value: Any) -> None:
        if not self._values.supports(setting):
            raise Rejection(f"it has no {setting.words} to set")
        self._values.check(setting, value)
        self._values.apply(setting, value)

    def _tx_channels(self) -> list[TxChannel]:
        return [each.tx_channel for each in self.walk() if isinstance(each, TX)]

    def shut_down(self) -> None:
        if self._monitor:
            self._monitor.stop()
        with self.table.lock:
            self.radio.close()

    def _set_up(self, options: RadioOptions) -> None:
        radio, values = self.radio, dict(options.values)
        for name in "center_frequency", "sample_rate":
            if (value := getattr(options, name)) is not None and not 0 < value < math.inf:
                raise BadParameterException(f"{name} cannot be {value}")
        radio.check_complete()
        own = self._values = DriverSettings(self, radio, radio.driver, OF_A_RADIO)
        for setting in OF_A_RADIO:
            if setting in values:
                self._set_own(setting, values.pop(setting))
        radio.set_ppm(values.pop(settings.PPM, 0.0))
        if numbers := _chosen(values.pop(settings.CHANNELS, None), len(radio.receivers)):
            self._shared = SharedRadio(self, radio, own, numbers)
        self._monitor = RadioMonitor(self, radio, self._shared.channels if self._shared else [])
        if self._shared:
            self._add_receivers(self._shared, options, values)
        if options.set_clock:
            radio.set_clock_to_utc()
            own.refresh()
        transmit = TransmitOptions(
            self.now,
            options.center_frequency,
            options.sample_rate,
            values.get(settings.LO_OFFSET),
            options.transmit_lead,
            group_id=options.group_id,
            ask_for_rate=self._shared.suit_transmitter if self._shared else lambda hertz: None,
        )
        if source := Gpsd(options.gpsd) if options.gpsd else radio.call(radio.driver.gpsdo):
            self.gps = self.add_child(GPS(f"{self.device_id}/gps", source))
        add_transmitters(self, radio, transmit)
        self._offer_capacities()
        self._monitor.start()

    def _offer_capacities(self) -> None:
        """The Driver's allocation properties are for every tuner, and a Frontend's for its own."""
        driver, call = self.radio.driver, self.radio.call
        parts: dict[Device, Frontend] = {self: driver}
        for each in self.walk():
            if isinstance(each, RadioTuner | TX):
                channel = each.tx_channel if isinstance(each, TX) else each.channel
                parts[each] = channel.frontend
        for device, part in parts.items():
            if isinstance(names := part.allocation_properties, str):
                raise SourceError(f"allocation_properties is a list of ids, not {names!r}")
            if names:
                calls = partial(call, part.allocate), partial(call, part.deallocate)
                device.capacity = Capacity(names, *calls)

    def _add_receivers(
        self, shared: SharedRadio, options: RadioOptions, values: dict[Setting, Any]
    ) -> None:
        driver, parent = self.radio.driver, self._array(len(shared.channels), options.group_id)
        flows = _one_for_each(options.flows, [each.number for each in shared.channels])
        default = driver.default_sample_rate or self.radio.rates().highest_to(_DEFAULT_RATE)
        shared.rate_is_chosen = options.sample_rate is not None
        shared.keeps_history = options.history > 0
        with self.table.transaction():
            shared.set_sample_rate(options.sample_rate or min(default, shared.rate_range[1]))
            for channel, flow in zip(shared.channels, flows, strict=True):
                abot = self._add_channel(parent, shared, channel, options)
                if isinstance(flow, RFInfoPkt) or flow:
                    self._name_flow(abot, flow, values.get(settings.ANTENNA))
                if values.keys() & set(GAINS) and channel.values[settings.AGC]:
                    _open_with(abot, settings.AGC, False)  # which a bladeRF starts with
                for setting, value in values.items():
                    _open_with(abot, setting, value)
                if options.center_frequency:
                    channel.check_frequency(options.center_frequency)
                    channel.home = options.center_frequency
                    shared.tune(channel, channel.home)
                elif not channel.reaches(channel.frequency):
                    shared.tune(channel, sum(channel.frequency_range) / 2)

    def _array(self, channels: int, group_id: str) -> Device:
        if channels == 1:
            return self
        return self.add_child(RX_ARRAY(f"{self.device_id}/rx_array", self.device_model, group_id))

    def _add_channel(
        self, parent: Device, shared: SharedRadio, channel: RxChannel, options: RadioOptions
    ) -> ABOT:
        def name(kind: str) -> str:
            return f"{self.device_id}/{kind}_{channel.number}"

        assert self._monitor
        antenna = parent.add_child(
            ANTENNA(name("antenna"), self.device_model, channel, options.group_id)
        )
        around = shared, antenna, self._monitor
        rx = parent.add_child(RX(name("rx"), *around))
        abot = parent.add_child(ABOT(name("abot"), *around, options.history, options.max_channels))
        ardc = parent.add_child(ARDC(name("ardc"), *around))
        for tuner in rx, abot, ardc:
            channel.tuners.append(tuner)
            channel.listeners.append(tuner.channel_changed)
        abot.bank.open_gate()
        antenna.rfinfo_out.connect(rx.rfinfo_in)
        rx.rfinfo_out.connect(abot.rfinfo_in)
        rx.rfinfo_out.connect(ardc.rfinfo_in)
        self.antennas.append(antenna)
        return abot

    def _name_flow(self, abot: ABOT, flow: Flow, port: str | None) -> None:
        """It is the flow on the port that the radio is opened with."""
        if port is not None:
            _open_with(abot, settings.ANTENNA, port)
        if isinstance(flow, RFInfoPkt):
            self.antennas[-1].current_rf_input = flow
        else:
            self.antennas[-1].rename(flow)


def _open_with(tuner: ABOT, setting: Setting, value: Any) -> None:
    if setting not in tuner.setters():
        if value == setting.default:  # it is as asked
            return
        raise Rejection(f"it has no {setting.words} to set")
    try:
        tuner.check_setting(setting, value)
    except FrontendException as error:  # settings that contradict each other
        raise Rejection(str(error)) from None
    tuner.setters()[setting](value)


def _chosen(numbers: list[int] | None, count: int) -> list[int]:
    if numbers and numbers[-1] >= count:
        raise Rejection(f"it has {count} receive channel(s), from 0, and no channel {numbers[-1]}")
    return numbers or list(range(count))


def _one_for_each(flows: Flow | Sequence[Flow], numbers: list[int]) -> list[Flow]:
    if isinstance(flows, str) and len(numbers) > 1:
        return [f"{flows}_{number}" if flows else "" for number in numbers]
    listed = [flows] if isinstance(flows, str | RFInfoPkt) else list(flows)
    if len(listed) != len(numbers) or not all(isinstance(each, str | RFInfoPkt) for each in listed):
        raise BadParameterException(
            f"give a flow id or RFInfoPkt for each of {len(numbers)} channels"
        )
    return listed
