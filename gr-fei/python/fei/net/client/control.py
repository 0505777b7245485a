# SPDX-License-Identifier: GPL-3.0-or-later
"""A control port on a server."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .transmit import wait_until_sent

if TYPE_CHECKING:
    from .allocation import RemoteAllocation


class RemoteControl:
    __slots__ = ("_allocation",)  # so that a misspelt setting is an error

    def __init__(self, allocation: RemoteAllocation) -> None:
        self._allocation = allocation


@functools.cache
def control_type(attributes: tuple[str, ...], methods: tuple[str, ...]) -> type[RemoteControl]:
    """A class with the members that the server says its port has."""
    members = {name: _attribute(name) for name in attributes} | {
        name: _method(name) for name in methods
    }
    public = {name: each for name, each in members.items() if not name.startswith("_")}
    return type("RemoteControl", (RemoteControl,), public | {"__slots__": ()})


def _attribute(name: str) -> Any:
    def read(port: RemoteControl) -> Any:
        value = port._allocation.call("CONTROL_PORT", name)
        return replace(value, **port._allocation.output_status) if name == "status" else value

    def write(port: RemoteControl, value: object) -> None:
        port._allocation.call("CONTROL_PORT", name, value)
        port._allocation.settings_changed()

    return property(read, write)


def _method(name: str) -> Callable[..., Any]:
    def call(port: RemoteControl, *arguments: Any, **keywords: Any) -> Any:
        if name == "wait_until_sent":
            return wait_until_sent(port._allocation, *arguments, **keywords)
        return port._allocation.call("CONTROL_PORT", name, *arguments, **keywords)

    return call
