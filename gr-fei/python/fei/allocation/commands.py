# SPDX-License-Identifier: GPL-3.0-or-later
"""Several settings at once, named as gr-uhd or the control port names them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..model.errors import BadParameterException, Error, NotSupportedException
from ..model.time import Time

if TYPE_CHECKING:
    from .allocation import Allocation

# In the order in which they are set: a rate decides what bandwidth is possible.
_SETTINGS = (
    "output_sample_rate", "bandwidth", "antenna", "agc_enable", "gain", "reference_source",
    "enable", "center_frequency",
)  # fmt: skip
_OTHER_NAMES = {
    "freq": "center_frequency",
    "rate": "output_sample_rate",
    "sample_rate": "output_sample_rate",
    "agc": "agc_enable",
}
_ADDRESSING = ("chan", "mboard", "direction", "allocation_id")


def carry_out(allocation: Allocation, command: Mapping[str, Any]) -> None:
    """Make all the changes, as one change of SRI, or none. `time` times the frequency."""
    control = allocation.control_port
    changes, time = read_command(command)
    for name in changes:
        if name not in _SETTINGS or not hasattr(type(control), name):
            raise NotSupportedException(f"{allocation.allocated.tuner_type} has no setting {name}")
    if time and not (hasattr(control, "tune_at") and changes.keys() == {"center_frequency"}):
        raise NotSupportedException("only a radio's own frequency can be changed at a given time")
    if time:
        control.tune_at(changes["center_frequency"], time)
        return

    failure, made = None, []
    with allocation.device.table.together():
        try:
            for name in filter(changes.__contains__, _SETTINGS):
                before = getattr(control, name)
                setattr(control, name, changes[name])
                made.append((name, before))
        except Error as error:
            failure = error
            for name, before in reversed(made):
                setattr(control, name, before)
    if failure:
        raise failure


def read_command(command: Mapping[str, Any]) -> tuple[dict[str, Any], Time | None]:
    """The settings, as the control port names them, and when the frequency is to change."""
    changes = {_OTHER_NAMES.get(key, key): command[key] for key in command.keys() - {*_ADDRESSING}}
    return changes, _take_tuning(changes)


def _take_tuning(changes: dict[str, Any]) -> Time | None:
    """Reduce gr-uhd's `tune`, `lo_offset` and `time` to a frequency and its time."""
    try:
        if "tune" in changes:
            changes["center_frequency"], changes["lo_offset"] = changes.pop("tune")
        if not changes.get("lo_offset"):
            changes.pop("lo_offset", None)
        time = changes.pop("time", None)
        return None if time is None else Time(*time)
    except (TypeError, ValueError):
        raise BadParameterException("`tune` and `time` each take two numbers") from None
