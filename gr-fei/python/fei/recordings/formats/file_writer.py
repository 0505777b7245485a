# SPDX-License-Identifier: GPL-3.0-or-later
"""The `.metadata.xml` that REDHAWK's FileWriter can leave beside a raw or BLUE file.

It lists each SRI and, in later versions, each packet. That is the only record of a retune
or a gap. It is not read as XML: keywords are not escaped, and the root is closed only at the end.
"""

from __future__ import annotations

import math
import mmap
import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from ...model.time import Time
from ..recording import Capture, Recording, joined
from .source import Source, head_of

_ENDING = ".metadata.xml"
_TAG = re.compile(rb'<(/?\w{1,20})(?: id="([^"<>]{0,80})")?[^<>]{0,80}>([^<]{0,80})')
_VALID = "1"  # BulkIO's tcstatus
_STAMP_ERROR = 1e-3  # of a sample

_Fields = dict[str, str]


def rate_of_interval(interval: float, error: float) -> float | None:
    """The rate of fewest digits, in Hz, whose inverse is within `error` of `interval`, in s."""
    if not 1e-15 < interval < 1e15:
        return None
    rates = (float(f"{1 / interval:.{digits}g}") for digits in range(1, 16))
    return next((rate for rate in rates if abs(1 / rate - interval) <= error), 1 / interval)


def with_metadata(source: Source, recording: Recording) -> Recording:
    """`recording` with the rates, centres and times in the metadata beside `source`, if any."""
    path = source.beside(_ENDING)
    if not head_of(path).startswith(b"<FileWriter_metadata"):
        return recording
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        try:
            found = joined(_captures(source, recording, _entries(text)), recording.frame_bytes)
        except (KeyError, ArithmeticError) as error:
            raise ValueError(f"{path.name} is damaged ({error!r})") from None
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from None
    return replace(recording, captures=found, sample_rate=found[0].sample_rate)


def _entries(text: mmap.mmap) -> Iterator[tuple[str, _Fields]]:
    """Each `sri` and `packet`, with its keywords among its fields."""
    fields: _Fields = {}
    at = 0
    while match := _TAG.search(text, at):
        tag, keyword, value = (each.decode("latin-1") for each in match.groups(b""))
        at = match.end()
        if tag in ("/sri", "/packet"):
            yield tag[1:], fields
            fields = {}
        else:  # the older form of a keyword is an id and then a value
            fields[keyword or (fields.get("id", "") if tag == "value" else tag)] = value.strip()


def _captures(
    source: Source, recording: Recording, entries: Iterator[tuple[str, _Fields]]
) -> Iterator[Capture]:
    whole, frame = recording.captures[0], recording.frame_bytes
    total, done = recording.samples, 0
    center, rate, stream = whole.center_frequency, recording.sample_rate, None
    known = rate or source.named.sample_rate
    due: Time | None = None  # the time of the next sample, by the last stamp that was kept
    tunings = 0  # how many different ones the SRIs give
    for kind, fields in entries:
        if fields["streamID"] != (stream := stream or fields["streamID"]):
            source.warn("several streams were written into it, and they are played as one")
        if kind == "sri":
            if (fields["mode"] == "1") != recording.complex:
                raise ValueError("it has both real and complex samples")
            stated = _center(fields) or center, _rate(fields["xdelta"], known)
            tunings += stated != (center, rate) or not tunings
            center, rate = stated
            continue
        samples, stray = divmod(int(fields["datalength"]), frame)
        if stray or not 0 <= samples <= total - done or not rate:
            raise ValueError(f"its packets do not fit the file's {total} samples")
        time = None
        if fields["tcstatus"] == _VALID:
            time = Time(float(fields["twsec"]), float(fields["tfsec"]))
            if due and abs(time - due) * rate < _STAMP_ERROR:
                time = None
        elif not done:
            time = whole.time
        yield Capture(whole.byte_offset + done * frame, samples, center, time, 0, rate)
        due = start + samples / rate if (start := time or due) else None
        done += samples
    if not done and tunings > 1:
        source.warn("its rate or centre changed, and nothing says where: the last is used")
    if 0 < done < total:
        source.warn(
            f"its metadata ends at sample {done} of {total}: the rest is taken to follow on"
        )
    time = None if done else whole.time
    yield Capture(whole.byte_offset + done * frame, total - done, center, time, 0, rate)


def _center(sri: _Fields) -> float | None:
    stated = (float(sri[name]) for name in ("CHAN_RF", "COL_RF") if name in sri)
    return next((each for each in stated if each), None)


def _rate(xdelta: str, known: float | None) -> float:
    """It is printed to 15 places, or in the older form to six digits. A header may be exact."""
    interval = float(xdelta)
    if math.isfinite(interval) and interval > 0:
        last_place = 10.0 ** int(Decimal(xdelta).as_tuple().exponent)
        error = min(last_place / 2, 5e-6 * interval)
        if known and abs(1 / known - interval) <= error:
            return known
        if rate := rate_of_interval(interval, error):
            return rate
    raise ValueError(f"xdelta cannot be {xdelta}")
