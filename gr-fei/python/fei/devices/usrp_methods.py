# SPDX-License-Identifier: GPL-3.0-or-later
"""The methods of gr-uhd's USRP Source and Sink, for any block that holds a radio's channels."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..allocation.allocation import Allocation
from ..model.errors import BadParameterException, Error, NotSupportedException
from ..model.time import Time
from ..model.units import format_hertz
from .tuner_block import logging_errors, name_of

ALL_CHANNELS = -1
_log = logging.getLogger("gnuradio.fei")


class TuneResult(int):
    """Equal to True, with the fields of a uhd.tune_result."""

    clipped_rf_freq: float
    target_rf_freq: float
    actual_rf_freq: float
    target_dsp_freq: float
    actual_dsp_freq: float


class UsrpMethods:
    """docs/usrp-blocks.md lists these. They use only allocations, so a server's radio will do.

    The setters are for sliders: they log what is refused, and skip a frequency, rate or bandwidth
    of 0. To have exceptions instead, use `control_port`. A `chan` of -1 sets every channel.
    """

    channels: Sequence[Allocation] = ()
    _command_time: Time | None = None

    def _send(self, command: dict[str, Any]) -> None:
        """Apply a command that has gr-uhd's keys, or raise."""
        raise NotImplementedError

    def now(self) -> Time:
        """The time by the radio's clock."""
        return self._channel(0).device.now()

    # Frequency and rate.

    def set_center_freq(self, request: Any, chan: int = 0) -> TuneResult | bool:
        """Retune every channel, whichever `chan` is named. Returns False if that is refused.

        Args:
            request: in Hz, or a uhd.tune_request
        """
        with logging_errors(self):
            self._channel(chan)
            return self._tune(request)
        return False

    def set_center_frequency(self, hertz: Any) -> None:
        """Retune every channel to `hertz` Hz. 0 changes nothing, and a refusal is logged."""
        self.set_center_freq(hertz)

    def get_center_freq(self, chan: int = 0) -> float:
        """The centre frequency of channel `chan`, in Hz."""
        return float(self._port(chan).center_frequency)

    def set_lo_offset(self, hertz: float | None) -> None:
        """From now on, put the LO `hertz` Hz above the centre frequency."""
        self._set("lo_offset", hertz)

    def get_freq_range(self, chan: int = 0) -> Any:
        """The frequencies that channel `chan` can tune to, in Hz, as a uhd.meta_range."""
        return _range(self._port(chan).status.available_frequency)

    def set_samp_rate(self, hertz: float) -> None:
        """Change the rate to `hertz` Hz. 0 changes nothing, and a refusal is logged."""
        self._set("rate", hertz or None)

    def set_sample_rate(self, hertz: float) -> None:
        """Another name for `set_samp_rate`, with `hertz` in Hz."""
        self.set_samp_rate(hertz)

    def get_samp_rate(self) -> float:
        """The sample rate, in Hz."""
        return float(self._port(0).output_sample_rate)

    def get_samp_rates(self) -> Any:
        """The lowest and highest sample rate, in Hz, as a uhd.meta_range."""
        return _range(self._port(0).status.available_sample_rate)

    # The analog side.

    def set_gain(self, decibels: Any, chan: int | str = 0, stage_chan: int = 0) -> None:
        """Change the gain of a channel, or of one of its stages. A refusal is logged.

        Args:
            decibels: the gain, in dB
            chan: the channel's number, -1 for all, or the name of a stage
            stage_chan: the channel's number, if `chan` names a stage
        """
        if isinstance(chan, str):
            self._set("stage_gains", {chan: decibels}, stage_chan)
        else:
            self._set("gain", decibels, chan)

    def set_stage_gains(self, decibels: Mapping[str, float] | str) -> None:
        """Set named stages on every channel. `decibels` is dB by name, or text such as LNA=16."""
        self._set("stage_gains", decibels or None)

    def get_gain(self, chan: int | str = 0, stage_chan: int = 0) -> float:
        """The gain in dB of channel `chan` or, if that names a stage, of it on `stage_chan`."""
        if not isinstance(chan, str):
            return float(self._port(chan).gain)
        if chan not in (gains := self._port(stage_chan).stage_gains):
            raise BadParameterException(f"its gain stages are {', '.join(gains)}, not {chan!r}")
        return float(gains[chan])

    def get_gain_names(self, chan: int = 0) -> list[str]:
        """The names of the gain stages of channel `chan`."""
        with suppress(NotSupportedException):
            return list(self._port(chan).stage_gains)
        return []

    def get_gain_range(self, chan: int = 0) -> Any:
        """The least and the most gain of channel `chan`, in dB, as a uhd.meta_range."""
        return _uhd().meta_range_t(*self._port(chan).gain_range, 0.0)

    def set_normalized_gain(self, share: Any, chan: int = 0) -> None:
        """Set the gain of channel `chan` to a `share` from 0, the least, to 1, the most."""
        self._set("normalized_gain", share, chan)

    def get_normalized_gain(self, chan: int = 0) -> float:
        """The gain of channel `chan`, from 0, the least, to 1, the most."""
        return float(self._port(chan).normalized_gain)

    def set_antenna(self, name: str | Sequence[str], chan: int = 0) -> None:
        """Switch channel `chan` to the port with this `name`. A list has one for each channel."""
        self._set("antenna", name or None, chan)

    def get_antenna(self, chan: int = 0) -> str:
        """The name of the port that channel `chan` uses."""
        return str(self._port(chan).antenna)

    def set_bandwidth(self, hertz: float, chan: int = 0) -> None:
        """Set the analog filter of channel `chan` to `hertz` Hz. 0 changes nothing."""
        self._set("bandwidth", hertz or None, chan)

    # Sensors. A channel's and its motherboard's are one list.

    def get_sensor_names(self, chan: int = 0) -> list[str]:
        """The names of the sensors of channel `chan` and of its motherboard."""
        return list(self._port(chan).sensor_names)

    def get_sensor(self, name: str, chan: int = 0) -> Any:
        """The sensor with this `name` on channel `chan`, as a uhd.sensor_value."""
        return _uhd().sensor_value_t(name, self._port(chan).read_sensor(name), "")

    def get_mboard_sensor_names(self, mboard: int = 0) -> list[str]:
        """As `get_sensor_names`, whichever `mboard` is named."""
        return self.get_sensor_names()

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> Any:
        """As `get_sensor` with this `name`, whichever `mboard` is named."""
        return self.get_sensor(name)

    # Time.

    def get_time_now(self, mboard: int = 0) -> Any:
        """The time by the radio's clock as a uhd.time_spec, whichever `mboard` is named."""
        now = self.now()
        return _uhd().time_spec(now.whole, now.fraction)

    def set_command_time(self, time: Any, mboard: int = 0) -> None:
        """Until this is cleared, time the changes of frequency and of a transmitter's gain.

        Args:
            time: when they take effect: a Time, a uhd.time_spec or seconds
            mboard: not used, since one time serves every motherboard
        """
        self._command_time = to_time(time)

    def clear_command_time(self, mboard: int = 0) -> None:
        """Let changes take effect at once again, whichever `mboard` is named."""
        self._command_time = None

    # The rest is for the blocks.

    @property
    def _transmits(self) -> bool:
        return _transmits(self._channel(0))

    def _channel(self, chan: int) -> Allocation:
        if not isinstance(chan, int) or not ALL_CHANNELS <= chan < len(self.channels):
            count = len(self.channels)
            raise BadParameterException(f"it has {count} channel(s), from 0, and no {chan!r}")
        return self.channels[max(chan, 0)]

    def _port(self, chan: int) -> Any:
        return self._channel(chan).control_port

    def _set(self, key: str, value: object, chan: int = ALL_CHANNELS) -> None:
        with logging_errors(self):
            self._change(key, value, chan)

    def _change(self, key: str, value: Any, chan: int = ALL_CHANNELS) -> None:
        """None leaves it. A list has a value for each channel."""
        self._channel(chan)
        if isinstance(value, list | tuple | np.ndarray):
            if len(value) != len(self.channels):
                raise BadParameterException(f"give one {key}, or {len(self.channels)}, not {value}")
            for number, each in enumerate(value):
                self._change(key, each, number)
        elif value is not None:
            is_timed = key == "gain" and self._transmits
            self._send({key: value, "chan": chan} | (self._timing if is_timed else {}))
            if self._command_time and not is_timed:
                self._warn(f"its {key} was set now, since it cannot wait for the command time")

    @property
    def _timing(self) -> dict[str, Any]:
        time = self._command_time
        return {"time": (time.whole, time.fraction)} if time else {}

    def _set_up_radio(self, request: Any, lo_offset: float | None, **values: Any) -> None:
        """From a constructor's arguments, in this order. None, "" and {} leave a setting."""
        for key, value in values.items():
            if not isinstance(value, str | Mapping) or value:
                self._change(key, value)
        self._change("lo_offset", lo_offset)
        if hasattr(request, "target_freq"):
            self._tune(request)

    def _tune(self, request: Any) -> TuneResult | bool:
        """An LO that cannot go where it is asked to is no reason to stay on the old frequency."""
        tuning = _tuning_of(request, self._channel(0))
        if not tuning["freq"]:
            return False
        try:
            self._send(tuning | self._timing)
        except Error as error:
            if tuning.pop("lo_offset", None) is None:
                raise
            self._send(tuning | self._timing)
            self._warn(
                f"it is tuned to {format_hertz(tuning['freq'])}, with no new offset: {error}"
            )
        result, offset = TuneResult(True), _lo_offset(self._channel(0))
        result.clipped_rf_freq = tuning["freq"]
        result.target_rf_freq = result.actual_rf_freq = tuning["freq"] + offset
        result.target_dsp_freq = result.actual_dsp_freq = -offset if self._transmits else offset
        return result

    def _warn(self, text: str) -> None:
        _log.warning("%s: %s", name_of(self), text)


