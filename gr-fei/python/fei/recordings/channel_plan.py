# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists of channels, as a spreadsheet or a radio's program saves them."""

from __future__ import annotations

import csv
import io
import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..model.errors import Error
from ..model.text import decode_text
from .plan_columns import MHZ_OR_HZ, NUMBERS, Column, Dialect, meanings, read_header
from .plan_numbers import decimal_mark, read_megahertz_or_hertz, read_number

MAX_CHANNELS = 32_000
MAX_BYTES = 16 << 20
_MAX_ROWS = 4 * MAX_CHANNELS  # with empty ones and comments
_HEADER_WITHIN = 64 << 10  # characters: looking through all of a large file would take a minute
_SEPARATORS = ",;\t|"
_TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)
_DEFAULT_RATE = 25e3  # Hz, as an allocation that names none gets
_SIDEBAND_GAP = 100  # Hz, between the dial frequency and Gqrx's filter
# Where a list gives a mode instead: rates whose 0.8 holds the signal about the dial frequency.
_MODES_OF_RATE = {
    250e3: "WFM WBFM WFMMONO WFMSTEREO WFMOIRT",
    25e3: "FM DIG PKT AUTO",
    15_625: "NFM FMN FMNARROW NARROWFM DN DMR DMRE P25 P25E NXDN NXDN48 NXDN96 YSF",
    12.5e3: "AM NAM AMSYNC DV DSTAR",
    8e3: "USB LSB CW CWR CWL CWU NCW NCWR RTTY RTTYR FSK FSKR",
}
_RATE_OF_MODE = {mode: rate for rate, modes in _MODES_OF_RATE.items() for mode in modes.split()}
_log = logging.getLogger("gnuradio.fei")


class PlannedChannel(NamedTuple):
    """A channel to record.

    Attributes:
        origin: where it was asked for, for an error to name
        name: the user's, which may be empty
        frequency: its centre, in Hz
        sample_rate: in Hz; 0 follows from the bandwidth
        bandwidth: in Hz; 0 follows from the rate
    """

    origin: str
    name: str
    frequency: float
    sample_rate: float
    bandwidth: float = 0.0


class _Header(NamedTuple):
    separator: str
    line: int  # its last in the file, from 1
    titles: list[str]


_Record = dict[str, str]  # a row's cells, by their meaning


