# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, through libuhd."""

from __future__ import annotations

import itertools
import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..bindings import virtual_usrp
from ..bindings.radio import rx_backend
from ..bindings.transmit import tx_backend
from ..bindings.uhd import frontend, usrp
from ..model.errors import SourceError
from ..model.time import Time
from ..positioning.gpsdo import Gpsdo
from . import usrp_clock
from .arguments import join_arguments, number_argument
from .base import Driver, Frontend, Range

MODULE_FOLDER = Path(virtual_usrp.__file__).parent.parent / "uhd_modules"
_DEFAULT_RATE = 10e6  # samples a second over all channels: any USRP's link carries that but USB 2
_FIND = "import json, sys, uhd; print(json.dumps([a.to_dict() for a in uhd.find(sys.argv[1])]))"
_serials = itertools.count(1)


class UsrpFrontend(Frontend):
    def __init__(self, radio: Usrp, number: int, transmits: bool) -> None:
        self._radio, self._number, self._transmits = radio, number, transmits
        own = self._own
        self.name = own.name()
        self.frequency_range, self.sample_rates = own.frequency_range(), own.rates()
        self.gain_range, self.bandwidth_range = own.gain_range(), own.bandwidth_range()
        self.antennas, self.sensor_names = own.antennas(), own.sensor_names()
        self._lacks = {
            "set_agc": transmits or not radio.device.has_agc(),
            "get_power": not own.has_power(),
        }

    @property
    def _own(self) -> frontend:
        """Asked for each time, so that a closed radio is let go."""
        device = self._radio.device
        return device.tx(self._number) if self._transmits else device.rx(self._number)

    def has(self, method: str) -> bool:
        return super().has(method) and not self._lacks.get(method)

    def get_frequency(self) -> float:
        return self._own.frequency()

    def get_sample_rate(self) -> float:
        return self._own.rate()

    def set_gain(self, decibels: float) -> None:
        self._own.set_gain(decibels)

    def get_gain(self) -> float:
        return self._own.gain()

    def set_agc(self, on: bool) -> None:
        self._own.set_agc(on)

    def set_antenna(self, name: str) -> None:
        self._own.set_antenna(name)

    def get_antenna(self) -> str:
        return self._own.antenna()

    def set_bandwidth(self, hertz: float) -> None:
        self._own.set_bandwidth(hertz)

    def get_bandwidth(self) -> float:
        return self._own.bandwidth()

    def read_sensor(self, name: str) -> str:
        return self._own.sensor(name)

    def get_power(self) -> float:
        return self._own.power()

    def get_power_range(self) -> Range:
        return self._own.power_range()


