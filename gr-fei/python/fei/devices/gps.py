# SPDX-License-Identifier: GPL-3.0-or-later
"""The GPS and NavData interfaces: as a device's properties, and as a block's messages."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar, cast

from ..allocation.device import Device
from ..model.errors import BadParameterException
from ..model.gps import GPSInfo, GpsTimePos, NavigationPacket
from ..positioning.fix import FixSource
from .info_ports import InfoInput, InfoOutput

_Value = TypeVar("_Value")
ATTRIBUTES = {"gps_info": GPSInfo, "gps_time_pos": GpsTimePos, "nav_packet": NavigationPacket}
_log = logging.getLogger("gnuradio.fei")


class _Attribute(Generic[_Value]):
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, device: GPS | None, owner: type) -> _Value:
        return cast(_Value, device.outputs[self._name].value if device else self)

    def __set__(self, device: GPS, value: _Value) -> None:
        device.inputs[self._name].value = value


class GPS(Device):
    """Holds the latest of each attribute, whether its receiver reported it or a user set it.

    Each attribute also has a port in `inputs` and one in `outputs`, under its name.
    """

    device_kind = "FRONTEND::GPS"
    block_type: ClassVar[type]  # set by the block, which lies in a layer above
    gps_info = _Attribute[GPSInfo]()
    gps_time_pos = _Attribute[GpsTimePos]()
    nav_packet = _Attribute[NavigationPacket]()

    def __init__(self, device_id: str, source: FixSource | None) -> None:
        super().__init__(device_id, source.model if source else "GPS")
        self.outputs: dict[str, InfoOutput[Any]] = {
            name: InfoOutput(self, kind()) for name, kind in ATTRIBUTES.items()
        }
        self.inputs: dict[str, InfoInput[Any]] = {
            name: InfoInput(port.value, port.push) for name, port in self.outputs.items()
        }
        self._closing = threading.Event()
        self._thread = None
        if source:
            self._poll(source)
            self._thread = threading.Thread(target=self._run, args=[source], daemon=True)
            self._thread.start()

    @cached_property
    def block(self) -> Any:
        """Its attributes as messages: a `fei.gps`."""
        return self.block_type(self)

    def subscribe(self, name: str, callback: Callable[[Any], object]) -> None:
        """Call `callback` with the attribute of this `name` now, and each time that it changes."""
        if name not in self.outputs:
            raise BadParameterException(f"the attributes are {', '.join(self.outputs)}")
        self.outputs[name].connect(InfoInput(self.outputs[name].value, callback))

    def shut_down(self) -> None:
        self._closing.set()
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join(0.3)  # a subscriber may never return

    def _run(self, source: FixSource) -> None:
        while not self._closing.is_set():
            self._poll(source)
        source.close()

    def _poll(self, source: FixSource) -> None:
        try:
            if fix := source.read():
                packet = fix.navigation(self.device_id)
                self.nav_packet = packet
                self.gps_time_pos = GpsTimePos(packet.position, packet.timestamp)
                self.gps_info = fix.info(self.device_id)
        except BaseException:  # a subscriber's, or an impossible position: the next fix must come
            _log.exception("%s could not pass on a fix", self.device_id)