def read_plan(path: Path) -> list[PlannedChannel]:
    """The channels in the CSV file at `path`. Raises `fei.Error`, naming the row and the fix."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB")
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a spreadsheet's own format: save it as CSV")
        text = decode_text(data, str(path)).replace("\0", "")
        text = text.rstrip(f"{_SEPARATORS} \r\n")  # a spreadsheet may save a million empty rows
        return _read_table(path, text, _find_header(text[:_HEADER_WITHIN]))
    except (ValueError, csv.Error) as error:
        raise Error(f"{path}: {error}") from None


def _find_header(text: str) -> _Header:
    """The first row, under any separator, that names a frequency and a width or a mode.

    Failing that, the widest that names a frequency: a title above the table may do so too.
    """
    widthless = []
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if not re.search("freq|cent", _fold("".join(cells))):
                continue
            header = _Header(separator, reader.line_num, [_clean(cell) for cell in cells])
            if "frequency" in (known := meanings(header.titles)):
                if known & {"rate", "bandwidth", "mode"}:
                    return header
                widthless.append(header)
    if not widthless:
        raise ValueError("no row is a header with a frequency column")
    return max(widthless, key=lambda header: len(header.titles))


def _fold(text: str) -> str:
    return re.sub("[^a-z]+", "", unicodedata.normalize("NFKC", text).lower())


def _clean(cell: str) -> str:
    visible = cell.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _rows(text: str, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Those below the header, each with its line."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, None):
            taken.append(line)
            yield line

    reader = csv.reader(lines(), delimiter=header.separator, skipinitialspace=True)
    for cells in reader:
        if reader.line_num > header.line:
            _check_quotes(taken, reader.line_num - len(taken) + 1, header.separator)
            yield reader.line_num, cells
        taken.clear()


def _check_quotes(lines: list[str], first: int, separator: str) -> None:
    """A cell may run over several lines. A stray quote would swallow the rows below it."""
    try:
        if len(lines) > 1:
            list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f"row {first} opens a quote that it does not close") from None


def _records(text: str, header: _Header, columns: dict[str, Column]) -> dict[int, _Record]:
    """By line. Empty rows, comments and repeats of the header are left out."""
    records, width = {}, len(header.titles)
    titles = {meaning: header.titles[at.place] for meaning, at in columns.items()}
    for count, (line, cells) in enumerate(_rows(text, header)):
        if count > _MAX_ROWS:
            raise ValueError(f"it has over {_MAX_ROWS} rows")
        if not _clean("".join(cells)) or re.match(r"#(\s|$)", _clean(cells[0])):
            continue
        if _clean("".join(cells[width:])):
            raise ValueError(f"row {line} has more cells than the header: is a comma not quoted?")
        cells += [""] * (width - len(cells))
        record = {meaning: _clean(cells[at.place]) for meaning, at in columns.items()}
        if any(map(_TOTAL.fullmatch, (_clean(cells[0]), record.get("name", "")))):
            raise ValueError(f"row {line}: it looks like a total: remove it, or rename the channel")
        if record != titles:
            records[line] = record
        if len(records) > MAX_CHANNELS:
            raise ValueError(f"it lists more channels than a plan holds, which is {MAX_CHANNELS}")
    return records


def _read_table(path: Path, text: str, header: _Header) -> list[PlannedChannel]:
    columns, dialect = read_header(header.titles)
    records = _records(text, header, columns)
    numbers = [record.get(meaning, "") for record in records.values() for meaning in NUMBERS]
    mark = decimal_mark(numbers)
    if mark is None and header.separator == "," and not any("," in cell for cell in numbers):
        mark = "."
    channels, notes = [], defaultdict[str, list[int]](list)
    for line, record in records.items():
        try:
            values, note = _values(record, columns, dialect, mark)
        except ValueError as error:
            raise ValueError(f"row {line}: {error}") from None
        if values:
            channels.append(PlannedChannel(f"{path}: row {line}", record.get("name", ""), *values))
        if note:
            notes[note].append(line)
    if not channels:
        raise ValueError(f"it lists 0 channels, and a plan holds 1 to {MAX_CHANNELS}")
    for title in header.titles if "bandwidth" not in columns else ():
        if re.search(r"bandwidth|\bbw\b", title, re.IGNORECASE):
            _log.warning(
                "%s: the column %r is not used: call it Bandwidth if it should be", path, title
            )
    for note, (line, *others) in notes.items():
        more = f" and {len(others)} more" if others else ""
        _log.warning("%s: row %d%s: %s", path, line, more, note)
    return channels


def _values(
    record: _Record, columns: dict[str, Column], dialect: Dialect, mark: str | None
) -> tuple[list[float], str]:
    """The frequency, rate and bandwidth, or none of a row that is no channel, and any note."""
    if record.get("enable", "").lower() == "false":
        return [], "not enabled, so left out"
    if dialect.has_empty_rows and not record["frequency"].strip("0.,"):
        return [], "no frequency, so left out"
    if not record["frequency"]:
        raise ValueError("it has no frequency")
    frequency, rate, bandwidth = (
        _number(record[meaning], columns[meaning].unit, mark) if record.get(meaning) else 0.0
        for meaning in NUMBERS
    )
    mode = re.sub(r"\W", "", record.get("mode", "")).upper()
    if bandwidth and not rate and dialect.has_one_sided_filters and mode in ("USB", "LSB"):
        widened = 2 * (bandwidth + _SIDEBAND_GAP)
        return [frequency, 0.0, widened], "widened to hold a sideband beside the dial frequency"
    if rate or bandwidth or (rate := _RATE_OF_MODE.get(mode, 0.0)):
        return [frequency, rate, bandwidth], ""
    if columns.keys() & {"rate", "bandwidth"} and not dialect.marks:
        raise ValueError("it has no rate, no bandwidth and no known mode")
    note = f"no rate, bandwidth or known mode, so the default of {_DEFAULT_RATE / 1e3:g} kS/s"
    return [frequency, _DEFAULT_RATE, 0.0], note


def _number(cell: str, unit: str, mark: str | None) -> float:
    return (
        read_megahertz_or_hertz(cell, mark) if unit == MHZ_OR_HZ else read_number(cell, unit, mark)
    )
