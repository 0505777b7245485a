# SPDX-License-Identifier: GPL-3.0-or-later
"""The root of a tuner tree."""

from __future__ import annotations

import logging
import weakref

from ..bulkio.lifetime import at_exit
from .allocation import ON_THE_CONTROL_PORT
from .device import Device, unique_id

_open: weakref.WeakSet[Allocator] = weakref.WeakSet()
_log = logging.getLogger("gnuradio.fei")


class Allocator(Device):
    """The root of a tuner tree, which shares its tuners out. `fei.open` returns one.

    Make one yourself to put several radios under one root: a request goes to the first that can
    meet it. Every call is safe from any thread. Leaving a `with` block, or the program, closes them
    all.

    Args:
        devices: radios from `fei.open`, and `fei.dbot` blocks
        device_id: the root's id; by default one is made up
        device_model: a description of the root, for status displays
    """

    def __init__(self, *devices: Device, device_id: str = "", device_model: str = "") -> None:
        super().__init__(device_id or unique_id("allocator"), device_model)
        for device in devices:
            self.add_child(device)
        _open.add(self)

    def __setattr__(self, name: str, value: object) -> None:
        if name in ON_THE_CONTROL_PORT:  # no error, as a program may keep a note of its own here
            _log.warning(
                "setting %s on a radio changes nothing: acquire a tuner, such as its ABOT, and set "
                "control_port.%s",
                name,
                ON_THE_CONTROL_PORT[name],
            )
        super().__setattr__(name, value)

    def __enter__(self) -> Allocator:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@at_exit
def _close_all() -> None:
    for allocator in list(_open):
        allocator.close()
