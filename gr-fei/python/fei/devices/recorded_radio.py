# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording in the place of a radio."""

from __future__ import annotations

import logging
import threading
from dataclasses import replace
from itertools import islice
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
from .receive.bank import Bank, check_input_rate
from .receive.dbot import DBOT
from .receive.rx_array import RX_ARRAY

_IDLE_WAIT = 0.02  # seconds
_log = logging.getLogger("gnuradio.fei")


class RecordedRadio(Allocator):
    """A DBOT for each of the recording's feeds, under an RX_ARRAY if several are in step.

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
        flows = iter([rf_flow_id])
        if recording.feeds > 1:
            flows = (f"{rf_flow_id or 'feed'}_{feed}" for feed in range(recording.feeds))
        if recording.feeds > 1 and _is_coherent(recording):
            array_id, group_id = f"{self.device_id}/rx_array", bank_options.get("group_id")
            parent = self.add_child(RX_ARRAY(array_id, recording.model, group_id))
        self._banks: list[Bank] = []
        self._banks_of: list[list[Bank]] = []  # for each member of a collection
        for member in recording.members:
            first = member.captures[0]
            tunings = {(c.center_frequency, member.rate_of(c)): c for c in member.captures[1:]}
            for _, rate in tunings:
                check_input_rate(rate)
            later_bands = [input_band(self._sri(member, each)) for each in tunings.values()]
            for flow in islice(flows, member.channels):
                bank_id = f"{self.device_id}/dbot_{len(self._banks)}"
                sri = playback.capture_sri(member, first, bank_id)
                start = first.time or Time()
                dbot = DBOT(bank_id, member.model, sri, start, rf_flow_id=flow, **bank_options)
                parent.add_child(dbot).bank.first_read = self._started
                dbot.bank.later_bands = later_bands
                self._banks.append(dbot.bank)
            self._banks_of.append(self._banks[-member.channels :])
        self._player.start()

    @property
    def duration(self) -> float:
        """Seconds of samples in its longest feed, gaps left out."""
        return max(member.duration for member in self.recording.members)

    def shut_down(self) -> None:
        self._closing.set()
        self._started.open()
        if self._player.is_alive():
            # A full port that a user connected may hold it up. It ends once that is read.
            self._player.join(timeout=0.5)

    def _play(self) -> None:
        members = self.recording.members
        playing = {
            number: (member.captures[0], self._sri(member, member.captures[0]))
            for number, member in enumerate(members)
        }
        while not self._started.wait(3600):
            pass
        is_closing, failed = self._closing.is_set(), False
        try:
            for number, piece in () if is_closing else playback.pieces_of_members(self.recording):
                if piece is None:
                    self._end(number, playing.pop(number)[1], False)
                    continue
                if not self._wait_for_demand():
                    return
                if piece.capture is not playing[number][0]:
                    playing[number] = piece.capture, self._sri(members[number], piece.capture)
                for bank, samples in zip(self._banks_of[number], piece.feeds, strict=True):
                    bank.engine.push(playing[number][1], samples, piece.time)
        except Exception as error:  # whatever a damaged archive may raise: readers must be told
            failed = True
            self.fail(f"the recording could not be read to its end: {error}")
            _log.error("%s", self.fault)
        for number, (_, sri) in playing.items():
            self._end(number, sri, failed)

    def _end(self, member: int, sri: native.stream_sri, failed: bool) -> None:
        with self.table.lock:
            for bank in self._banks_of[member]:
                bank.is_ending = True
        for bank in self._banks_of[member]:
            bank.engine.push(sri, np.empty(0), None, eos=True, flushed=failed)

    def _sri(self, member: Recording, capture: Capture) -> native.stream_sri:
        sri = playback.capture_sri(member, capture, self.device_id)
        return to_native(sri, playback.data_type(member))

    def _wait_for_demand(self) -> bool:
        while not any(bank.channels.in_use or bank.history for bank in self._banks):
            if self._closing.wait(_IDLE_WAIT):
                break
        return not self._closing.is_set()


def _is_coherent(recording: Recording) -> bool:
    """Whether all its members cover the same band, at the same rate and times."""

    def layout(member: Recording) -> list[object]:
        return [replace(c, byte_offset=0, sample_rate=member.rate_of(c)) for c in member.captures]

    return all(
        each.complex == recording.complex and layout(each) == layout(recording)
        for each in recording.siblings
    )
