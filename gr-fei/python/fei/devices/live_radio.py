# SPDX-License-Identifier: GPL-3.0-or-later
"""The tuner tree of a live radio, built from what the radio reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..allocation.allocator import Allocator
from ..allocation.device import Device, unique_id
from ..allocation.matching import Rejection
from ..drivers.base import Radio
from ..model.errors import BadParameterException, InvalidState
from ..model.rf_info import RFInfoPkt
from ..model.time import Time
from ..positioning.gpsd import Gpsd
from .gps import GPS
from .receive.abot import ABOT
from .receive.antenna import ANTENNA
from .receive.ardc import ARDC
from .receive.monitor import RadioMonitor
from .receive.radio_tuner import RX
from .receive.rx_array import RX_ARRAY
from .receive.shared_radio import Feed, Feeds

Flow = str | RFInfoPkt


class LiveRadio(Allocator):
    """For each receive channel an ANTENNA, then an RX, then an ABOT and an ARDC side by side.

    Several channels stand under an RX_ARRAY.

    Attributes:
        antennas: the ANTENNA of each channel, which is its RFSource
        gps: its GPS device, or None
    """

    def __init__(self, radio: Radio, stem: str) -> None:
        """It owns the radio from here on. `set_up` builds the tree."""
        super().__init__(device_id=unique_id(stem), device_model=radio.model)
        self.radio = radio
        self.antennas: list[ANTENNA] = []
        self.gps: GPS | None = None
        self._monitor: RadioMonitor | None = None

    def set_up(
        self,
        center_frequency: float | None,
        sample_rate: float | None,
        gain: float | None,
        antenna: str | None,
        flows: Flow | Sequence[Flow],
        gpsd: str | None,
        group_id: str,
        **bank_options: Any,
    ) -> None:
        for name, value in ("center_frequency", center_frequency), ("sample_rate", sample_rate):
            if value is not None and not 0 < value < math.inf:
                raise BadParameterException(f"{name} cannot be {value}")
        self._feeds = feeds = Feeds(self.radio, self)
        self._monitor = RadioMonitor(feeds, self)
        self._tuners_parent: Device = self
        if len(feeds.all) > 1:
            array = RX_ARRAY(f"{self.device_id}/rx_array", self.device_model, group_id)
            self._tuners_parent = self.add_child(array)
        flows = _one_for_each(flows, len(feeds.all))
        try:
            with feeds.changing():
                usual = min(self.radio.default_rate, feeds.rate_range[1])
                feeds.set_sample_rate(sample_rate or usual, force=True)
                feeds.rate_is_chosen = sample_rate is not None
                for feed, flow in zip(feeds.all, flows, strict=True):
                    self._add_channel(feed, group_id, bank_options)
                    self._set_up_channel(feed, center_frequency, gain, antenna, flow)
        except Rejection as refusal:
            raise BadParameterException(f"{self.device_model}: {refusal}") from None
        if source := Gpsd(gpsd) if gpsd else self.radio.gpsdo():
            self.gps = self.add_child(GPS(f"{self.device_id}/gps", source))
        self._monitor.start()

    def now(self) -> Time:
        assert self._monitor
        return self._monitor.now()

    def start(self) -> None:
        """Stream before the first allocation, to fill the history."""
        with self.table.lock:
            if self.fault:
                raise InvalidState(self.fault)
            with self._feeds.changing():
                self._feeds.wanted = True

    def shut_down(self) -> None:
        if self._monitor:
            self._monitor.stop()
        with self.table.lock:
            self.radio.close()

    def _add_channel(self, feed: Feed, group_id: str, bank_options: dict[str, Any]) -> None:
        def name(kind: str) -> str:
            return f"{self.device_id}/{kind}_{feed.number}"

        assert self._monitor
        model, parent = self.device_model, self._tuners_parent
        antenna = parent.add_child(ANTENNA(name("antenna"), model, feed, group_id))
        rx = RX(name("rx"), model, group_id)
        abot = ABOT(name("abot"), model, feed, group_id=group_id, **bank_options)
        ardc = ARDC(name("ardc"), model, group_id)
        for tuner in rx, abot, ardc:
            parent.add_child(tuner).join(feed, antenna, self._monitor)
        antenna.rfinfo_out.connect(rx.rfinfo_in)
        rx.rfinfo_out.connect(abot.rfinfo_in)
        rx.rfinfo_out.connect(ardc.rfinfo_in)
        self.antennas.append(antenna)

    def _set_up_channel(
        self, feed: Feed, hertz: float | None, gain: float | None, port: str | None, flow: Flow
    ) -> None:
        antenna, rx = self.antennas[feed.number], feed.tuners[0]
        if port:
            antenna.check_port(port)
            antenna.switch_to(port)
        if isinstance(flow, RFInfoPkt):
            antenna.current_rf_input = flow
        elif flow:
            antenna.rename(flow)
        if gain is not None:
            rx.check_gain(gain)
            rx.set_gain(gain)
        if hertz:
            feed.check_frequency(hertz)
            feed.home = hertz
        elif not feed.frequency_range[0] <= feed.frequency <= feed.frequency_range[1]:
            hertz = sum(feed.frequency_range) / 2
        if hertz:
            feed.feeds.tune(feed, hertz)


def _one_for_each(flows: Flow | Sequence[Flow], channels: int) -> list[Flow]:
    if isinstance(flows, str) and channels > 1:
        return [f"{flows}_{number}" if flows else "" for number in range(channels)]
    listed = [flows] if isinstance(flows, str | RFInfoPkt) else list(flows)
    if len(listed) != channels or not all(isinstance(each, str | RFInfoPkt) for each in listed):
        raise BadParameterException(f"give a flow id or RFInfoPkt for each of {channels} channels")
    return listed
