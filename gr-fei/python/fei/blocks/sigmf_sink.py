# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.sigmf_sink`: records a stream as `fei record` does a channel."""

from __future__ import annotations

import logging
import math
import os
import re
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..bulkio.data_block import DataBlock, SampleTimestamp
from ..bulkio.lifetime import at_exit, keep_while_connected, python_block
from ..bulkio.sri import SriChange, StreamSRI
from ..model.errors import BadParameterException
from ..model.time import Time
from ..recordings.sigmf_recorder import RecordOptions, SigmfRecorder, make_folder

_DONE = -1  # what work returns to end a block
_KEYWORDS = {"rx_freq": "CHAN_RF"} | {name: name for name in ("CHAN_RF", "FRONTEND::BANDWIDTH")}
_KEYS = {"rx_time", "rx_rate", "input_queue_flushed", *_KEYWORDS}
_log = logging.getLogger("gnuradio.fei")
_running: weakref.WeakSet[sigmf_sink] = weakref.WeakSet()


class sigmf_sink(python_block):
    """Writes complex samples as SigMF. See docs/recordings.md.

    It has no queue, so the files are complete when the flowgraph's `wait()` returns. Each run
    begins a new pair. An error in writing is logged, and ends the flowgraph upstream.

    Args:
        path: with no extension. Nothing is overwritten: a name that is taken gets a number
        sample_rate: in Hz, until an rx_rate tag comes
        center_frequency: in Hz, until an rx_freq tag comes
        split: seconds in each pair, which then has the time in its name
        squelch: in dBFS, to keep only the bursts that reach it
        format: of the file's samples: "cf32", "cs16", "cs8" or "cu8"
        gain: in dB, or "auto", to fill an integer format
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        sample_rate: float,
        center_frequency: float = 0.0,
        *,
        split: float | None = None,
        squelch: float | None = None,
        format: str = "cf32",
        gain: float | Literal["auto"] = 0.0,
    ) -> None:
        gr.basic_block.__init__(self, "sigmf_sink", [np.complex64], None)
        self._options = RecordOptions(split, squelch, format, None if gain == "auto" else gain or 0)
        self._clock = _Clock(
            _checked("rx_rate", sample_rate), _checked("rx_freq", center_frequency)
        )
        self._stem = _stem(path)
        self._requests: deque[tuple[str, float]] = deque(maxlen=1024)
        self._recorder: SigmfRecorder | None = None
        keep_while_connected(self)

    def set_sample_rate(self, hertz: float) -> None:
        """Say that the input has a rate of `hertz` Hz from its next sample on."""
        self._requests.append(("rx_rate", _checked("rx_rate", hertz)))

    def set_center_frequency(self, hertz: float) -> None:
        """Say that the input is centred on `hertz` Hz from its next sample on."""
        self._requests.append(("rx_freq", _checked("rx_freq", hertz)))

    def start(self) -> bool:
        self._recorder = SigmfRecorder(self._stem, self._options, origin=Time(), gain_name="gain")
        self._clock.restart()
        _running.add(self)
        return super().start()

    def stop(self) -> bool:
        """Internal: GNU Radio calls this as the flowgraph stops."""
        _running.discard(self)
        recorder, self._recorder = self._recorder, None
        try:
            if recorder:
                recorder.close()
        except OSError as error:
            _report(error)
        return True

    def general_work(self, inputs: Sequence[NDArray[np.complex64]], outputs: object) -> int:
        """Internal: GNU Radio calls this with the samples."""
        if self.program_is_ending or not self._recorder:
            return _DONE
        try:
            self._recorder.write(list(self._blocks(inputs[0].copy())))  # a squelch holds on to them
        except OSError as error:
            _report(error)
            return _DONE
        self.consume_each(len(inputs[0]))
        return 0

    def _blocks(self, samples: NDArray[np.complex64]) -> Iterator[DataBlock]:
        while self._requests:
            self._clock.change(*self._requests.popleft())
        first, done = self.nitems_read(0), 0
        for tag in sorted(self.get_tags_in_window(0, 0, len(samples)), key=lambda t: t.offset):
            if (key := pmt.write_string(tag.key)) not in _KEYS:
                continue
            if (offset := tag.offset - first) > done:
                yield self._clock.stamp(samples[done:offset])
                done = offset
            try:
                self._clock.change(key, pmt.to_python(tag.value))
            except (TypeError, ValueError, OverflowError):
                _log.error(
                    "ignoring a malformed %s tag at sample %d: %s", key, tag.offset, tag.value
                )
        if len(samples) > done:
            yield self._clock.stamp(samples[done:])


@at_exit
def _end_inputs() -> None:
    """A sink that waits for samples heeds no message, and would stop after Python has gone."""
    for sink in list(_running):
        sink.detail().set_done(True)


class _Clock:
    """Makes blocks of samples, from what the tags have said so far."""

    def __init__(self, rate: float, frequency: float) -> None:
        self._sri = StreamSRI("sigmf_sink", rate, True, {"CHAN_RF": frequency})
        self.restart()

    def restart(self) -> None:
        """Samples may have been lost while it stood, so only a new stamp can tell the time."""
        self._origin, self._count = Time(), 0  # samples since the origin
        self._last_sri: StreamSRI | None = None
        self._jumped = False

    def change(self, key: str, value: Any) -> None:
        if key == "input_queue_flushed":
            self._jumped = True
        elif key == "rx_time":
            whole, fraction = value
            time = Time(whole, fraction)
            time.isoformat()  # raises for one that no file could hold
            # gr-uhd marks an overflow with nothing but a new stamp, and stamps retunes too.
            if abs(time - self._now()) * self._sri.sample_rate > 0.01 or not self._last_sri:
                self._origin, self._count, self._jumped = time, 0, True
        elif key == "rx_rate":
            rate = _checked(key, value)
            if rate != self._sri.sample_rate:
                self._origin, self._count = self._now(), 0
                self._sri = replace(self._sri, sample_rate=rate)
        else:
            keywords = {**self._sri.keywords, _KEYWORDS[key]: _checked(key, value)}
            self._sri = replace(self._sri, keywords=keywords)

    def stamp(self, samples: NDArray[np.complex64]) -> DataBlock:
        changes: SriChange = self._sri.changes_since(self._last_sri)
        stamps = [SampleTimestamp(self._now(), 0, self._count > 0)]
        data = DataBlock(samples, self._sri, stamps, [], changes, self._jumped)
        self._count += len(samples)
        self._last_sri, self._jumped = self._sri, False
        return data

    def _now(self) -> Time:
        return self._origin + self._count / self._sri.sample_rate


def _checked(key: str, hertz: Any) -> float:
    is_rate = key == "rx_rate"
    if isinstance(hertz, str) or not (0 if is_rate else -math.inf) < hertz < math.inf:
        what = "sample rate must be positive and" if is_rate else "frequency must be"
        raise BadParameterException(f"the {what} finite, not {hertz!r}")
    return float(hertz)


def _stem(path: str | os.PathLike[str]) -> Path:
    text = re.sub(r"\.sigmf(-data|-meta)?$", "", os.fspath(path))
    if os.path.basename(text) in ("", ".", ".."):
        raise BadParameterException(f"the path needs a name for the files, which {text!r} lacks")
    stem = Path(text).expanduser().absolute()
    try:
        make_folder(stem.parent)
    except OSError as error:
        raise BadParameterException(f"{error.filename}: {error.strerror}") from None
    return stem


def _report(error: OSError) -> None:
    _log.error("the recording has stopped: %s: %s", error.filename, error.strerror)
