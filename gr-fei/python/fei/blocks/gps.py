# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.gps`: position and navigation as messages."""

from __future__ import annotations

import logging
import weakref
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import partial
from typing import Any

import pmt

from ..allocation.allocator import Allocator
from ..allocation.device import unique_id
from ..bulkio.lifetime import keep_while_connected, python_block
from ..bulkio.messages import to_message
from ..devices.gps import ATTRIBUTES, GPS
from ..devices.info_ports import InfoInput
from ..model.time import Time
from ..positioning.gpsd import Gpsd

_log = logging.getLogger("gnuradio.fei")


class gps(python_block):
    """A block that gives position and navigation data as messages.

    The outputs gps_info, gps_time_pos and nav_packet give each value as a dictionary, when the
    flowgraph starts and whenever it changes. The inputs set_gps_info, set_gps_time_pos and
    set_nav_packet take the same messages.

    Args:
        source: a radio's `gps`, gpsd's address as HOST[:PORT], or None for the inputs alone
    """

    def __init__(self, source: GPS | str | None = None) -> None:
        super().__init__("gps")
        if not isinstance(source, GPS):
            source = GPS(unique_id("gps"), Gpsd(source) if source else None)
            weakref.finalize(self, Allocator(source).close)
        self.device = source
        for name in ATTRIBUTES:
            self.message_port_register_out(pmt.intern(name))
            self.message_port_register_in(pmt.intern(f"set_{name}"))
            self.set_msg_handler(pmt.intern(f"set_{name}"), getattr(self, f"_set_{name}"))
        self._ports = {
            name: InfoInput(kind(), partial(self._publish, name))
            for name, kind in ATTRIBUTES.items()
        }
        keep_while_connected(self)

    def start(self) -> bool:
        for name, port in self._ports.items():
            self.device.outputs[name].connect(port)
        return super().start()

    def stop(self) -> bool:
        """Internal: GNU Radio calls this as the flowgraph stops."""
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
            setattr(self.device, name, _from_plain(ATTRIBUTES[name](), pmt.to_python(message)))
        except (TypeError, ValueError, AttributeError) as error:
            _log.error("ignoring a malformed %s message: %s", name, error)


GPS.block_type = gps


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
