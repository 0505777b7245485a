# SPDX-License-Identifier: GPL-3.0-or-later
"""Commands: several settings at once, named as gr-uhd or the control port names them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..model.errors import BadParameterException, NotSupportedException
from ..model.time import Time
from .settings import SETTINGS, Setting

_BY_KEY = {key: each for each in SETTINGS for key in (each.name, *each.keys)}
ON_BEHALF_OF = "_on_behalf_of"  # other allocations of the same program, whose users may be moved
_ADDRESSING = ("chan", "mboard", "direction", "allocation_id", ON_BEHALF_OF)


class Command(NamedTuple):
    changes: dict[Setting, Any]
    time: Time | None = None


def parse_command(command: Mapping[str, Any], tuner_type: str) -> Command:
    """Its values are not yet checked."""
    given = {key: value for key, value in command.items() if key not in _ADDRESSING}
    try:
        if "tune" in given:
            given["freq"], given["lo_offset"] = given.pop("tune")
        if given.keys() >= {"lo_freq", "dsp_freq"}:
            sign = 1 if tuner_type.startswith("T") else -1  # as UHD has it
            given["freq"] = given.pop("lo_freq") + sign * given.pop("dsp_freq")
        time = given.pop("time", None)
        time = time if isinstance(time, Time | None) else Time(*time)
    except (TypeError, ValueError):
        raise BadParameterException(
            "`tune`, `time`, and `lo_freq` with `dsp_freq` each take two numbers"
        ) from None
    if unknown := sorted(map(str, given.keys() - _BY_KEY.keys())):
        raise NotSupportedException(
            f"{tuner_type} has no setting {', '.join(unknown)}: docs/tags.md lists a command's keys"
        )
    return Command({_BY_KEY[key]: value for key, value in given.items()}, time)
