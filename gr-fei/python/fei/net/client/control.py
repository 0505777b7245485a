# SPDX-License-Identifier: GPL-3.0-or-later
"""A control port on a server."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Protocol

from ...allocation.control import StrictNames


class Backend(Protocol):
    def read_attribute(self, name: str) -> Any: ...
    def write_attribute(self, name: str, value: object) -> None: ...
    def call_method(self, name: str, /, *arguments: Any, **keywords: Any) -> Any: ...


class RemoteControl(StrictNames):
    __slots__ = ("_backend",)

    def __init__(self, backend: Backend) -> None:
        self._backend = backend


@functools.cache
def control_type(attributes: tuple[str, ...], methods: tuple[str, ...]) -> type[RemoteControl]:
    """A class with the members that the server says its port has."""
    members = {name: _attribute(name) for name in attributes} | {
        name: _method(name) for name in methods
    }
    public = {name: each for name, each in members.items() if not name.startswith("_")}
    return type("RemoteControl", (RemoteControl,), public | {"__slots__": ()})


def _attribute(name: str) -> Any:
    return property(
        lambda port: port._backend.read_attribute(name),
        lambda port, value: port._backend.write_attribute(name, value),
    )


def _method(name: str) -> Callable[..., Any]:
    return lambda port, *given, **named: port._backend.call_method(name, *given, **named)
