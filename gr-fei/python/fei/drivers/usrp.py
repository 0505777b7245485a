# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, through libuhd."""

from __future__ import annotations

import itertools
import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..bindings import radio as native
from ..bindings import virtual_usrp
from ..bindings.bulkio import packet_sink
from ..bindings.uhd import frontend, usrp
from ..model.errors import SourceError
from ..model.time import Time
from ..positioning.gpsdo import Gpsdo
from . import usrp_clock
from .base import ChannelState, ScanPlan, join_arguments, number_argument

MODULE_FOLDER = Path(virtual_usrp.__file__).parent.parent / "uhd_modules"
_DEFAULT_RATE = 10e6  # samples a second over all channels: any USRP's link carries that but USB 2
_FIND = "import json, sys, uhd; print(json.dumps([a.to_dict() for a in uhd.find(sys.argv[1])]))"
_serials = itertools.count(1)


class Usrp:
    """A Radio. `device` is the handle that a transmitter shares."""

    timed = True

    def __init__(self, arguments: Mapping[str, str], set_clock: bool = True) -> None:
        device = usrp(join_arguments(arguments))
        self._device: usrp | None = device
        self._receiver: native.usrp_receiver | None = None
        self._set_clock = set_clock
        self.model = device.model()
        most = device.rx_channels()
        self.channels = int(number_argument(arguments, "channels", most, most))
        if not self.channels:
            raise SourceError("it has no receive channel")
        self.sample_rate = device.rx(0).rate()
        self.default_rate = _DEFAULT_RATE / self.channels
        self.settling = device.settling
        self.has_agc = device.has_agc()
        self.shares_lo = self._channels_move_together()
        self.streaming = False
        usrp_clock.choose_sources(device, arguments, own_choice=set_clock)
        self._own_reference = "gpsdo" if device.clock_source() == "gpsdo" else "internal"
        self.reference_source: int | None = None
        if "external" in device.clock_sources():
            self.reference_source = int(device.clock_source() == "external")
        self._master_clock = 0.0  # at which the time was set

    @property
    def device(self) -> usrp:
        if self._device is None:
            raise RuntimeError("the radio is closed")
        return self._device

    def frontend(self, channel: int) -> frontend:
        return self.device.rx(channel)

    def rates(self) -> list[tuple[float, float, float]]:
        listed = self.frontend(0).rates()
        # A radio that suits its master clock to the rate lists only the rates of the present one.
        fastest = self.device.fastest_automatic_clock()
        return [(listed[0][0], fastest / self.channels, 0.0)] if fastest else listed

    def connect(self, sinks: Sequence[packet_sink]) -> None:
        self._receiver = native.usrp_receiver(self.device, sinks)

    def start(self) -> None:
        self._running.start()
        self.streaming = True

    def now(self) -> Time:
        return self.device.now()

    def set_sample_rate(self, hertz: float) -> None:
        self._running.stop()
        for channel in range(self.channels):
            self.frontend(channel).set_rate(hertz)
        self.sample_rate = self.frontend(0).rate()
        # A B200 picks its master clock to suit the rate, and its time goes with that clock.
        if self._set_clock and self._master_clock != self.device.master_clock_rate():
            usrp_clock.set_to_utc(self.device)
            self._master_clock = self.device.master_clock_rate()
        if self.streaming:
            self.start()

    def set_reference_source(self, source: int) -> None:
        usrp_clock.set_reference(self.device, "external" if source else self._own_reference)
        self.reference_source = source

    def tune(self, frequencies: Mapping[int, float], at: Time | None = None) -> Time | None:
        return self._running.tune(dict(frequencies), at)

    def scan(self, plans: Sequence[ScanPlan]) -> None:
        self._running.scan([native.scan_plan(*plan) for plan in plans])

    def state(self, channel: int) -> ChannelState:
        if not (receiver := self._receiver):
            return self._last_states[channel]
        state = receiver.state(channel)
        return ChannelState(state.frequency, state.locked, state.scan_start)

    def overflows(self) -> int:
        return self._running.overflows()

    def failure(self) -> str:
        return self._running.failure()

    def reference_locked(self) -> bool:
        # Some radios call their own oscillator unlocked. The read still shows that one is there.
        return usrp_clock.reference_is_locked(self.device) or not self.reference_source

    def gpsdo(self) -> Gpsdo | None:
        names = self.device.sensor_names(0)
        if "gps_gpgga" not in names:
            return None
        return Gpsdo(lambda name: self.device.sensor(name, 0) if name in names else "")

    def close(self) -> None:
        if self._receiver:
            self._receiver.stop()
            self._last_states = [self.state(channel) for channel in range(self.channels)]
        self._receiver = self._device = None
        self.streaming = False

    @property
    def _running(self) -> native.usrp_receiver:
        if self._receiver is None:
            raise RuntimeError("the radio is closed")
        return self._receiver

    def _channels_move_together(self) -> bool:
        """UHD does not say which channels share an LO, so move the first and watch."""
        if self.channels == 1:
            return False
        first, second = self.frontend(0), self.frontend(1)
        home, other = first.frequency(), second.frequency()
        low, high = first.frequency_range()
        first.set_frequency(low + (high - low) * (0.25 if home > (low + high) / 2 else 0.75))
        moved = second.frequency() != other
        first.set_frequency(home)
        return moved


def virtual_arguments(arguments: Mapping[str, str]) -> dict[str, str]:
    """UHD's arguments for a virtual USRP of its own. UHD itself would ignore a misspelt key."""
    known = [*virtual_usrp.argument_names(), "clock_source", "time_source"]
    if unknown := [key for key in arguments if key not in known]:
        raise SourceError(f"the virtual USRP has no {unknown[0]!r}: it takes {', '.join(known)}")
    return {"serial": f"VIRTUAL{next(_serials)}", **arguments, "type": "fei_virtual"}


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
