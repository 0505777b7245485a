# SPDX-License-Identifier: GPL-3.0-or-later
"""The ports of RFInfo, GPS and NavData: each holds one value, and knows where it came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from ..allocation.device import Device
from ..model.errors import BadParameterException
from ..model.rf_info import RFInfoPkt

_Value = TypeVar("_Value")


class UpstreamTuple(NamedTuple):
    upstream: Device
    port: object


class InfoInput(Generic[_Value]):
    """Takes values from the outputs connected to it, or from whoever sets `value`."""

    def __init__(
        self, value: _Value, on_change: Callable[[_Value], object] = lambda value: None
    ) -> None:
        self._value = value
        self._on_change = on_change
        self._upstreams: list[UpstreamTuple] = []

    @property
    def value(self) -> _Value:
        return self._value

    @value.setter
    def value(self, value: _Value) -> None:
        if not isinstance(value, kind := type(self._value)):
            raise BadParameterException(f"expected a fei.{kind.__name__}, not {value!r}")
        self._on_change(value)
        self._value = value

    @property
    def upstreams(self) -> list[UpstreamTuple]:
        return list(self._upstreams)

    def set_upstream(self, source: UpstreamTuple) -> None:
        if source not in self._upstreams:
            self._upstreams.append(source)

    def remove_upstream(self, source: UpstreamTuple) -> None:
        if source in self._upstreams:
            self._upstreams.remove(source)


class RFInfoInput(InfoInput[RFInfoPkt]):
    """With the specification's names for the value."""

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        return self.value

    @rfinfo_pkt.setter
    def rfinfo_pkt(self, packet: RFInfoPkt) -> None:
        self.value = packet

    @property
    def rf_flow_id(self) -> str:
        return self.value.rf_flow_id

    @rf_flow_id.setter
    def rf_flow_id(self, rf_flow_id: str) -> None:
        self.value = replace(self.value, rf_flow_id=rf_flow_id)


class InfoOutput(Generic[_Value]):
    """Gives its value to each input as that is connected, and again whenever it changes."""

    def __init__(self, owner: Device, value: _Value) -> None:
        self.value = value
        self._source = UpstreamTuple(owner, self)
        self._inputs: dict[InfoInput[_Value], str] = {}  # with their connection ids

    def connect(self, port: InfoInput[_Value], connection_id: str = "") -> None:
        port.value = self.value
        port.set_upstream(self._source)
        self._inputs[port] = connection_id

    def disconnect(self, port: InfoInput[_Value] | str) -> None:
        """Takes the input, or the id of its connection."""
        found = [each for each, name in self._inputs.items() if port and port in (each, name)]
        if not found:
            raise BadParameterException("that port is not connected here")
        for each in found:
            del self._inputs[each]
            each.remove_upstream(self._source)

    def push(self, value: _Value) -> None:
        if value != self.value:
            self.value = value
            for port in list(self._inputs):
                port.value = value
