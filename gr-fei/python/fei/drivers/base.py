# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.Driver`: what gr-fei asks of a radio. docs/drivers.md says how to write one.

Frequencies and rates are the radio's own, in Hz, before any `ppm` or `converter`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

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
    """One channel of a radio. Override what it has: the rest is then "not supported".

    A setter gets only values within the range that goes with it. It may return the value that the
    hardware took. A getter is needed only to say how the radio starts, or what another setting
    has changed. Ranges are read each time they are used, so they may change.

    Attributes:
        frequency_range: the lowest and highest centre frequency
        sample_rates: each a rate, a range (low, high), or a range with a step (low, high, step).
            Receivers have the rates of their Driver
        gain_range: in dB
        gain_stages: the range of each amplifier, by its name
        antennas: the names of its ports
        bandwidth_range: of the analog filter
        max_lo_offset: how far the LO can be from the centre, either way
        lo_group: channels of one direction with the same value share an LO. None shares none
        sensor_names: those that `read_sensor` takes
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

    def has(self, method: str) -> bool:
        """Whether it supports the method of this name. By default, whether that is overridden."""
        base = Driver if hasattr(Driver, method) else Frontend
        return getattr(type(self), method, None) not in (None, getattr(base, method))

    def set_frequency(self, hertz: float) -> float | None:
        """Tune now."""
        raise NotImplementedError("it has no set_frequency")

    def set_frequency_at(self, hertz: float, time: Time) -> float | None:
        """Have the radio tune at this time on its clock, up to 50 ms ahead, and return at once."""
        return None

    def set_sample_rate(self, hertz: float) -> float | None:
        """Called while it does not stream. Receivers are set together, through their Driver."""
        return None

    def set_gain(self, decibels: float) -> float | None:
        """Set the gain of all stages together."""
        return None

    def set_stage_gains(self, decibels: Mapping[str, float]) -> None:
        """Set the gain of some of `gain_stages`."""

    def set_agc(self, on: bool) -> None:
        """Turn automatic gain control on or off."""

    def set_antenna(self, name: str) -> None:
        """Switch to one of `antennas`."""

    def set_bandwidth(self, hertz: float) -> float | None:
        """Set the analog filter. Unless a user asks otherwise, it is given the sample rate."""
        return None

    def set_lo_offset(self, hertz: float) -> None:
        """From the next tuning on, put the LO this far above the centre, and shift digitally."""

    def set_dc_correction(self, on: bool) -> None:
        """Turn the radio's own removal of its DC offset on or off."""

    def set_iq_correction(self, on: bool) -> None:
        """Turn the radio's own correction of I/Q imbalance on or off."""

    def get_frequency(self) -> float | None:
        """As `set_frequency` takes it. From any getter, None means "as it was last set"."""
        return None

    def get_sample_rate(self) -> float | None:
        """As `set_sample_rate` takes it."""
        return None

    def get_gain(self) -> float | None:
        """As `set_gain` takes it."""
        return None

    def get_stage_gains(self) -> Mapping[str, float] | None:
        """As `set_stage_gains` takes them."""
        return None

    def get_agc(self) -> bool | None:
        """As `set_agc` takes it."""
        return None

    def get_antenna(self) -> str | None:
        """As `set_antenna` takes it."""
        return None

    def get_bandwidth(self) -> float | None:
        """As `set_bandwidth` takes it."""
        return None

    def get_dc_correction(self) -> bool | None:
        """As `set_dc_correction` takes it."""
        return None

    def get_iq_correction(self) -> bool | None:
        """As `set_iq_correction` takes it."""
        return None

    def read_sensor(self, name: str) -> str:
        """The present value of one of `sensor_names`."""
        return ""

    def write(self, samples: NDArray[np.complex64], time: Time | None, ends_burst: bool) -> None:
        """A transmitter sends these, with 1.0 as full scale. It may wait for room.

        The first call of a burst has its `time`, and the others follow on with None. If the Driver
        has a clock, that call comes ahead of the time, and otherwise when the time has come.
        """
        raise NotImplementedError("it has no write")

    # For gr-fei's own drivers.

    name = ""  # of a transmitter, if not its radio's
    leaks_lo = True  # a simulated transmitter has no carrier to keep out of the signal

    def get_power(self) -> float:
        """Of a calibrated transmitter: dBm at full scale, with its present gain."""
        raise NotImplementedError

    def get_power_range(self) -> Range:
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
        raise NotImplementedError("it has no read")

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
        """Set the radio's clock."""

    def set_clock_source(self, name: str) -> None:
        """Switch to one of `clock_sources`."""

    def set_time_source(self, name: str) -> None:
        """Switch to one of `time_sources`."""

    def set_subdevice(self, specification: str) -> None:
        """Choose the daughterboards, and so `receivers` and `transmitters`. It comes first."""

    def set_wire_format(self, name: str) -> None:
        """Choose the format of the samples between the radio and the host, such as sc8."""

    def set_stream_args(self, arguments: Mapping[str, str]) -> None:
        """Take further arguments for its streams."""

    def set_driver_settings(self, settings: Mapping[str, str]) -> None:
        """Change settings that only this radio has, such as a bias tee."""

    def get_clock_source(self) -> str | None:
        """As `set_clock_source` takes it."""
        return None

    def get_time_source(self) -> str | None:
        """As `set_time_source` takes it."""
        return None

    def get_driver_settings(self) -> Mapping[str, str] | None:
        """As `set_driver_settings` takes them."""
        return None

    # For gr-fei's own drivers, which move their samples in C++ and are safe from any thread.

    def open_rx_backend(self) -> rx_backend:
        """In place of `read`, `start`, `stop` and the receivers' `set_frequency`."""
        raise NotImplementedError

    def open_tx_backend(self, channels: Sequence[int]) -> tx_backend:
        """In place of `write`, and of the tuning of these `transmitters`, which go in step."""
        raise NotImplementedError

    def set_clock_to_utc(self) -> None:
        """Once, as it is opened, after its sources and its rate are set."""
        if self.has("set_time"):
            self.set_time(Time.now())

    def reference_locked(self) -> bool:
        """Asked every 50 ms. An exception means that the radio is gone."""
        return True

    def gpsdo(self) -> FixSource | None:
        return None
