# SPDX-License-Identifier: GPL-3.0-or-later
"""Any radio that has a SoapySDR driver, through libSoapySDR."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence

from ..bindings import soapy as native
from ..bindings.radio import rx_backend
from ..bindings.transmit import tx_backend
from ..model.errors import BadParameterException, SourceError
from ..model.time import Time
from .arguments import number_argument
from .base import Driver, Range
from .soapy_frontend import SoapyFrontend, SoapyTransmitter
from .soapy_traits import TRAITS, Traits
from .usrp import Usrp

_log = logging.getLogger("gnuradio.fei")
_OUR_ARGUMENTS = ("settling", "channels")
_HOME = 100e6  # Hz, for a radio that starts nowhere
_TRUTH = {"1": "true", "on": "true", "yes": "true", "0": "false", "off": "false", "no": "false"}


class SoapyDriver(Driver):
    receivers: Sequence[SoapyFrontend]
    transmitters: Sequence[SoapyTransmitter]
    default_sample_rate = 2.4e6  # the most that an RTL-SDR gives without loss

    def __init__(self, arguments: Mapping[str, str], found: Mapping[str, str]) -> None:
        self.settling = number_argument(arguments, "settling", 0.01, 1)
        self._arguments = dict(arguments)
        self._written: dict[str, str] = {}
        self.model = f"SoapySDR {found['driver']}"
        self.traits = traits = TRAITS.get(found["driver"], Traits())
        self.rates_are_tied = traits.shares_rate
        self._device: native.device | None = native.device({**arguments, **found})
        try:
            self._survey()
            self._stream_arguments: dict[str, str] = {}
            passed_on = arguments if traits.arguments is None else traits.arguments
            rest = {key: value for key, value in arguments.items() if key not in found}
            self._take(rest, [*passed_on, *_OUR_ARGUMENTS])
            self._go_home()
        except BaseException:
            self.close()  # a traceback would keep the radio claimed
            raise

    @property
    def device(self) -> native.device:
        if self._device is None:
            raise RuntimeError("the radio is closed")
        return self._device

    def has(self, method: str) -> bool:
        return super().has(method) and (self._has_clock or method not in ("now", "set_time"))

    def open_rx_backend(self) -> rx_backend:
        return self.device.rx_backend(len(self.receivers), self.settling)

    def open_tx_backend(self, channels: Sequence[int]) -> tx_backend:
        arguments = {**self.traits.tx_stream, **self._stream_arguments}
        self.device.set_stream_arguments(native.TX, arguments)
        for channel in channels:  # a packet may have changed them
            self.transmitters[channel].restore_gains()
        return self.device.tx_backend(list(channels), self.settling)

    def set_sample_rate(self, hertz: float) -> float:
        if self.rates_are_tied and self.transmitter_in_use():
            raise BadParameterException("it has one rate both ways, and its transmitter is in use")
        offset = self.now() - Time.now()
        # Now, while nothing streams: on a bladeRF it starts the count of samples again.
        for each in self.transmitters if self.rates_are_tied else ():
            each.own.set_rate(hertz)
        taken = [each.own.set_rate(hertz) for each in self.receivers][-1]
        if abs(self.now() - Time.now() - offset) > 0.5:  # its ticks have changed their length
            self.set_time(Time.now() + offset)
        self._give_rx_arguments(taken)
        return taken

    def now(self) -> Time:
        return self.device.now()

    def set_time(self, time: Time) -> None:
        if self._has_clock:
            self.device.set_time(time.whole * 10**9 + round(time.fraction * 1e9))

    def set_clock_source(self, name: str) -> None:
        self.device.set_clock_source(name)

    def get_clock_source(self) -> str | None:
        return self.device.clock_source() or None

    def set_time_source(self, name: str) -> None:
        self.device.set_time_source(name)

    def get_time_source(self) -> str | None:
        return self.device.time_source() if self.time_sources else None

    def read_sensor(self, name: str) -> str:
        return self.device.read_sensor(name)

    def reference_locked(self) -> bool:
        if "ref_locked" not in self.sensor_names or self.get_clock_source() != "external":
            return True
        return self.read_sensor("ref_locked") != "false"

    def set_subdevice(self, specification: str) -> None:
        if not self.device.mapping(native.RX):
            raise BadParameterException(f"{self.model} has no subdevices to choose from")
        for direction in (native.RX, native.TX):
            if self.device.channels(direction):
                self.device.set_mapping(direction, specification)
        self._make_frontends()
        self._go_home()

    def set_wire_format(self, name: str) -> None:
        if name not in (formats := self.traits.wire_formats):
            choices = f"is one of {', '.join(formats)}" if formats else "cannot be chosen"
            raise BadParameterException(f"the wire format of {self.model} {choices}")
        listed = self._setting_choices()
        self.set_driver_settings({k: v for k, v in formats[name].items() if k in listed})
        self._stream_arguments |= {k: v for k, v in formats[name].items() if k not in listed}
        self._give_rx_arguments()

    def set_stream_args(self, arguments: Mapping[str, str]) -> None:
        listed = self._stream_keys()
        for key in arguments:
            if key not in listed and self.traits.arguments is not None:
                _log.warning(
                    "%s lists no stream argument %r; it has %s", self.model, key, _and(listed)
                )
        self._stream_arguments |= arguments
        self._give_rx_arguments()

    def set_driver_settings(self, settings: Mapping[str, str]) -> None:
        """The drivers would ignore a wrong key, and take any word but "true" as false."""
        listed = self._setting_choices()
        checked = {key: self._checked(key, str(value), listed) for key, value in settings.items()}
        band = self._band_with({**self.get_driver_settings(), **checked})
        first = self.receivers[0]
        if band != first.frequency_range and self.device.has_stream(native.RX):
            raise BadParameterException("that changes its band: set it as the radio is opened")
        of_device = self.device.settings()
        for key, value in checked.items():
            for target in [self.device] if key in of_device else [r.own for r in self.receivers]:
                target.write_setting(key, value)
            self._written[key] = value
        if band != first.frequency_range:
            first.frequency_range = band
            self._go_home()

    def get_driver_settings(self) -> Mapping[str, str]:
        targets = self.receivers[0].own, self.device
        read = {key: each.read_setting(key) for each in targets for key in each.settings()}
        return read | self._written  # SoapyBladeRF reads its bias tees as off, always

    def close(self) -> None:
        self._device = None

    def _survey(self) -> None:
        device, traits = self.device, self.traits
        if not device.channels(native.RX):
            raise SourceError("it has no receive channel")
        self._has_clock = (
            device.has_time() and device.time_source() != "sw_ticks" and not traits.counts_samples
        )
        self.half_duplex = bool(
            device.channels(native.TX) and not device.frontend(native.TX, 0).full_duplex()
        )
        device.quirks = native.traits(
            real_clock=self._has_clock,
            half_duplex=self.half_duplex,
            counts_samples=traits.counts_samples,
            stop_needs_samples=traits.stop_needs_samples,
            shares_rate=traits.shares_rate,
            tx_prefill=traits.tx_prefill,
            tx_tail=traits.tx_tail,
            tx_full_scale=traits.tx_full_scale,
        )
        self.clock_sources, self.sensor_names = device.clock_sources(), device.sensors()
        self.time_sources = device.time_sources() if self._has_clock else ()
        self._make_frontends()

    def _make_frontends(self) -> None:
        device, traits, needed = self.device, self.traits, self.traits.pairs_need
        single = needed and needed not in device.frontend(native.RX, 0).stream_arguments()
        rx, tx = (
            min(device.channels(each), 1 if single else 64) for each in (native.RX, native.TX)
        )
        rx = int(number_argument(self._arguments, "channels", rx, rx))
        if not rx:
            raise SourceError("it has no receive channel")
        self.receivers = [
            SoapyFrontend(self, native.RX, each, traits.gain_steps) for each in range(rx)
        ]
        self.transmitters = [
            SoapyTransmitter(self, native.TX, each, traits.tx_gain_steps) for each in range(tx)
        ]
        self.sample_rates = self.receivers[0].rates()
        for name, gain in traits.first_gains.items():
            first = self.receivers[0]
            first.set_agc(False)
            first.set_stage_gains({name: min(gain, first.gain_stages[name][1])})
        if self.traits.shares_lo or self._channels_move_together():
            for each in (*self.receivers, *self.transmitters):
                each.lo_group = 0

    def _channels_move_together(self) -> bool:
        """No driver says which channels share an LO, so move the first and watch."""
        if self.device.channels(native.RX) == 1:
            return False
        first, second = (self.device.frontend(native.RX, each) for each in (0, 1))
        home, other = first.frequency(), second.frequency()
        low, high = self.receivers[0].frequency_range
        first.tune(low + (high - low) * (0.25 if home > (low + high) / 2 else 0.75))
        moved = second.frequency() != other
        first.tune(min(max(home, low), high))
        return moved

    def _go_home(self) -> None:
        """Drivers report a first frequency that they have never given the radio, or 0."""
        for each in self.receivers:
            low, high = each.frequency_range
            each.own.tune(min(max(each.own.frequency() or _HOME, low), high))

    def _take(self, arguments: Mapping[str, str], passed_on: Sequence[str]) -> None:
        """Most drivers ignore their settings and gains among the arguments that open them."""
        settings, streams = self._setting_choices(), self._stream_keys()
        stages = self.receivers[0].gain_stages
        self.set_driver_settings({k: v for k, v in arguments.items() if k in settings})
        self._stream_arguments |= {k: v for k, v in arguments.items() if k in streams}
        self._give_rx_arguments()
        for key in arguments:
            if key in stages:
                gain = number_argument(arguments, key, 0, stages[key][1])
                for each in self.receivers:
                    each.set_stage_gains({key: gain})
            elif key not in (known := [*settings, *streams, *stages, *passed_on]):
                hint = "ppm is a setting of its own" if key == "ppm" else f"it takes {_and(known)}"
                _log.warning(
                    "%s lists no argument %r, and may ignore it: %s", self.model, key, hint
                )

    def _give_rx_arguments(self, rate: float | None = None) -> None:
        default = self.traits.rx_stream
        defaults = default(rate or self.receivers[0].own.rate()) if default else {}
        self.device.set_stream_arguments(native.RX, defaults | self._stream_arguments)

    def _stream_keys(self) -> list[str]:
        return list(self.receivers[0].own.stream_arguments())

    def _setting_choices(self) -> dict[str, list[str]]:
        return self.receivers[0].own.settings() | self.device.settings()

    def _checked(self, key: str, value: str, listed: Mapping[str, list[str]]) -> str:
        if key not in listed:
            raise BadParameterException(
                f"{self.model} has no setting {key!r}: it has {_and([*listed])}"
            )
        choices = listed[key]
        if choices == ["true", "false"]:
            value = _TRUTH.get(value.lower(), value.lower())
        if choices and value not in choices:
            raise BadParameterException(f"{key} is one of {_and(choices)}, not {value!r}")
        return value

    def _band_with(self, settings: Mapping[str, str]) -> Range:
        for key, band in self.traits.ranges.items():
            if settings.get(key, "0") != "0":
                return band
        return (
            self.receivers[0].listed_range()
            if self.traits.ranges
            else self.receivers[0].frequency_range
        )


def open_found(arguments: Mapping[str, str]) -> Driver:
    """Through SoapySDR, a B2xx would choose its master clock afresh, and so scale its time."""
    found = _find(arguments)
    if found["driver"] == "uhd" and found.get("product", "").upper().startswith("B2"):
        own = {key: value for key, value in arguments.items() if key != "driver"}
        return Usrp({"type": found["type"], "serial": found["serial"], **own})
    return SoapyDriver(arguments, found)


def _find(arguments: Mapping[str, str]) -> dict[str, str]:
    """USB drivers are asked first, since the others may broadcast on the network."""
    installed = native.drivers()
    if name := arguments.get("driver", "uhd" if "type" in arguments else ""):
        if name not in installed:
            raise SourceError(f"SoapySDR has no driver {name!r}: it has {_and(installed)}")
        # Some drivers can open a radio that they cannot find.
        return next(iter(native.find({**arguments, "driver": name})), {"driver": name})
    local = [each for each in installed if each in TRAITS and TRAITS[each].local]
    for name in *local, *(each for each in installed if each not in local and each != "null"):
        if found := native.find({**arguments, "driver": name}):
            return found[0]
    raise SourceError(
        f"no radio was found: add driver=NAME, where NAME is one of {_and(installed)}"
    )


def _and(names: Sequence[str]) -> str:
    return ", ".join(names) or "none"
