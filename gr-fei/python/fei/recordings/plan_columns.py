# SPDX-License-Identifier: GPL-3.0-or-later
"""What the columns of a channel list mean: by their titles, and by which program wrote them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from .plan_numbers import UNIT

NUMBERS = ("frequency", "rate", "bandwidth")
MHZ_OR_HZ = "mhz or hz"
_TITLES = {
    "frequency": r"(cent(er|re)|rx|receive|channel)?freq(uency)?|cent(er|re)",
    "rate": r"(channel|output)?(sampl(e|ing)|samp)?rate",
    "bandwidth": r"(channel|ch|if|filter|rx|receive|signal)?(bandwidth|bw|width)",
    "name": r"(channel)?name|label",
    "mode": r"mode",
}
_PATTERNS = {
    meaning: re.compile(f"(?:{title})(?P<unit>{UNIT})?") for meaning, title in _TITLES.items()
}
_OTHER_TITLES = {"operatingmode": "mode", "modulation": "mode", "frequencyoutput": "frequency"}


class Column(NamedTuple):
    """Its place in a row, from 0, and the unit of its numbers that have none."""

    place: int
    unit: str


class Dialect(NamedTuple):
    """How one program writes its lists. Titles are given as their letters, in lower case.

    Attributes:
        marks: the titles by which it is known
        units: by meaning, of the columns whose titles give none
        titles: its own, each with its meaning. One is used only if no usual title is there
        has_empty_rows: it lists unused memories too
        has_one_sided_filters: the bandwidth of USB or LSB lies to one side of the frequency
    """

    marks: set[str]
    units: Mapping[str, str] = {}
    titles: Mapping[str, str] = {}
    has_empty_rows: bool = False
    has_one_sided_filters: bool = False


_MEGAHERTZ = {"frequency": MHZ_OR_HZ}
_TAGGED = {"alphatag": "name", "description": "name"}
DIALECTS = {
    "CHIRP": Dialect({"location", "duplex"}, _MEGAHERTZ),
    "RadioReference": Dialect({"frequencyoutput"}, _MEGAHERTZ, _TAGGED, has_empty_rows=True),
    "RT Systems": Dialect({"receivefrequency", "operatingmode"}, _MEGAHERTZ, has_empty_rows=True),
    "trunk-recorder": Dialect({"tgnumber"}, _MEGAHERTZ, _TAGGED | {"enable": "enable"}),
    "Gqrx": Dialect(
        {"frequency", "modulation", "bandwidth", "tags"},
        {"frequency": "hz", "bandwidth": "hz"},
        has_one_sided_filters=True,
    ),
}


def meanings(header: list[str]) -> set[str | None]:
    """What the titles in `header` mean, whoever wrote them."""
    return {_meaning(title)[0] or _OTHER_TITLES.get(_letters(title)) for title in header}


def read_header(header: list[str]) -> tuple[dict[str, Column], Dialect]:
    """The column for each meaning in `header`, and the dialect that it shows."""
    titles = [_letters(title) for title in header]
    dialect = next(
        (each for each in DIALECTS.values() if each.marks <= set(titles)), Dialect(set())
    )
    columns: dict[str, Column] = {}
    for place, title in enumerate(header):
        meaning, unit = _meaning(title)
        if meaning in columns and meaning in NUMBERS:
            raise ValueError(f"two columns give the {meaning}: remove one")
        if meaning:
            columns.setdefault(meaning, Column(place, unit or dialect.units.get(meaning, "")))
    for title, meaning in {**_OTHER_TITLES, **dialect.titles}.items():
        if title in titles:
            columns.setdefault(meaning, Column(titles.index(title), dialect.units.get(meaning, "")))
    return columns, dialect


@lru_cache(1024)
def _letters(title: str) -> str:
    return re.sub(r"\bin\b|[^a-z/]|/(?!s\b)", "", unicodedata.normalize("NFKC", title).lower())


@lru_cache(1024)
def _meaning(title: str) -> tuple[str | None, str]:
    """What a column holds, and the unit that its title gives: `Frequency (MHz)`, `rate_ksps`."""
    letters = _letters(title)
    for meaning, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(letters):
            return meaning, match["unit"] or ""
    return None, ""
