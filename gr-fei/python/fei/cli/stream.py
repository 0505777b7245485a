# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei stream`."""

from __future__ import annotations

import argparse
import logging
import os
import time
from collections.abc import Sequence

from ..bulkio.data_block import DataBlock
from ..model.errors import Error, SourceError
from ..model.time import Time
from ..recordings.raw_coder import LevelWarnings, RawCoder
from .arguments import add_out_format, add_reconnect, add_source, open_from, seconds
from .record import allocate_channel, parse_channel
from .recorder import Track

_PAUSE = 0.005  # seconds between writes
_log = logging.getLogger("gnuradio.fei")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    add = parser.add_argument
    add(
        "--channel",
        action="append",
        type=parse_channel,
        required=True,
        metavar="FREQ:RATE[:BANDWIDTH]",
        help="such as 433.92M:250k; the bandwidth is 0.8 of the rate unless given",
    )
    add_out_format(parser)
    add("--duration", type=seconds, metavar="S", help="seconds to write")
    add_reconnect(parser)


def run(options: argparse.Namespace) -> None:
    if os.isatty(1):
        raise Error("standard output is a terminal: pipe the samples into a program or a file")
    *others, wanted = options.channel
    if others:
        _log.warning("a pipe carries only the last, %s: for several, use fei record", wanted.origin)
    output = _Output(os.dup(1), RawCoder(options.out_format, options.out_gain))
    os.dup2(2, 1)  # GNU Radio and drivers log to stdout
    with open_from(options, reconnect=options.reconnect) as radio:
        channel = allocate_channel(radio, wanted)
        track = Track(channel, output)
        try:
            while not track.done:
                time.sleep(_PAUSE)
                track.drain(options.duration)
        except BrokenPipeError:  # the reader has all that it wants
            return
        finally:
            output.close()
        if fault := channel.device.feed.fault:
            raise SourceError(fault)
        if not output.samples:
            raise Error(f"the source ended with no samples for {wanted.origin}")


class _Output:
    """Raw samples have no way to show a gap, so that is told on standard error."""

    def __init__(self, descriptor: int, coder: RawCoder) -> None:
        self.samples = 0
        self._file = os.fdopen(descriptor, "wb", buffering=0)
        self._coder = coder
        self._end: Time | None = None  # of the last block
        self._warnings = LevelWarnings(coder)

    def write(self, blocks: Sequence[DataBlock]) -> None:
        for data in blocks:
            rate = data.sri.sample_rate
            missing = data.time - self._end if self._end else 0
            if data.input_queue_flushed or abs(missing) > 0.5 / rate:
                _log.warning("%.6f s are missing before sample %d", missing, self.samples)
            left = self._coder.code(data.samples, rate).data.cast("B")
            while left:
                left = left[self._file.write(left) :]
            self.samples += len(data.samples)
            self._end = data.time + len(data.samples) / rate
        self._warnings.check()

    def close(self) -> None:
        self._file.close()
        self._warnings.finish()
