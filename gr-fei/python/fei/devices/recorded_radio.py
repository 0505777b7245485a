# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording in the place of a radio."""

from __future__ import annotations

import logging
import threading
from typing import Any

import numpy as np

from ..allocation.allocator import Allocator
from ..allocation.device import Device, unique_id
from ..bindings import bulkio as native
from ..bindings.receive import input_band
from ..bulkio.sri import to_native
from ..model.time import Time
from ..recordings import playback
from ..recordings.recording import Capture, Recording
from .receive.bank import Bank
from .receive.dbot import DBOT
from .receive.rx_array import RX_ARRAY

_IDLE_WAIT = 0.02  # seconds
_log = logging.getLogger("gnuradio.fei")


class RecordedRadio(Allocator):
    """A DBOT for each of the recording's feeds, under an RX_ARRAY if there are several.

    It plays from the first read or `start()`, as fast as its slowest reader, and loses nothing:
    with no channel allocated and no history to fill, it waits.
    """

    def __init__(self, recording: Recording, rf_flow_id: str = "", **bank_options: Any) -> None:
        super().__init__(device_id=unique_id("recording"), device_model=recording.model)
        self.recording = recording
        self._started = native.latch()
        self._closing = threading.Event()
        self._player = threading.Thread(target=self._play, name=self.device_id, daemon=True)
        parent: Device = self
        flows = [rf_flow_id]
        if recording.channels > 1:
            array_id, group_id = f"{self.device_id}/rx_array", bank_options.get("group_id")
            parent = self.add_child(RX_ARRAY(array_id, recording.model, group_id))
            flows = [f"{rf_flow_id or 'feed'}_{feed}" for feed in range(recording.channels)]
        first = recording.captures[0]
        retunes = {each.center_frequency: each for each in recording.captures[1:]}
        later_bands = [input_band(self._sri(each)) for each in retunes.values()]
        self._banks: list[Bank] = []
        for feed, flow in enumerate(flows):
            bank_id = f"{self.device_id}/dbot_{feed}"
            sri = playback.capture_sri(recording, first, bank_id)
            start = first.time or Time()
            dbot = DBOT(bank_id, recording.model, sri, start, rf_flow_id=flow, **bank_options)
            parent.add_child(dbot).bank.first_read = self._started
            dbot.bank.later_bands = later_bands
            self._banks.append(dbot.bank)
        self._player.start()

    @property
    def duration(self) -> float:
        """Seconds of samples, gaps left out."""
        return self.recording.samples / (self.recording.sample_rate or 1)

    def shut_down(self) -> None:
        self._closing.set()
        self._started.open()
        if self._player.is_alive():
            # A full port that a user connected may hold it up. It ends once that is read.
            self._player.join(timeout=0.5)

    def _play(self) -> None:
        capture, failed = self.recording.captures[0], False
        sri = self._sri(capture)
        while not self._started.wait(3600):
            pass
        try:
            for piece in () if self._closing.is_set() else playback.pieces(self.recording):
                if not self._wait_for_demand():
                    return
                if piece.capture is not capture:
                    capture, sri = piece.capture, self._sri(piece.capture)
                for bank, samples in zip(self._banks, piece.feeds, strict=True):
                    bank.engine.push(sri, samples, piece.time)
        except Exception as error:  # whatever a damaged archive may raise: readers must be told
            failed = True
            self.fail(f"the recording could not be read to its end: {error}")
            _log.error("%s", self.fault)
        with self.table.lock:
            for bank in self._banks:
                bank.is_over = True
        for bank in self._banks:
            bank.engine.push(sri, np.empty(0), None, eos=True, flushed=failed)

    def _sri(self, capture: Capture) -> native.stream_sri:
        sri = playback.capture_sri(self.recording, capture, self.device_id)
        return to_native(sri, playback.data_type(self.recording))

    def _wait_for_demand(self) -> bool:
        while not any(bank.channels.in_use or bank.history for bank in self._banks):
            if self._closing.wait(_IDLE_WAIT):
                break
        return not self._closing.is_set()
