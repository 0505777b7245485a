# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.Driver`: what gr-fei asks of a radio. docs/drivers.md says how to write one.

Frequencies and rates are the radio's own, in Hz, before any `ppm` or `converter`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.time import Time

if TYPE_CHECKING:
    from ..bindings.radio import rx_backend
    from ..bindings.transmit import tx_backend
    from ..positioning.fix import FixSource

Range = tuple[float, float]
Rates = Sequence[float | tuple[float, float] | tuple[float, float, float]]


class Frontend:
    """One channel of a radio, in a driver of your own. Override only what the radio has.

    A setter gets only values within the range that goes with it. It may return the value that the
    hardware took. A getter is needed only to say how the radio starts, or what another setting has
    changed: None from a getter means "as it was last set". Ranges are read each time they are used,
    so they may change.

    Attributes:
        frequency_range: the lowest and highest centre frequency, in Hz
        sample_rates: in Hz, each a rate, a range (low, high), or a range with a step (low, high,
            step). Receivers have the rates of their Driver
        gain_range: the least and the most gain, in dB
        gain_stages: the range of each amplifier in dB, by its name
        antennas: the names of its ports
        bandwidth_range: of the analog filter, in Hz
        max_lo_offset: how far the LO can be from the centre, either way, in Hz
        lo_group: channels of one direction with the same value share an LO. None shares none
        sensor_names: those that `read_sensor` takes
        allocation_properties: the ids of those that `allocate` takes. A Driver's are for all of
            the radio's tuners
    """

    frequency_range: Range = (0.0, 0.0)
    sample_rates: Rates = ()
    gain_range: Range = (0.0, 0.0)
    gain_stages: Mapping[str, Range] = {}
    antennas: Sequence[str] = ()
    bandwidth_range: Range = (0.0, 0.0)
    max_lo_offset: float = 0.0
    lo_group: Hashable | None = None
    sensor_names: Sequence[str] = ()
    allocation_properties: Sequence[str] = ()

    def has(self, method: str) -> bool:
        """Whether it supports the `method` of this name. By default, whether that is overridden."""
        base = Driver if hasattr(Driver, method) else Frontend
        return getattr(type(self), method, None) not in (None, getattr(base, method))

    def set_frequency(self, hertz: float) -> float | None:
        """Tune now, to `hertz` Hz."""
        raise NotImplementedError("the driver has no set_frequency(): override it")

    def set_frequency_at(self, hertz: float, time: Time) -> float | None:
        """Have the radio tune later, and return at once.

        Args:
            hertz: the frequency, in Hz
            time: a Time on the radio's clock, up to 50 ms ahead
        """
        return None

    def set_sample_rate(self, hertz: float) -> float | None:
        """Take a rate of `hertz` Hz, while stopped. The Driver's sets all its receivers."""
        return None

    def set_gain(self, decibels: float) -> float | None:
        """Set the gain of all stages together to `decibels` dB."""
        return None

    def set_stage_gains(self, decibels: Mapping[str, float]) -> None:
        """Set some of `gain_stages`: `decibels` has the dB for each, by its name."""

    def set_agc(self, on: bool) -> None:
        """Turn automatic gain control `on` or off."""

    def set_antenna(self, name: str) -> None:
        """Switch to the port with this `name`, which is one of `antennas`."""

    def set_bandwidth(self, hertz: float) -> float | None:
        """Set the analog filter to `hertz` Hz. Unless a user asks otherwise, that is the rate."""
        return None

    def set_lo_offset(self, hertz: float) -> None:
        """From the next tuning on, put the LO `hertz` Hz above the centre, and shift digitally."""

    def set_dc_correction(self, on: bool) -> None:
        """Turn the radio's own removal of its DC offset `on` or off."""

    def set_iq_correction(self, on: bool) -> None:
        """Turn the radio's own correction of I/Q imbalance `on` or off."""

    def get_frequency(self) -> float | None:
        """The centre frequency, in Hz."""
        return None

    def get_sample_rate(self) -> float | None:
        """The sample rate, in Hz."""
        return None

    def get_gain(self) -> float | None:
        """The gain of all stages together, in dB."""
        return None

    def get_stage_gains(self) -> Mapping[str, float] | None:
        """The gain of each stage in dB, by its name."""
        return None

    def get_agc(self) -> bool | None:
        """Whether automatic gain control is on."""
        return None

    def get_antenna(self) -> str | None:
        """The name of the port in use."""
        return None

    def get_bandwidth(self) -> float | None:
        """The width of the analog filter, in Hz."""
        return None

    def get_dc_correction(self) -> bool | None:
        """Whether the radio removes its DC offset."""
        return None

    def get_iq_correction(self) -> bool | None:
        """Whether the radio corrects its I/Q imbalance."""
        return None

    def read_sensor(self, name: str) -> str:
        """The present value of the sensor with this `name`, which is one of `sensor_names`."""
        return ""

    def allocate(self, allocation_id: str, properties: Mapping[str, Any]) -> bool | None:
        """The request `allocation_id` has these `properties`, out of `allocation_properties`.

        It is asked before the tuner is set up. Return False if they cannot be had now, and raise
        `fei.BadParameterException` if they are malformed.
        """
        return True

    def deallocate(self, allocation_id: str, properties: Mapping[str, Any]) -> None:
        """Take back the `properties` of `allocation_id`, which is freed or refused after all."""

    def write(self, samples: NDArray[np.complex64], time: Time | None, ends_burst: bool) -> None:
        """Transmit samples. It may wait for room.

        If the Driver has a clock, a burst's first call comes ahead of its time. Otherwise it comes
        when the time has come.

        Args:
            samples: complex, with 1.0 as full scale
            time: the Time of the first sample of a burst. The burst's later calls have None
            ends_burst: whether these are the burst's last samples
        """
        raise NotImplementedError("the driver has no write(): override it")

    # For gr-fei's own drivers.

    name = ""  # of a transmitter, if not its radio's
    leaks_lo = True  # a simulated transmitter has no carrier to keep out of the signal

    def lo_offset_room(self, sample_rate: float) -> float:
        """Internal: a transmitter's largest LO offset, past which its band's edge wraps round."""
        return math.inf

    def get_power(self) -> float:
        """Internal: a calibrated transmitter's dBm at full scale, with its present gain."""
        raise NotImplementedError

    def get_power_range(self) -> Range:
        """Internal: the least and the most that `get_power` can be."""
        raise NotImplementedError


