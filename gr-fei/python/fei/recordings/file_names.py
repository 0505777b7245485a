# SPDX-License-Identifier: GPL-3.0-or-later
"""What receivers' programs put in the names of their recordings."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from ..model.time import Time
from ..model.units import parse_hertz

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = r"\d+(?:\.\d+)?"
_UTC = re.compile(
    r"(\d{4})(\d\d)(\d\d)[T_](\d\d)(\d\d)(\d\d)Z"  # KiwiSDR, SDR#, HDSDR and SDRuno
    r"|(\d{4})-(\d\d)-(\d\d)T(\d\d)_(\d\d)_(\d\d)_\d{3}"  # SDRangel
)


class NameFacts(NamedTuple):
    """What a name says. The file's content overrides all of it.

    Attributes:
        center_frequency: in Hz
        sample_rate: in Hz
        sample_format: of a file with no header
        time: of the first sample, where the name has it exactly
        is_guess: the numbers may be rounded, or mean something else
        is_audio: it was demodulated, and is at no RF
    """

    center_frequency: float | None = None
    sample_rate: float | None = None
    sample_format: str | None = None
    time: Time | None = None
    is_guess: bool = False
    is_audio: bool = False


def facts_in_name(name: str) -> NameFacts:
    """By the first program whose way of naming files `name` follows."""
    for pattern, read in _PATTERNS:
        if match := re.search(pattern, name, re.IGNORECASE):
            return read(match)
    return _numbers_with_units(name)


def rough_utc(name: str) -> Time | None:
    """A UTC date in `name`. It is good to a second or so: enough to settle a zone or a week."""
    match = _UTC.search(name)
    return calendar_time(*(int(each) for each in match.groups() if each)) if match else None


def calendar_time(*fields: int) -> Time | None:
    """Of a year, month, day, hour, minute and second in UTC. None if there is no such time."""
    try:
        return Time.fromisoformat("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*fields))
    except ValueError:
        return None


def _gqrx(match: re.Match[str]) -> NameFacts:
    return NameFacts(float(match[1]), float(match[2]), "cf32")


def _audio(match: re.Match[str]) -> NameFacts:
    return NameFacts(is_audio=True)


def _kiwi(match: re.Match[str]) -> NameFacts:
    """The upper sideband is a real signal whose 0 Hz is the dial frequency."""
    is_at_rf = match[2].lower() in ("iq", "drm", "usb", "usn")
    return NameFacts(float(match[1])) if is_at_rf else NameFacts(is_audio=True)


def _urh(match: re.Match[str]) -> NameFacts:
    center, rate = (parse_hertz(each.replace("_", ".")) for each in match.groups())
    return NameFacts(center, rate, is_guess=True)


def _file_writer(match: re.Match[str]) -> NameFacts:
    time = None
    if (month := (match["month"] or "").lower()) in _MONTHS:
        clock = (int(match["clock"][at : at + 2]) for at in (0, 2, 4))
        time = calendar_time(
            int(match["year"]), _MONTHS.index(month) + 1, int(match["day"]), *clock
        )
    if time:
        time += int(match["fraction"]) / 1e10
    shape = "c" if match["mode"].lower() == "cplx" else "r"
    kind = {"t": "i", "o": "u", "f": "f"}[match["kind"].lower()]
    sample_format = f"{shape}{kind}{match['bits']}_{'le' if match['reversed'] else 'be'}"
    return NameFacts(None, float(match["rate"]), sample_format, time)


def _wav(match: re.Match[str]) -> NameFacts:
    is_exact = not match[2] and re.search(r"\d{8}_\d{6}|^baseband_", match.string)
    return NameFacts(parse_hertz(match[1] + match[2]), is_guess=not is_exact)


def _numbers_with_units(name: str) -> NameFacts:
    """As rtl_433 and SatDump write them. A frequency with no rate may be anything, as a tone's."""

    def only(unit: str) -> float | None:
        found = re.findall(rf"(?<![a-z\d])(?<!\d[.,])({_NUMBER}(?:{unit}))(?![a-z\d])", name, re.I)
        values = set(map(parse_hertz, found))
        return values.pop() if len(values) == 1 else None

    rate = only("[kmg]?sps") or only("k")
    return NameFacts(only("[kmg]?hz|m") if rate else None, rate, is_guess=True)


_PATTERNS: list[tuple[str, Callable[[re.Match[str]], NameFacts]]] = [
    (r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", _gqrx),
    # Gqrx; SDR++; SDR# and HDSDR
    (r"^gqrx_\d{8}_\d{6}_\d+\.wav$|^audio_\d+Hz_.*\.wav$|Hz_AF.*\.wav$", _audio),
    (r"\d{8}T\d{6}Z_(\d+)(?:_.*)?_([a-z]+)\.wav$", _kiwi),
    (r"-(\d+(?:_\d+)?[kmg]?)Hz-(\d+(?:_\d+)?[kmg]?)Sps", _urh),
    (
        r"(?:(?P<day>\d\d)(?P<month>[a-z]{3})(?P<year>\d{4})\.(?P<clock>\d{6})\.(?P<fraction>\d+))?"
        r"\.(?P<mode>cplx|real)\.(?P<rate>\d+)"
        r"\.(?P<bits>8|16|32|64)(?P<kind>[tof])(?P<reversed>r)?(?![a-z\d])",
        _file_writer,
    ),
    # SDR#, SDR++, HDSDR, SDRuno, SDRconnect and SDR Console
    (rf"(?:_|\d{{6}}\.\d{{3}} )({_NUMBER})([kmg]?)hz(?![a-z]).*\.wav$", _wav),
]