class Usrp(Driver):
    receivers: Sequence[UsrpFrontend]

    def __init__(self, arguments: Mapping[str, str]) -> None:
        device = usrp(join_arguments(arguments))
        self._device: usrp | None = device
        self._arguments = dict(arguments)
        self.model, self.settling = device.model(), device.settling
        most = device.rx_channels()
        channels = int(number_argument(arguments, "channels", most, most))
        if not channels:
            raise SourceError("it has no receive channel")
        self.receivers = [UsrpFrontend(self, each, False) for each in range(channels)]
        self.transmitters = [UsrpFrontend(self, each, True) for each in range(device.tx_channels())]
        for each in self.transmitters:
            each.leaks_lo = arguments.get("type") != "fei_virtual"
        if self._channels_move_together():
            for each in self.receivers:
                each.lo_group = 0
        self.sample_rates = listed = device.rx(0).rates()
        # A radio that suits its master clock to the rate lists only the rates of the present one.
        if fastest := device.fastest_automatic_clock():
            self.sample_rates = [(listed[0][0], fastest / channels)]
        self.default_sample_rate = _DEFAULT_RATE / channels
        self.clock_sources, self.time_sources = device.clock_sources(), device.time_sources()
        self.sensor_names = device.sensor_names(0)
        usrp_clock.choose_sources(device, arguments, own_choice=False)
        self._is_external = device.clock_source() == "external"
        self._master_clock: float | None = None  # at which the time was set

    @property
    def device(self) -> usrp:
        if self._device is None:
            raise RuntimeError("the radio is closed")
        return self._device

    def open_rx_backend(self) -> rx_backend:
        stepped = self._arguments.get("clock") == "manual"  # the virtual USRP's
        return self.device.rx_backend(len(self.receivers), stepped)

    def open_tx_backend(self, channels: Sequence[int]) -> tx_backend:
        return self.device.tx_backend(channels)

    def set_sample_rate(self, hertz: float) -> float:
        for channel in range(len(self.receivers)):
            self.device.rx(channel).set_rate(hertz)
        # A B200 picks its master clock to suit the rate, and its time goes with that clock.
        if self._master_clock not in (None, self.device.master_clock_rate()):
            self.set_clock_to_utc()
        return self.device.rx(0).rate()

    def now(self) -> Time:
        return self.device.now()

    def set_time(self, time: Time) -> None:
        self.device.set_time(time, False)

    def set_clock_to_utc(self) -> None:
        if self._master_clock is None:
            usrp_clock.choose_sources(self.device, self._arguments, own_choice=True)
            self._is_external = self.get_clock_source() == "external"
        usrp_clock.set_to_utc(self.device)
        self._master_clock = self.device.master_clock_rate()

    def set_clock_source(self, name: str) -> None:
        usrp_clock.set_reference(self.device, name)
        self._arguments["clock_source"], self._is_external = name, name == "external"

    def get_clock_source(self) -> str:
        return self.device.clock_source()

    def set_time_source(self, name: str) -> None:
        self.device.set_time_source(name)
        self._arguments["time_source"] = name

    def get_time_source(self) -> str:
        return self.device.time_source()

    def read_sensor(self, name: str) -> str:
        return self.device.sensor(name, 0)

    def reference_locked(self) -> bool:
        # Some radios call their own oscillator unlocked. The read still shows that one is there.
        return usrp_clock.reference_is_locked(self.device) or not self._is_external

    def gpsdo(self) -> Gpsdo | None:
        if "gps_gpgga" not in self.sensor_names:
            return None
        return Gpsdo(lambda name: self.read_sensor(name) if name in self.sensor_names else "")

    def close(self) -> None:
        self._device = None

    def _channels_move_together(self) -> bool:
        """UHD does not say which channels share an LO, so move the first and watch."""
        if len(self.receivers) == 1:
            return False
        first, second = self.device.rx(0), self.device.rx(1)
        home, other = first.frequency(), second.frequency()
        low, high = first.frequency_range()
        first.set_frequency(low + (high - low) * (0.25 if home > (low + high) / 2 else 0.75))
        moved = second.frequency() != other
        first.set_frequency(home)
        return moved


def open_virtual(arguments: Mapping[str, str]) -> Usrp:
    """A virtual USRP of its own. UHD itself would ignore a misspelt key."""
    known = [*virtual_usrp.argument_names(), "clock_source", "time_source"]
    if unknown := [key for key in arguments if key not in known]:
        raise SourceError(f"the virtual USRP has no {unknown[0]!r}: it takes {', '.join(known)}")
    return Usrp({"serial": f"VIRTUAL{next(_serials)}", **arguments, "type": "fei_virtual"})


def find_usrps(hint: str, environment: Mapping[str, str]) -> list[dict[str, str]]:
    """In a child process, since pyuhd cannot share one with gnuradio.uhd."""
    command = [sys.executable, "-c", _FIND, hint]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    except subprocess.TimeoutExpired:
        raise SourceError("UHD's search for radios did not end within a minute") from None
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise SourceError(f"cannot list radios, which needs pyuhd (python3-uhd): {cause}")
    return list(json.loads(done.stdout.splitlines()[-1]))
