# SPDX-License-Identifier: GPL-3.0-or-later
"""A local radio that reconnects: the program serves it to itself, with no socket."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import grpc

from ...devices.supervisor import Source, Supervisor
from ..remote.protocol import SERVICE, pb
from ..server.policy import MAX_CALLS, Policy
from ..server.service import Service
from .connection import Connection
from .devices import RemoteRadio
from .link import Link

_POLICY = Policy(max_allocations=1 << 20, max_message_bytes=1 << 30, is_owner=True)


def serve_in_process(source: Source) -> RemoteRadio:
    channel = _Channel(Supervisor([source], must_open=True))
    return RemoteRadio(Link(lambda: Connection(source.name, channel, []), reconnect=True))


class _Channel:
    """As much of grpc.Channel as a Connection uses."""

    def __init__(self, radios: Supervisor) -> None:
        self._radios, self.service = radios, Service(radios, _POLICY)
        self.threads = ThreadPoolExecutor(MAX_CALLS, "fei call")

    def unary_unary(self, path: str, *codecs: object) -> _Stub:
        return _Stub(self, path.rpartition("/")[2])

    def unary_stream(self, path: str, *codecs: object) -> Callable[..., _Stream]:
        stub = self.unary_unary(path)
        return lambda content, metadata: _Stream(stub(content, metadata=metadata))

    def close(self) -> None:
        self.service.close()
        self._radios.close()
        self.threads.shutdown(wait=False)


class _Stub:
    def __init__(self, channel: _Channel, name: str) -> None:
        self._channel, self._serve = channel, getattr(channel.service, name)
        self._request_type = getattr(pb, SERVICE.methods_by_name[name].input_type.name)

    def __call__(self, content: bytes, timeout: float | None = None, *, metadata: Any) -> Any:
        return self._serve(self._request_type.FromString(content), _Context(metadata))

    def future(self, content: bytes, metadata: Any) -> Future[Any]:
        return self._channel.threads.submit(self, content, metadata=metadata)


class _Stream:
    def __init__(self, messages: Iterator[Any]) -> None:
        self._messages = messages

    def __iter__(self) -> _Stream:
        return self

    def __next__(self) -> Any:
        return next(self._messages)

    def cancel(self) -> None:
        """It ends with its session."""


class _Context:
    """As much of grpc.ServicerContext as the Service uses."""

    def __init__(self, metadata: Any) -> None:
        self._metadata = metadata

    def invocation_metadata(self) -> Any:
        return self._metadata

    def peer(self) -> str:
        return ""

    def add_callback(self, on_end: object) -> bool:
        return True  # closing the channel ends the session

    def abort(self, code: object, details: str) -> None:
        raise grpc.RpcError(details)
