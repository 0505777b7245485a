# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists of channels, as a spreadsheet or CHIRP saves them."""

from __future__ import annotations

import csv
import io
import logging
import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..model.errors import Error
from ..model.text import decode_text
from .plan_numbers import UNIT, decimal_mark, read_number

MAX_CHANNELS = 32_000
MAX_BYTES = 16 << 20
_SEPARATORS = ",;\t|"
_HEADERS = {
    "frequency": r"(cent(er|re)|rx|receive|channel)?freq(uency)?|cent(er|re)",
    "rate": r"(channel|output)?(sampl(e|ing)|samp)?rate",
    "bandwidth": r"(channel|ch|if|filter|rx|receive|signal)?(bandwidth|bw|width)",
    "name": r"(channel)?name|label",
    "mode": r"mode",
    "location": r"location",
    "duplex": r"duplex",
}
_NUMBERS = ("frequency", "rate", "bandwidth")
# CHIRP gives a mode instead. These are rates whose 0.8 holds the signal about the dial frequency.
_RATE_OF_MODE = {
    "WFM": 250e3, "FM": 25e3, "NFM": 15_625, "AM": 12.5e3, "NAM": 12.5e3, "DV": 12.5e3,
    "DN": 15_625, "DMR": 15_625, "P25": 15_625, "DIG": 25e3, "PKT": 25e3, "AUTO": 25e3,
    "USB": 8e3, "LSB": 8e3, "CW": 8e3, "CWR": 8e3, "RTTY": 8e3, "FSK": 8e3,
}  # fmt: skip
_log = logging.getLogger("gnuradio.fei")


class PlannedChannel(NamedTuple):
    origin: str  # where it was asked for, for an error to name
    name: str
    frequency: float
    sample_rate: float
    bandwidth: float = 0.0


class _Column(NamedTuple):
    place: int
    unit: str


_Row = tuple[int, list[str]]  # its line in the file, and its cells


def read_plan(path: Path) -> list[PlannedChannel]:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB")
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a spreadsheet's own format: save it as CSV")
        separator, header, rows = _find_table(decode_text(data, str(path)))
        return _read_rows(path, separator, header, rows)
    except (ValueError, csv.Error) as error:
        raise Error(f"{path}: {error}") from None


def _find_table(text: str) -> tuple[str, list[str], list[_Row]]:
    """The header is the first row, under any separator, that names a frequency and a width."""
    lines = io.StringIO(text, newline=None).readlines()
    for separator in _SEPARATORS:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = ((reader.line_num, [_clean(cell) for cell in cells]) for cells in reader)
        for line, header in rows:
            known = {_meaning(title)[0] for title in header}
            if "frequency" in known and known & {"rate", "bandwidth", "mode"}:
                below = list(rows)
                for before, last in pairwise([line, *(row[0] for row in below)]):
                    _check_quotes(lines[before:last], before + 1, separator)
                return separator, header, [row for row in below if _is_data(row[1], header)]
    raise ValueError("no row is a header with a frequency column, and a rate or bandwidth column")


def _check_quotes(lines: list[str], first: int, separator: str) -> None:
    """A cell may run over several lines. A stray quote would swallow the rows below it."""
    try:
        if len(lines) > 1:
            list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f"row {first} opens a quote that it does not close") from None


def _clean(cell: str) -> str:
    visible = re.sub("[\0\ufeff\u200b]", "", cell)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _is_data(cells: list[str], header: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_comment = len(filled) > 0 and re.match(r"#(\s|$)", cells[0]) is not None
    return bool(filled) and not is_comment and cells != header


def _meaning(title: str) -> tuple[str | None, str]:
    """What a column holds, and the unit that its title gives: `Frequency (MHz)`, `rate_ksps`."""
    letters = re.sub(r"\bin\b|[^a-z/]|/(?!s\b)", "", unicodedata.normalize("NFKC", title).lower())
    for meaning, pattern in _HEADERS.items():
        if match := re.fullmatch(f"(?:{pattern})(?P<unit>{UNIT})?", letters):
            return meaning, match["unit"] or ""
    return None, ""


def _columns(header: list[str]) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for place, title in enumerate(header):
        meaning, unit = _meaning(title)
        if meaning in columns and meaning in _NUMBERS:
            raise ValueError(f"two columns give the {meaning}: remove one")
        if meaning:
            columns.setdefault(meaning, _Column(place, unit))
    if {"location", "duplex"} <= columns.keys():  # CHIRP's own, which are in MHz
        frequency = columns["frequency"]
        columns["frequency"] = frequency._replace(unit=frequency.unit or "mhz")
    return columns


def _read_rows(
    path: Path, separator: str, header: list[str], rows: list[_Row]
) -> list[PlannedChannel]:
    if not 0 < len(rows) <= MAX_CHANNELS:
        raise ValueError(f"it lists {len(rows)} channels, and a plan holds 1 to {MAX_CHANNELS}")
    columns = _columns(header)
    for title in header if "bandwidth" not in columns else ():
        if re.search(r"bandwidth|\bbw\b", title, re.IGNORECASE):
            _log.warning(
                "%s: the column %r is not used: call it Bandwidth if it should be", path, title
            )
    records = []
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise ValueError(f"row {line} has more cells than the header: is a comma not quoted?")
        cells += [""] * len(header)
        records.append((line, {meaning: cells[at.place] for meaning, at in columns.items()}))
    numbers = [record.get(meaning, "") for _, record in records for meaning in _NUMBERS]
    mark = decimal_mark(numbers)
    if mark is None and separator == "," and not any("," in cell for cell in numbers):
        mark = "."
    channels = []
    for line, record in records:
        try:
            values = _values(record, columns, mark)
        except ValueError as error:
            raise ValueError(f"row {line}: {error}") from None
        channels.append(PlannedChannel(f"{path}: row {line}", record.get("name", ""), *values))
    return channels


def _values(record: dict[str, str], columns: dict[str, _Column], mark: str | None) -> list[float]:
    if re.fullmatch(r"((grand |sub)?totals?|sum):?", record.get("name", ""), re.IGNORECASE):
        raise ValueError("it looks like a total: remove it, or give the channel another name")
    if not record["frequency"]:
        raise ValueError("it has no frequency")
    frequency, rate, bandwidth = (
        read_number(record[meaning], columns[meaning].unit, mark) if record.get(meaning) else 0.0
        for meaning in _NUMBERS
    )
    if not rate and not bandwidth:
        rate = _RATE_OF_MODE.get(record.get("mode", "").upper(), 0.0)
        if not rate:
            raise ValueError("it has no rate, no bandwidth and no known mode")
    return [frequency, rate, bandwidth]
