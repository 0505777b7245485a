# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-uhd's command messages, carried out on a TDC."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...bulkio.messages import to_dict
from ...model.errors import BadParameterException, FrontendException, NotSupportedException
from ...model.time import Time

if TYPE_CHECKING:
    from .tdc import TDC

_ADDRESSING = ("chan", "mboard", "direction")
_SETTINGS = ("rate", "freq", "gain", "bandwidth", "antenna", "power_dbm")


class Commands:
    """Takes a dictionary, a pair or a tuple. `freq` and `gain` honour a `time` beside them."""

    def __init__(self, allocation: Allocation) -> None:
        self._allocation = allocation
        self._control = allocation.control_port
        self._tdc = cast("TDC", allocation.device)

    def __call__(self, message: Any) -> None:
        self.carry_out(to_dict(message))

    def carry_out(self, command: dict[str, Any]) -> None:
        if command.get("direction") == "RX":
            return
        if time := _take_tuning(command):
            self._change_at(time, command.pop("freq", None), command.pop("gain", None))
        for name in _SETTINGS:
            if name in command:
                getattr(self, f"set_{name}")(command[name])
        if others := sorted(command.keys() - {*_SETTINGS, *_ADDRESSING}):
            raise NotSupportedException(f"a TDC has no setting {', '.join(others)}")

    def set_rate(self, hertz: float) -> None:
        self._control.output_sample_rate = hertz

    def set_freq(self, hertz: float) -> None:
        self._control.center_frequency = hertz

    def set_gain(self, decibels: float) -> None:
        self._control.gain = decibels

    def set_power_dbm(self, dbm: float) -> None:
        parameters = self._control.get_transmit_parameters()
        self._control.set_transmit_parameters(replace(parameters, tx_power=dbm))

    def set_bandwidth(self, hertz: float) -> None:
        """Of the analog filter, as in gr-uhd."""
        low, high = self._tdc.tx.radio_frontend.bandwidth_range()
        self._check_owner()
        if not hertz > 0:
            raise BadParameterException(f"the bandwidth cannot be {hertz}")
        self._tdc.tx.radio_frontend.set_bandwidth(min(max(hertz, low), high))

    def set_antenna(self, name: str) -> None:
        names = self._tdc.tx.radio_frontend.antennas()
        self._check_owner()
        if name not in names:
            raise BadParameterException(f"the antenna is one of {names}, not {name!r}")
        self._tdc.tx.radio_frontend.set_antenna(name)

    def _check_allocated(self) -> None:
        if not self._allocation.active:
            raise FrontendException(f"{self._allocation.alloc_id!r} is no longer allocated")

    def _check_owner(self) -> None:
        self._check_allocated()
        if not self._tdc.tx.is_alone(self._tdc):
            raise BadParameterException(f"{self._tdc.tx.device_id} is shared")

    def _change_at(self, time: Time, frequency: float | None, gain: float | None) -> None:
        with self._tdc.table.lock:
            self._check_allocated()
            try:
                for setting, value in (("center_frequency", frequency), ("gain", gain)):
                    if value is not None:
                        self._tdc.check_setting(setting, value)
            except Rejection as refusal:
                raise BadParameterException(str(refusal)) from None
            self._tdc.channel.change_at(time, frequency, gain)


def _take_tuning(command: dict[str, Any]) -> Time | None:
    """Reduce gr-uhd's ways of tuning to `freq`, and return the time for it."""
    try:
        if "tune" in command:
            command["freq"], command["lo_offset"] = command.pop("tune")
        if command.keys() >= {"lo_freq", "dsp_freq"}:
            command["freq"] = command.pop("lo_freq") + command.pop("dsp_freq")
        if not command.get("lo_offset"):
            command.pop("lo_offset", None)
        time = command.pop("time", None)
        return None if time is None else Time(*time)
    except (TypeError, ValueError):
        raise BadParameterException(
            "`tune`, `time`, and `lo_freq` with `dsp_freq` each take two numbers"
        ) from None
