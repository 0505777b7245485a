# SPDX-License-Identifier: GPL-3.0-or-later
"""The GPS and NavData interfaces: as a device's properties, and as a block's messages."""

from __future__ import annotations

import logging
import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import cached_property, partial
from typing import Any, Generic, TypeVar, cast

import pmt

from ..allocation.allocator import Allocator
from ..allocation.device import Device, unique_id
from ..bulkio.lifetime import keep_while_connected, python_block
from ..bulkio.messages import to_message
from ..model.errors import BadParameterException
from ..model.gps import GPSInfo, GpsTimePos, NavigationPacket
from ..model.time import Time
from ..radios.gps_fix import FixSource
from ..radios.gpsd import Gpsd
from .info_ports import InfoInput, InfoOutput

_Value = TypeVar("_Value")
_ATTRIBUTES = {"gps_info": GPSInfo, "gps_time_pos": GpsTimePos, "nav_packet": NavigationPacket}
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
    gps_info = _Attribute[GPSInfo]()
    gps_time_pos = _Attribute[GpsTimePos]()
    nav_packet = _Attribute[NavigationPacket]()

    def __init__(self, device_id: str, source: FixSource | None) -> None:
        super().__init__(device_id, source.model if source else "GPS")
        self.outputs: dict[str, InfoOutput[Any]] = {
            name: InfoOutput(self, kind()) for name, kind in _ATTRIBUTES.items()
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
    def block(self) -> gps:
        return gps(self)

    def subscribe(self, name: str, callback: Callable[[Any], object]) -> None:
        """Call `callback` with the named attribute now, and each time that it changes."""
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


class gps(python_block):
    """GPS and navigation data as messages: dictionaries with the specification's field names.

    The outputs gps_info, gps_time_pos and nav_packet give each value as the flowgraph starts and
    whenever it changes. The inputs set_gps_info, set_gps_time_pos and set_nav_packet take them.

    Args:
        source: a radio's `gps`, gpsd's address as HOST[:PORT], or None for the inputs alone
    """

    def __init__(self, source: GPS | str | None = None) -> None:
        super().__init__("gps")
        if not isinstance(source, GPS):
            source = GPS(unique_id("gps"), Gpsd(source) if source else None)
            weakref.finalize(self, Allocator(source).close)
        self.device = source
        for name in _ATTRIBUTES:
            self.message_port_register_out(pmt.intern(name))
            self.message_port_register_in(pmt.intern(f"set_{name}"))
            self.set_msg_handler(pmt.intern(f"set_{name}"), getattr(self, f"_set_{name}"))
        self._ports = {
            name: InfoInput(kind(), partial(self._publish, name))
            for name, kind in _ATTRIBUTES.items()
        }
        keep_while_connected(self)

    def start(self) -> bool:
        for name, port in self._ports.items():
            self.device.outputs[name].connect(port)
        return super().start()

    def stop(self) -> bool:
        for name, port in self._ports.items():
            if port.upstreams:
                self.device.outputs[name].disconnect(port)
        return True

    def _publish(self, name: str, value: object) -> None:
        self.message_port_pub(pmt.intern(name), to_message(value))

    # GNU Radio finds a handler by its method's name, so each needs one of its own.
    def _set_gps_info(self, message: Any) -> None:
        self._set("gps_info", message)

    def _set_gps_time_pos(self, message: Any) -> None:
        self._set("gps_time_pos", message)

    def _set_nav_packet(self, message: Any) -> None:
        self._set("nav_packet", message)

    def _set(self, name: str, message: Any) -> None:
        if self.program_is_ending:
            return
        try:
            setattr(self.device, name, _from_plain(_ATTRIBUTES[name](), pmt.to_python(message)))
        except (TypeError, ValueError, AttributeError) as error:
            _log.error("ignoring a malformed %s message: %s", name, error)


def _from_plain(blank: Any, plain: Any) -> Any:
    """A value of the same type as `blank`. Fields that are left out keep their defaults."""
    if isinstance(blank, Time):
        return Time(*plain) if plain else Time(valid=False)
    if is_dataclass(blank) or isinstance(blank, Mapping):
        given = dict(plain or {})
        if isinstance(blank, Mapping):
            return given
        kind: Any = type(blank)
        return kind(**{key: _from_plain(getattr(blank, key), each) for key, each in given.items()})
    if isinstance(plain, str) != isinstance(blank, str):
        raise TypeError(f"{plain!r} is not a {type(blank).__name__}")
    return type(blank)(plain)