class Driver(Frontend):
    """A radio of your own, for `fei.open`. It is also the Frontend of its one receive channel.

    A receiver needs `frequency_range`, `sample_rates`, `set_frequency`, `set_sample_rate` and
    `read`. `read` and `write` each have a thread of their own. The other calls come one at a
    time, also while those wait. To refuse a value, raise `fei.BadParameterException`. Any other
    exception is reported as a hardware failure, and ends the radio's streams.

    Attributes:
        model: the radio's name; by default, that of the class
        default_sample_rate: for a user who names none; by default, the highest up to 10 MS/s
        settling: seconds after a retune whose samples are left out. Add the time that samples
            spend in buffers before `read` can have them
        receivers: a Frontend for each receive channel, if there are several
        transmitters: a Frontend for each transmit channel
        clock_sources: the names of its frequency references, such as "internal" and "external"
        time_sources: the names of its sources of PPS
    """

    model = ""
    default_sample_rate: float | None = None
    settling = 0.01
    receivers: Sequence[Frontend] | None = None
    transmitters: Sequence[Frontend] = ()
    clock_sources: Sequence[str] = ()
    time_sources: Sequence[str] = ()
    _overflowed = False

    def read(self) -> ArrayLike | tuple[ArrayLike, Time] | None:
        """Wait for the next complex samples, with 1.0 as full scale. None: there are none yet.

        With several `receivers`, give a row for each. With a clock, give a pair: the samples, and
        the time of the first.
        """
        raise NotImplementedError("the driver has no read(): override it")

    def report_overflow(self) -> None:
        """Call this from `read` if samples were lost before those that it is about to give."""
        self._overflowed = True

    def start(self) -> None:
        """Begin to receive. `read` is called only between this and `stop`."""

    def stop(self) -> None:
        """Cease to receive, for a change of rate or for good."""

    def close(self) -> None:
        """Let go of the hardware. Nothing is called after this."""

    def now(self) -> Time:
        """The time by the radio's own clock. Without one, the host's clock stamps the samples."""
        return Time.now()

    def set_time(self, time: Time) -> None:
        """Set the radio's clock to `time`."""

    def set_clock_source(self, name: str) -> None:
        """Switch to the frequency reference with this `name`, which is one of `clock_sources`."""

    def set_time_source(self, name: str) -> None:
        """Switch to the PPS with this `name`, which is one of `time_sources`."""

    def set_subdevice(self, specification: str) -> None:
        """Use the daughterboards that `specification` names. It is called before all else.

        It may change `receivers` and `transmitters`.
        """

    def set_wire_format(self, name: str) -> None:
        """Use the sample format with this `name`, such as sc8, between the radio and the host."""

    def set_stream_args(self, arguments: Mapping[str, str]) -> None:
        """Take further `arguments` for its streams."""

    def set_driver_settings(self, settings: Mapping[str, str]) -> None:
        """Change `settings` that only this radio has, such as a bias tee."""

    def get_clock_source(self) -> str | None:
        """The name of the frequency reference in use."""
        return None

    def get_time_source(self) -> str | None:
        """The name of the PPS in use."""
        return None

    def get_driver_settings(self) -> Mapping[str, str] | None:
        """The settings that only this radio has, by name."""
        return None

    # For gr-fei's own drivers, which move their samples in C++ and are safe from any thread.

    rates_are_tied = False  # the rates of its transmitters follow from the receive rate
    transmitter_in_use: Callable[[], bool] = bool  # gr-fei replaces this, for the driver to ask

    def open_rx_backend(self) -> rx_backend:
        """Internal: in place of `read`, `start`, `stop` and the receivers' `set_frequency`."""
        raise NotImplementedError

    def open_tx_backend(self, channels: Sequence[int]) -> tx_backend:
        """Internal: in place of `write`, and of tuning these transmitters, which go in step."""
        raise NotImplementedError

    def set_clock_to_utc(self) -> None:
        """Internal: once, as it is opened, after its sources and its rate are set."""
        if self.has("set_time"):
            self.set_time(Time.now())

    def reference_locked(self) -> bool:
        """Internal: asked every 50 ms. An exception means that the radio is gone."""
        return True

    def gpsdo(self) -> FixSource | None:
        """Internal: the source of its GPS fixes, if it has one."""
        return None
