# SPDX-License-Identifier: GPL-3.0-or-later
"""ANTENNA: the RFSource in front of one channel of a radio."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...allocation import settings
from ...allocation.control import AnalogTuner
from ...allocation.matching import Rejection
from ...allocation.tuner import Tuner
from ...model.allocation_request import AllocationRequest
from ...model.errors import BadParameterException, FrontendException
from ...model.requests import RFSourceAllocation
from ...model.rf_info import AntennaInfo, FeedInfo, RFInfoPkt, SensorInfo
from ...model.status import format_range
from ...model.time import Time
from ..info_ports import InfoOutput
from .rx_channel import RxChannel


class ANTENNA(Tuner):
    """Switches between the channel's antenna ports, and says what is on each.

    Until it is told better, the flow id of a port is CHANNEL:PORT, such as 0:RX2.
    """

    tuner_type = "ANTENNA"
    device_kind = "FRONTEND::RFINFO"
    control_type = AnalogTuner

    def __init__(self, device_id: str, model: str, channel: RxChannel, group_id: str) -> None:
        super().__init__(device_id, model, group_id)
        self.channel = channel
        self.port = str(channel.values[settings.ANTENNA])
        self.ports = list(channel.frontend.antennas) or [self.port]
        self._inputs = {port: self._plain_input(port) for port in [*self.ports, self.port]}
        self.rfinfo_out = InfoOutput(self, self.current_rf_input)

    def now(self) -> Time:
        assert self.composite_device
        return self.composite_device.now()

    @property
    def rf_flow_id(self) -> str:
        return self.current_rf_input.rf_flow_id

    @property
    def allocation_count(self) -> int:
        """RFSource allocations of the current input. It does not switch until all are freed."""
        with self.table.lock:
            return sum(
                isinstance(each.request.main, RFSourceAllocation) for each in self.allocations
            )

    @property
    def available_rf_inputs(self) -> list[RFInfoPkt]:
        """Setting it describes `ports` in order, but for a packet whose feed is named as a port."""
        return list(self._inputs.values())

    @available_rf_inputs.setter
    def available_rf_inputs(self, packets: Sequence[RFInfoPkt]) -> None:
        _check_packets(packets)
        named = {p.sensor.feed.name: p for p in packets if p.sensor.feed.name in self.ports}
        others = [each for each in packets if each not in named.values()]
        free = [port for port in self.ports if port not in named]
        if len(others) > len(free):
            raise BadParameterException(f"there is one input for each of {', '.join(self.ports)}")
        with self.table.lock:
            inputs = named | dict(zip(free, others, strict=False))
            self._adopt(inputs, self.port if self.port in inputs else next(iter(inputs)))

    @property
    def current_rf_input(self) -> RFInfoPkt:
        """Setting it describes what is connected now. It allocates nothing."""
        return self._inputs[self.port]

    @current_rf_input.setter
    def current_rf_input(self, packet: RFInfoPkt) -> None:
        _check_packets([packet])
        with self.table.lock:
            port = self._port_of(packet.rf_flow_id) or self.port
            self._adopt(self._inputs | {port: packet}, port)

    def describe(self) -> dict[str, Any]:
        info = self.current_rf_input
        return {
            "tuner_number": self.channel.number,
            "center_frequency": info.rf_center_freq,
            "bandwidth": info.rf_bandwidth,
            "available_frequency": format_range(*self.channel.frequency_range),
        }

    def open(self, request: AllocationRequest) -> None:
        if request.tuner.center_frequency:
            self.channel.check_frequency(request.tuner.center_frequency)

    def select_rf_input(self, rf_flow_id: str) -> None:
        port = self._port_of(rf_flow_id)
        if port is None:
            known = ", ".join(repr(each.rf_flow_id) for each in self._inputs.values())
            raise Rejection(f"its RF flows are {known}, not {rf_flow_id!r}")
        if self.allocations and self.allocations[0].controls:
            raise Rejection("it is already allocated")
        self.check_port(port)
        self.switch_to(port)

    def check_port(self, port: str) -> None:
        if port not in self._inputs:
            raise Rejection(f"its antennas are {', '.join(self._inputs)}, not {port!r}")
        if port != self.port and self._is_promised():
            raise Rejection(f"it is allocated to the RF flow {self.rf_flow_id!r}")

    def switch_to(self, port: str) -> None:
        with self.table.transaction():
            self.table.on_rollback(lambda: self.rfinfo_out.push(self.current_rf_input))
            if port != self.port:
                self.channel.values.apply(settings.ANTENNA, port)
                self.table.assign(self, port=port)
            self.rfinfo_out.push(self.current_rf_input)

    def rename(self, rf_flow_id: str) -> None:
        self.current_rf_input = replace(self.current_rf_input, rf_flow_id=rf_flow_id)

    def _adopt(self, inputs: dict[str, RFInfoPkt], port: str) -> None:
        if inputs[port].rf_flow_id != self.rf_flow_id and self._is_promised():
            raise FrontendException(f"it is allocated to the RF flow {self.rf_flow_id!r}")
        self._inputs = inputs
        self.switch_to(port)

    def _is_promised(self) -> bool:
        """Whether it is held, or a tuner behind it was asked for by its flow id."""
        asked = any(each.request.tuner.rf_flow_id for each in self.channel.users())
        return bool(self.allocations) or asked

    def _port_of(self, rf_flow_id: str) -> str | None:
        ports = (self.port, *self._inputs)
        return next((port for port in ports if self._inputs[port].rf_flow_id == rf_flow_id), None)

    def _plain_input(self, port: str) -> RFInfoPkt:
        capabilities = self.channel.capabilities
        sensor = SensorInfo(
            rx=self.device_model,
            antenna=AntennaInfo(port),
            feed=FeedInfo(port, freq_range=capabilities.freq_range),
        )
        return RFInfoPkt(f"{self.channel.number}:{port}", sensor=sensor, capabilities=capabilities)


def _check_packets(packets: Sequence[RFInfoPkt]) -> None:
    if not packets or not all(isinstance(each, RFInfoPkt) for each in packets):
        raise BadParameterException(f"expected fei.RFInfoPkt, not {packets!r}")
    if len({each.rf_flow_id for each in packets}) < len(packets):
        raise BadParameterException("two RF inputs have the same flow id")
