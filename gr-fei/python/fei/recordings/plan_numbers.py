# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequencies as a spreadsheet writes them, in any locale."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from ..model.units import parse_hertz

UNIT = r"[kmg]?(?:hz|s/s|sps)"
_CELL = re.compile(rf"\+?([\d.,]*\d[\d.,]*)(e[-+]?\d+)?({UNIT}|[kmg])?")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"
}
_OTHER = {".": ",", ",": "."}
_SMALLEST_BARE = 1000  # Hz: less, with no unit anywhere, was surely meant in kHz or MHz
_HIGHEST = 3e11  # Hz: the end of the radio spectrum


def read_megahertz_or_hertz(cell: str, mark: str | None) -> float:
    """In Hz, of a column that has no unit and is MHz unless that would be absurd."""
    value = read_number(cell, "mhz", mark)
    return value if value <= _HIGHEST else read_number(cell, "hz", mark)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that a file's numbers show it to use, if they agree on one."""
    marks = {_mark_shown(match[1]) for cell in cells if (match := _CELL.fullmatch(_bare(cell)))}
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: str, column_unit: str, mark: str | None) -> float:
    """In Hz. Raises ValueError, naming the fix, where it could be read in two ways."""
    match = _CELL.fullmatch(_bare(cell))
    if not match:
        raise ValueError(f"{cell!r} is not a positive number, such as 146.52 MHz")
    digits, exponent, unit = match[1], match[2] or "", match[3] or column_unit
    mark = _mark_shown(digits) or mark or _only_sensible_mark(digits, exponent, unit)
    if mark is None:
        decimal, whole = digits.replace(",", ".") + "0", re.sub("[.,]", "", digits)
        raise ValueError(f"{cell!r} can be read in two ways: write {decimal} or {whole}")
    whole, _, fraction = digits.partition(mark)
    if _OTHER[mark] in whole and not _GROUPED[_OTHER[mark]].fullmatch(whole):
        raise ValueError(f"{cell!r} is not a number")
    value = parse_hertz(f"{whole.replace(_OTHER[mark], '') or 0}.{fraction}{exponent}{unit}")
    if not unit and value < _SMALLEST_BARE:
        raise ValueError(f"{cell!r} needs a unit (Hz, kHz or MHz), in the cell or the header")
    return value


def _bare(cell: str) -> str:
    """Without spaces, the apostrophes that group digits, and a spreadsheet's ="..." wrapping."""
    unwrapped = re.sub(r'^="(.*)"$', r"\1", unicodedata.normalize("NFKC", cell))
    return re.sub(r"[\s'\u2019]", "", unwrapped).lower()


def _mark_shown(digits: str) -> str | None:
    marks = re.findall("[.,]", digits)
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return _OTHER[marks[0]]
    return str(marks[0]) if marks and not _GROUPED[marks[0]].fullmatch(digits) else None


def _only_sensible_mark(digits: str, exponent: str, unit: str) -> str | None:
    """For 146,520 and its like: nobody means millihertz, or tens of gigahertz in MHz."""
    if digits.isdigit():
        return "."
    mark, prefix = digits[-4], unit[:1]
    if exponent or prefix == "g" or (prefix == "m" and len(digits) > 5):
        return mark
    return _OTHER[mark] if prefix in ("h", "s") else None
