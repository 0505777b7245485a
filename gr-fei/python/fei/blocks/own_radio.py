# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio that a block opens for itself, as a USRP Source or Sink does."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..allocation.device import Device
from ..devices.live_radio import LiveRadio
from ..devices.tuner_block import logging_errors
from ..devices.usrp_methods import UsrpMethods, to_time
from ..drivers.base import Driver
from ..model.errors import BadParameterException, NotSupportedException
from ..model.text import parse_pairs
from ..opening import open as open_source
from .arguments import RADIO_OPTIONS

Source = str | Driver | Device


@dataclass(eq=False)
class _Opened:
    name: object
    radio: Device
    options: dict[str, Any]
    users: list[object] = field(default_factory=list)  # the direction and feeds of each block


_opened: list[_Opened] = []
_lock = threading.RLock()  # the collector may close a block's radio while another is opened


@contextmanager
def _sharing(source: Any, use: object, options: dict[str, Any]) -> Iterator[Device]:
    """Blocks that name one radio share it, but for those that want the very same channels."""
    scheme, _, arguments = source.partition(":") if isinstance(source, str) else (source, "", "")
    name = scheme, parse_pairs(arguments)
    with _lock:
        live = (each for each in list(_opened) if isinstance(each.radio, LiveRadio))
        usable = (each for each in live if use not in each.users and not each.radio.fault)
        if opened := next((each for each in usable if each.name == name), None):
            assert isinstance(opened.radio, LiveRadio)
            for option, value in options.items():
                if (earlier := opened.options.get(option, value)) != value:
                    raise BadParameterException(
                        f"another block has opened {source} with a {option} of {earlier!r}, "
                        f"not {value!r}"
                    )
                if option not in opened.options:
                    opened.radio.set_option(option, value)
                    opened.options[option] = value
        else:
            _opened.append(opened := _Opened(name, open_source(source, **options), options))
        opened.users.append(use)
    try:
        yield opened.radio
    finally:
        with _lock:
            opened.users.remove(use)
            if not opened.users:
                _opened.remove(opened)
                opened.radio.close()


def radio_of(source: Source, use: object, options: dict[str, Any], cleanup: ExitStack) -> Device:
    """Takes RADIO_OPTIONS out of `options`. None and "" leave one as it is."""
    given = {each.name: options.pop(each.name, None) for each, _ in RADIO_OPTIONS}
    given = {name: value for name, value in given.items() if value not in (None, "")}
    if not isinstance(source, Device):
        return cleanup.enter_context(_sharing(source, use, given))
    if given:
        raise BadParameterException(f"give {', '.join(given)} where the shared radio is opened")
    return source


class OwnRadioMethods(UsrpMethods):
    """Those of gr-uhd's methods that reach a whole radio, and so only one that the block opened."""

    radio: Device
    _owns_radio = False

    def set_time_now(self, time: Any, mboard: int = 0) -> None:
        """Set the radio's clock, which otherwise has UTC.

        Args:
            time: a Time, a uhd.time_spec or seconds
            mboard: not used, since one time serves every motherboard
        """
        self._own_radio("clock").set_time(to_time(time))

    def set_time_unknown_pps(self, time: Any) -> None:
        """As `set_time_now` with this `time`. It is refused on a radio that is given a PPS."""
        if (source := self.get_time_source()) not in ("", "none", "internal"):
            raise NotSupportedException(f"its clock was set to UTC by the {source} PPS: leave it")
        self.set_time_now(time)

    def set_clock_source(self, source: str, mboard: int = 0) -> None:
        """Use the frequency reference named `source`, such as "external", on every `mboard`."""
        with logging_errors(self):
            self._own_radio("reference").set_option("clock_source", source)

    def set_time_source(self, source: str, mboard: int = 0) -> None:
        """Use the PPS named `source`, such as "external", on every `mboard`."""
        with logging_errors(self):
            self._own_radio("PPS").set_option("time_source", source)

    def get_clock_source(self, mboard: int = 0) -> str:
        """The name of the frequency reference, which is the same on every `mboard`."""
        radio = self._own_radio("reference").radio
        return radio.call(radio.driver.get_clock_source) or ""

    def get_time_source(self, mboard: int = 0) -> str:
        """The name of the PPS, which is the same on every `mboard`."""
        radio = self._own_radio("PPS").radio
        return radio.call(radio.driver.get_time_source) or ""

    def _own_radio(self, what: str) -> LiveRadio:
        if not self._owns_radio or not isinstance(self.radio, LiveRadio):
            raise NotSupportedException(
                f"others rely on the {what} of a radio that is shared: set it where the radio is "
                "opened"
            )
        return self.radio
