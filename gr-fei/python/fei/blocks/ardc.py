# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.ardc`: a radio's own samples, in place of the USRP Source."""

from __future__ import annotations

import math
import os
import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from ..allocation.device import Device
from ..devices.recorded_radio import RecordedRadio
from ..devices.usrp_methods import ALL_CHANNELS, target_of, to_time, without_mtune
from ..drivers.base import Driver
from ..model.errors import BadParameterException, NotSupportedException
from ..model.requests import CoherentFeeds
from ..model.signatures import also_takes
from ..model.time import Time
from ..model.units import format_hertz
from .arguments import RADIO_OPTIONS, REQUEST_FIELDS
from .own_radio import OwnRadioMethods, Source, radio_of
from .receivers import _OPTIONS, _follow, _receiver, _split

# By the names of uhd.stream_mode: how many samples, where None is no end. The others have a count.
_STREAM_MODES = {"STREAM_MODE_START_CONTINUOUS": None, "STREAM_MODE_STOP_CONTINUOUS": 0}


@also_takes(_OPTIONS, REQUEST_FIELDS, RADIO_OPTIONS)
class ardc(OwnRadioMethods, _receiver):
    """A source block for a radio's whole band, in place of the USRP Source.

    Retuning it moves the radio. It has the message input `command`, and the message outputs
    `status` and `async_msgs`. The arguments from `subdevice` on are only for a radio that the block
    opens itself. See docs/usrp-blocks.md.

    Args:
        parent: a radio that is already open, or a name for `fei.open`, such as "uhd:type=b200"
        center_frequency: in Hz, or a uhd.tune_request; 0 leaves it
        sample_rate: in Hz; 0 takes it from the bandwidth, or leaves it
        bandwidth: in Hz, of the analog filter; 0 suits the rate
        feeds: how many channels, or their flow ids. They begin on one sample, and tune together
        gain: in dB; None leaves it. This and the next three take a list too, one for each channel
        normalized_gain: from 0 to 1, in place of `gain`
        antenna: the name of the radio's port; empty leaves it
        agc: True or False; None leaves it. While it is on, a gain is not used
        stage_gains: in dB, by name
        lo_offset: in Hz, of the LO above the centre; None leaves it
        dc_correction: the radio's own removal of its DC offset, True or False; None leaves it
        iq_correction: the radio's own correction of I/Q imbalance, True or False; None leaves it
        issue_stream_cmd_on_start: if False, it gives samples only after `issue_stream_cmd`
    """

    def __init__(
        self,
        parent: Source,
        center_frequency: Any = 0.0,
        sample_rate: float = 0.0,
        bandwidth: float = 0.0,
        *,
        feeds: int | Sequence[str] = 1,
        gain: Any = None,
        normalized_gain: Any = None,
        antenna: str | Sequence[str] = "",
        agc: Any = None,
        stage_gains: Mapping[str, float] | str = "",
        lo_offset: float | None = None,
        dc_correction: bool | None = None,
        iq_correction: bool | None = None,
        issue_stream_cmd_on_start: bool = True,
        **options: Any,
    ) -> None:
        if not isinstance(parent, Device | Driver | str | os.PathLike):
            raise BadParameterException(f"ardc needs a radio, or the name of one, not {parent!r}")
        with ExitStack() as cleanup:
            radio = radio_of(parent, ("RX", feeds, options.get("rf_flow_id", "")), options, cleanup)
            owns_radio = radio is not parent
            # As a USRP's, its filter may then be whatever comes nearest.
            sets_filter = owns_radio and bool(sample_rate)
            least = 0.0 if sets_filter else bandwidth
            wanted = _split("ARDC", target_of(center_frequency), sample_rate, least, options)
            flows = [""] * feeds if isinstance(feeds, int) else feeds
            array = [] if feeds == 1 else [CoherentFeeds(flows)]
            scan = options.pop("scan", None)
            super().__init__("ardc", wanted, radio, array, len(flows), scans=bool(scan), **options)
            self.radio, self._owns_radio = radio, owns_radio
            self._start_lock = threading.Lock()
            self._streams_on_start = issue_stream_cmd_on_start
            self._start_time: Time | None = None
            self._early_commands: list[tuple[Time | None, int | None]] | None = []
            for each in self.channels:
                cleanup.callback(each.deallocate)
            if self.channels:
                self._turn("agc", agc)
                self._turn("dc_correction", dc_correction)
                self._turn("iq_correction", iq_correction)
                gains = {
                    "gain": gain,
                    "normalized_gain": normalized_gain,
                    "stage_gains": stage_gains,
                }
                self._set_up_radio(
                    center_frequency,
                    lo_offset,
                    antenna=antenna,
                    bandwidth=bandwidth if sets_filter and bandwidth else None,
                    **({} if agc is True else gains),
                )
                _follow(self._held(), scan)
                self._check_rate(sample_rate)
            close = cleanup.pop_all().close
            self._close = weakref.finalize(self, close) if owns_radio else close

    def close(self) -> None:
        """Free the ARDC, and close the radio if no other block has it open."""
        self._close()

    def set_samp_rate(self, hertz: float) -> None:
        before = self.channels and self.get_samp_rate()
        super().set_samp_rate(hertz)
        if self.channels and self.get_samp_rate() != before:
            self._check_rate(hertz)

    def get_bandwidth(self, chan: int = 0) -> float:
        """The width in Hz over which the samples of channel `chan` are flat."""
        return float(self._port(chan).bandwidth)

    def set_rx_agc(self, on: Any, chan: int = 0) -> None:
        """Turn the automatic gain control of channel `chan` `on` or off."""
        self._set("agc", on, chan)

    def set_auto_dc_offset(self, on: bool | None, chan: int = 0) -> None:
        """Turn the radio's removal of the DC offset of channel `chan` `on` or off."""
        self._set("dc_correction", on, chan)

    def set_auto_iq_balance(self, on: bool | None, chan: int = 0) -> None:
        """Turn the radio's correction of the I/Q imbalance of channel `chan` `on` or off."""
        self._set("iq_correction", on, chan)

    def set_start_time(self, time: Any) -> None:
        """At the flowgraph's next start, begin at `time`: a Time, a uhd.time_spec or seconds."""
        self._start_time = to_time(time)

    def issue_stream_cmd(self, command: Any) -> None:
        """Start, stop, or give a number of samples, as the uhd.stream_cmd `command` says."""
        count = _STREAM_MODES.get(command.stream_mode.name, command.num_samps)
        time = None if command.stream_now else to_time(command.time_spec)
        with self._start_lock:
            if self._early_commands is None:
                self._issue(time, count)
            else:
                self._early_commands.append((time, count))

    def _starting(self) -> None:
        super()._starting()
        with self._start_lock:
            start, self._start_time = self._start_time, None
            early, self._early_commands = self._early_commands or [], None
            # What came before the start is from before the settings that a script has made.
            is_stale = self._owns_radio and not isinstance(self.radio, RecordedRadio)
            if start or is_stale or not self._streams_on_start:
                for source in self._sources:
                    source.clear_commands()
                    if is_stale:  # its times may be of a clock that has since been set
                        source.drop_backlog()
                if self._streams_on_start:
                    self._issue(start, None)
            for command in early:
                self._issue(*command)

    def _issue(self, time: Time | None, count: int | None) -> None:
        now = self.now()
        if time and time < now:
            self._warn(f"a stream command came {now - time:.3g} s late, and acts now")
        try:
            for source in self._sources:
                source.add_command(max(time or now, now), count)
        except ValueError as error:
            raise BadParameterException(str(error)) from None

    def _take_command(self, command: dict[str, Any]) -> None:
        if "reply_to" in command:
            super()._take_command(command)
        elif self._is_addressed(command):
            settings = {key: each for key, each in command.items() if key != "tag"}
            self._send(without_mtune(settings, self._held()))
            for source in self._sources if "tag" in command else ():
                source.tag_again()

    def _send(self, command: dict[str, Any]) -> None:
        if isinstance(width := command.get("bandwidth"), int | float) and width < math.inf:
            # The samples hold no more than their rate, however wide the filter is.
            rate = command.get("rate") or self.get_samp_rate()
            command["bandwidth"] = min(width, rate) if isinstance(rate, int | float) else width
        self._held().apply_command(command)

    def _turn(self, key: str, on: Any) -> None:
        """What a radio does not have is off already."""
        try:
            self._change(key, on, ALL_CHANNELS)
        except NotSupportedException:
            if on is not False:
                raise

    def _check_rate(self, asked: float) -> None:
        if asked and not math.isclose(rate := self.get_samp_rate(), asked, rel_tol=1e-3):
            self._warn(
                f"it gives {format_hertz(rate, 'S/s')}, not {format_hertz(asked, 'S/s')}: "
                "for an exact rate, use an RDC"
            )
