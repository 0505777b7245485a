# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's session with one server."""

from __future__ import annotations

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import grpc

from ...model.errors import BadParameterException, Error, FrontendException, SourceError
from ..remote.protocol import (
    KEEPALIVE,
    PROGRAM_KEY,
    SERVICE,
    SESSION_KEY,
    is_loopback,
    pb,
    read_token,
    split_address,
)
from ..remote.values import from_failure

_CONNECT_TIME = 5.0  # seconds
_OPTIONS = ("ca", "token_file", "insecure")
# By words of gRPC's own account. The first that fits counts.
_CAUSES = {
    "connection refused": "Connection refused: start fei serve there, or check its --listen",
    "dns resolution failed|errors resolving": "there is no such host: check its name",
    "wrong_version_number": (
        "it does not speak TLS: give it --tls-cert, or put insecure=1 and no ca in the address"
    ),
    "hostname verification|peer name": (
        "its certificate is for another host: use the name or address that the certificate has"
    ),
    "certificate_verify_failed": (
        "its certificate has expired or is not trusted: add ca=FILE, with it or its issuer's"
    ),
    "security handshaker": "the ca file holds no certificate: give one as PEM",
    "parsing http/2|http1.x|method not found": "that is not fei serve: check the port",
    "failed to connect.*socket closed": "it hung up: if it has TLS, add ca=FILE to the address",
    "cancelling all calls|server shutdown": "the server has stopped",
    "ping.timeout|keepalive": "it has stopped answering: check the network, and the server's load",
    "socket closed|reset by peer": "the connection was cut: see whether fei serve still runs",
}


def connect(url: str) -> Connection:
    """`url` is fei://HOST:PORT[?ca=FILE&token_file=FILE&insecure=1]."""
    address, _, query = url.removeprefix("fei://").partition("?")
    host, port = split_address(address.removesuffix("/"))
    options, metadata = _read_options(query), []
    try:
        if "token_file" in options:
            token = read_token(os.path.expanduser(options["token_file"]))  # no shell does it here
            metadata.append(("authorization", f"Bearer {token}"))
        return Connection(f"fei://{host}:{port}", _open_channel(host, port, options), metadata)
    except OSError as error:
        raise SourceError(f"{error.filename}: {error.strerror}") from None


class Connection:
    """Makes the calls on a gRPC channel, and keeps the threads that last as long as it does.

    Attributes:
        fault: why it is of no more use; empty while all is well
        closing: this end has chosen to close it
    """

    def __init__(self, name: str, channel: Any, metadata: list[tuple[str, str]]) -> None:
        self.name, self.fault = name, ""
        self.closing = False
        self._channel, self._metadata = channel, metadata
        self._threads: list[threading.Thread] = []
        self._stubs = {method.name: self._stub(method) for method in SERVICE.methods}
        self.events = self._stubs["Open"](b"", metadata=[*metadata, (PROGRAM_KEY, _program())])
        self.welcome = self._await_welcome()
        self._metadata.append((SESSION_KEY, self.welcome.session_key))
        self.batches = self._stubs["Receive"](b"", metadata=self._metadata)

    def request(
        self,
        method: str,
        request: Any,
        when_gone: type[Error] = FrontendException,
        while_waiting: Callable[[], object] | None = None,
        timeout: float | None = None,
    ) -> Any:
        """The reply. Raises what the server raised, or `when_gone` if it cannot be reached."""
        if self.fault:
            raise when_gone(self.fault)
        content = request.SerializeToString()
        if len(content) > (most := self.welcome.max_message_bytes):
            raise BadParameterException(
                f"{self.name} takes messages of up to {most} bytes, not {len(content)}: "
                "write fewer samples at a time"
            )
        stub = self._stubs[method]
        try:
            if while_waiting is None:
                reply = stub(content, timeout, metadata=self._metadata)
            else:
                reply = _awaited(stub.future(content, metadata=self._metadata), while_waiting)
        except (grpc.RpcError, ValueError) as error:  # the latter, on a channel just closed
            raise when_gone(self.fault or self.explain(error)) from None
        if reply.HasField("failure"):
            raise from_failure(reply.failure)
        return reply

    def run(self, function: Callable[..., object], *arguments: object) -> None:
        """In a thread, which must end once the connection is closed."""
        thread = threading.Thread(None, function, self.name, arguments, daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def join_threads(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(max(deadline - time.monotonic(), 0))

    def explain(self, error: Exception | None) -> str:
        cause = _cause_of(error) if isinstance(error, grpc.Call) else "the server has stopped"
        return f"lost {self.name}: {cause}"

    def close(self) -> None:
        self._channel.close()

    def _stub(self, method: Any) -> Any:
        make = self._channel.unary_stream if method.server_streaming else self._channel.unary_unary
        reply_type = getattr(pb, method.output_type.name)
        parse = None if method.name == "Receive" else reply_type.FromString  # C++ reads batches
        return make(f"/{SERVICE.full_name}/{method.name}", None, parse)

    def _await_welcome(self) -> Any:
        timer = threading.Timer(_CONNECT_TIME, self.events.cancel)
        timer.start()
        try:
            return next(self.events).welcome
        except BaseException as error:
            self.close()
            if not isinstance(error, grpc.RpcError):
                raise
            late = error.code() == grpc.StatusCode.CANCELLED
            silent = f"no answer in {_CONNECT_TIME:g} s: check the address, and any firewall"
            cause = silent if late else _cause_of(error)
            raise SourceError(f"cannot open {self.name}: {cause}") from None
        finally:
            timer.cancel()


def _cause_of(error: Any) -> str:
    account = str(error.details())
    return next((c for words, c in _CAUSES.items() if re.search(words, account, re.I)), account)


def _program() -> str:
    name = re.sub(r"[^\w.-]", "_", Path((sys.argv or [""])[0]).name, flags=re.ASCII)
    return f"{name[:40] or 'python'}[{os.getpid()}]"


def _read_options(query: str) -> dict[str, str]:
    options = {}
    for name, _, value in (each.partition("=") for each in query.split("&") if each):
        if name not in _OPTIONS or not value or (name == "insecure" and value not in ("0", "1")):
            raise BadParameterException(
                f"an address takes ca=FILE, token_file=FILE and insecure=1: correct its {name!r}"
            )
        options[name] = unquote(value)
    return options


def _open_channel(host: str, port: int, options: dict[str, str]) -> Any:
    target = f"dns:///{host}:{port}"
    settings = [
        *KEEPALIVE,
        ("grpc.max_receive_message_length", 256 << 20),
        ("grpc.enable_http_proxy", 0),
        ("grpc.use_local_subchannel_pool", 1),  # a connection of its own, with no back-off
    ]
    if "ca" not in options and (is_loopback(host) or options.get("insecure") == "1"):
        return grpc.insecure_channel(target, settings)
    roots = Path(os.path.expanduser(options["ca"])).read_bytes() if "ca" in options else None
    return grpc.secure_channel(target, grpc.ssl_channel_credentials(roots), settings)


def _awaited(future: Any, while_waiting: Callable[[], object]) -> Any:
    while True:
        try:
            return future.result(0.05)
        except (grpc.FutureTimeoutError, futures.TimeoutError):
            while_waiting()


def until_it_ends(stream: Iterator[Any], take: Callable[[Any], object]) -> Exception | None:
    """Give each message to `take`. Returns the error that ended the stream, if one did."""
    try:
        for message in stream:
            take(message)
    except grpc.RpcError as error:
        failure: Exception = error
        return failure
    return None