def target_of(request: Any) -> Any:
    """The Hz of a uhd.tune_request, or Hz as they are."""
    return getattr(request, "target_freq", request)


def to_time(time: Any) -> Time:
    """From a Time, a uhd.time_spec or seconds."""
    if hasattr(time, "get_full_secs"):
        return Time(time.get_full_secs(), time.get_frac_secs())
    return time if isinstance(time, Time) else Time(time)


def without_mtune(command: dict[str, Any], channel: Allocation) -> dict[str, Any]:
    """The command, with gr-uhd's manual tuning as a frequency and an LO offset."""
    rest = {key: value for key, value in command.items() if key != "mtune"}
    return rest | _tuning_of(command["mtune"], channel) if "mtune" in command else rest


def _tuning_of(request: Any, channel: Allocation) -> dict[str, Any]:
    """The command for Hz, a uhd.tune_request, or the dictionary of an `mtune`."""
    if hasattr(request, "target_freq"):
        names = "target_freq", "rf_freq", "dsp_freq", "rf_freq_policy", "dsp_freq_policy"
        request = {name: getattr(request, name) for name in names}
    if not isinstance(request, Mapping):
        return {"freq": request}
    try:
        target, lo, dsp = (float(request.get(f"{n}_freq", 0)) for n in ("target", "rf", "dsp"))
    except (TypeError, ValueError):
        raise BadParameterException(f"cannot tune to {request!r}") from None
    lo_policy, dsp_policy = (_policy(request.get(f"{n}_freq_policy")) for n in ("rf", "dsp"))
    if lo_policy == dsp_policy == "A":
        return {"freq": target}
    offset = -dsp if _transmits(channel) else dsp  # as UHD has it
    if lo_policy == "A":
        lo = target
    elif lo_policy != "M":
        lo = channel.control_port.center_frequency + _lo_offset(channel)
    if dsp_policy != "M":
        offset = lo - target if dsp_policy == "A" else _lo_offset(channel)
    return {"freq": lo - offset, "lo_offset": round(offset, 3)}  # the same at any frequency


def _transmits(channel: Allocation) -> bool:
    return channel.allocated.tuner_type.startswith("T")


def _lo_offset(channel: Allocation) -> float:
    with suppress(NotSupportedException, AttributeError):  # it has none to set
        return float(channel.control_port.lo_offset)
    return 0.0


def _policy(policy: Any) -> str:
    """A for automatic, M for manual, and any other letter for none."""
    return (
        "A" if policy is None else str(getattr(policy, "name", policy)).removeprefix("POLICY_")[:1]
    )


def _range(available: str) -> Any:
    """A uhd.meta_range, of a status field that is LOW-HIGH or one number."""
    ends = [float(each) for each in re.split(r"(?<=\d)-", available)]
    return _uhd().meta_range_t(ends[0], ends[-1], 0.0)


def _uhd() -> Any:
    from gnuradio import uhd  # not sooner: it cannot share a process with pyuhd

    return uhd
