# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, through libuhd."""

from __future__ import annotations

import contextlib
import itertools
import json
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..bindings import virtual_usrp
from ..bindings.radio import rx_backend
from ..bindings.transmit import tx_backend
from ..bindings.uhd import usrp
from ..model.errors import BadParameterException, FrontendException, SourceError
from ..model.time import Time
from ..positioning.gpsdo import Gpsdo
from . import usrp_clock
from .arguments import join_arguments, number_argument
from .base import Driver, Rates
from .rates import RateList
from .usrp_arguments import VIRTUAL_KEYS, warn_of_unknown
from .usrp_frontend import UsrpFrontend

MODULE_FOLDER = Path(virtual_usrp.__file__).parent.parent / "uhd_modules"
_DEFAULT_RATE = 10e6  # samples a second over all channels: any USRP's link carries that but USB 2
_MAX_DECIMATION = 512  # of a radio whose master clock follows its rate
_FIND = "import json, sys, uhd; print(json.dumps([a.to_dict() for a in uhd.find(sys.argv[1])]))"
_serials = itertools.count(1)


class Usrp(Driver):
    receivers: Sequence[UsrpFrontend]
    transmitters: Sequence[UsrpFrontend]

    def __init__(self, arguments: Mapping[str, str]) -> None:
        warn_of_unknown(arguments)
        device = usrp(join_arguments(arguments))
        self._device: usrp | None = device
        self._arguments = dict(arguments)
        self.model, self.settling = device.model(), device.settling
        self.sensor_names = device.sensor_names(0)
        self.clock_sources = usrp_clock.fitted(device.clock_sources(), self.sensor_names)
        self.time_sources = usrp_clock.fitted(device.time_sources(), self.sensor_names)
        # Left to itself, UHD would move such a clock, and so the time, at any rate or streamer.
        self._fastest_clock = device.fastest_automatic_clock()
        self._any_rate = [(device.master_clock_rate() / _MAX_DECIMATION, self._fastest_clock)]
        self.rates_are_tied = bool(self._fastest_clock)
        if self.rates_are_tied:
            device.set_master_clock_rate(device.master_clock_rate())
        self._keeps_pps_time = False
        self._reference_locked = True
        self._needs_lock = device.clock_source() == "external"
        self._find_channels()
        if source := arguments.get("clock_source"):
            self.set_clock_source(source)
        if source := arguments.get("time_source"):
            self.set_time_source(source)

    @property
    def device(self) -> usrp:
        if self._device is None:
            raise RuntimeError("the radio is closed")
        return self._device

    @property
    def sample_rates(self) -> Rates:  # type: ignore[override]
        if self._device and self._may_move_clock():
            return self._any_rate
        return self.receivers[0].sample_rates

    def set_subdevice(self, specification: str) -> None:
        try:
            self.device.set_subdevice(False, specification)
        except RuntimeError as error:
            raise BadParameterException(f"it has no subdevice {specification!r}: {error}") from None
        with contextlib.suppress(RuntimeError):  # a board may have other names to transmit, or none
            self.device.set_subdevice(True, specification)
        self._find_channels()

    def set_wire_format(self, name: str) -> None:
        if name not in (formats := self.device.traits.wire_formats):
            raise BadParameterException(f"its wire formats are {', '.join(formats)}, not {name!r}")
        self.device.set_wire_format(name)

    def set_stream_args(self, arguments: Mapping[str, str]) -> None:
        self.device.set_stream_args(dict(arguments))

    def open_rx_backend(self) -> rx_backend:
        return self.device.rx_backend(len(self.receivers))

    def open_tx_backend(self, channels: Sequence[int]) -> tx_backend:
        return self.device.tx_backend(channels)

    def set_sample_rate(self, hertz: float) -> float:
        device = self.device
        if self._may_move_clock():
            self._suit_master_clock(hertz)
        hertz = RateList(device.rx(0).rates()).lowest_from(hertz * (1 - 1e-6)) or hertz
        for channel, frontend in enumerate(self.receivers):
            device.rx(channel).set_rate(hertz)
            frontend.read_rates()
        for frontend in self.transmitters:
            frontend.read_rates()
        return device.rx(0).rate()

    def now(self) -> Time:
        return self.device.now()

    def set_time(self, time: Time) -> None:
        self.device.set_time(time, False)
        self._keeps_pps_time = False

    def set_clock_to_utc(self) -> None:
        device = self.device
        has_gps = usrp_clock.gps_is_locked(device)
        if source := usrp_clock.best_source(device, has_gps):
            if "clock_source" not in self._arguments:
                self.set_clock_source(source)
            if "time_source" not in self._arguments:
                self.set_time_source(source)
        # An N210 starts on its GPSDO, whose PPS edges mean nothing until it has locked.
        self._keeps_pps_time = "time_source" in self._arguments and (
            device.mboards() > 1 or device.time_source() not in ("internal", "none")
        )
        if self._keeps_pps_time:
            usrp_clock.set_on_pps(device, has_gps)
        else:
            device.set_time(Time.now(), False)

    def set_clock_source(self, name: str) -> None:
        if name != self.device.clock_source():
            with self._changing_source():
                usrp_clock.set_reference(self.device, name)
        self._arguments["clock_source"], self._needs_lock = name, name == "external"

    def get_clock_source(self) -> str:
        return self.device.clock_source()

    def set_time_source(self, name: str) -> None:
        if name != self.device.time_source():
            with self._changing_source():
                self.device.set_time_source(name)
        self._arguments["time_source"] = name
        self._needs_lock = self.device.clock_source() == "external"  # it may have followed

    def get_time_source(self) -> str:
        return self.device.time_source()

    def read_sensor(self, name: str) -> str:
        """What a GPS with no fix would keep the whole radio waiting for is blank."""
        device = self.device
        hangs = device.traits.runs_mpm and name in ("gps_gpgga", "gps_time", "gps_tpv", "gps_sky")
        return "" if hangs and not usrp_clock.gps_is_locked(device) else device.sensor(name, 0)

    def reference_locked(self) -> bool:
        # Some radios call their own oscillator unlocked. The read still shows that one is there.
        if (locked := self.device.reference_locked_if_idle()) is not None:
            self._reference_locked = locked
        return self._reference_locked or not self._needs_lock

    def gpsdo(self) -> Gpsdo | None:
        if "gps_gpgga" not in self.sensor_names:
            return None
        return Gpsdo(lambda name: self.read_sensor(name) if name in self.sensor_names else "")

    def close(self) -> None:
        self._device = None

    def _find_channels(self) -> None:
        """UHD makes a channel of an empty slot, which tunes from 0 to 0 Hz."""
        device = self.device
        counts = []
        for transmits, side in (False, device.rx), (True, device.tx):
            numbers = iter(range(device.tx_channels() if transmits else device.rx_channels()))
            fitted = [
                [name for name in names.split() if side(next(numbers)).frequency_range() != (0, 0)]
                for names in device.subdevices(transmits)
            ]
            # UHD cannot give a motherboard no channel, so those after such a one are out of reach.
            fitted = list(itertools.takewhile(bool, fitted))
            for board, names in enumerate(fitted):
                if names != device.subdevices(transmits)[board].split():
                    device.set_subdevice(transmits, " ".join(names), board)
            counts.append(sum(map(len, fitted)))
        channels = int(number_argument(self._arguments, "channels", counts[0], counts[0]))
        if not channels:
            raise SourceError("it has no receive channel")
        self.receivers = [UsrpFrontend(lambda: self.device, n, False) for n in range(channels)]
        self.transmitters = [UsrpFrontend(lambda: self.device, n, True) for n in range(counts[1])]
        self.default_sample_rate = _DEFAULT_RATE / channels

    def _may_move_clock(self) -> bool:
        return self.rates_are_tied and not self.transmitter_in_use()

    def _suit_master_clock(self, rate: float) -> None:
        """The rate times a power of two, and where it can be, slow enough for every channel."""
        device = self.device
        limit = self._fastest_clock / max(len(self.receivers), len(self.transmitters))
        clock = rate
        while 2 * clock <= min(limit, _MAX_DECIMATION * rate):
            clock *= 2
        if abs(clock - device.master_clock_rate()) >= 1:
            with self._keeping_time():
                device.set_master_clock_rate(clock)
            device.restore_tuning()

    @contextlib.contextmanager
    def _keeping_time(self) -> Iterator[None]:
        """Around a change that upsets the radio's clock."""
        device = self.device
        offset = device.now() - Time.now()
        try:
            yield
        finally:
            if self._keeps_pps_time and device.time_source() not in ("internal", "none"):
                usrp_clock.set_on_pps(device, usrp_clock.gps_is_locked(device))
            else:
                device.set_time(Time.now() + offset, False)

    @contextlib.contextmanager
    def _changing_source(self) -> Iterator[None]:
        device = self.device
        if not device.traits.new_source_restarts:
            yield
            return
        if device.is_transmitting():
            raise FrontendException(
                "a new source would stop its clock, and a transmitter is in use"
            )
        device.pause_receiver()
        try:
            with self._keeping_time():
                try:
                    yield
                finally:
                    device.restore_tuning()
        finally:
            device.resume_receiver()


def open_virtual(arguments: Mapping[str, str]) -> Usrp:
    """A virtual USRP of its own. UHD itself would ignore a misspelt key."""
    if unknown := [key for key in arguments if key not in VIRTUAL_KEYS]:
        known = ", ".join(VIRTUAL_KEYS)
        raise SourceError(f"the virtual USRP has no {unknown[0]!r}: it takes {known}")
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
