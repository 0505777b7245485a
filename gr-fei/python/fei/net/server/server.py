# SPDX-License-Identifier: GPL-3.0-or-later
"""Listens for clients, and decides who may connect."""

from __future__ import annotations

import hmac
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from ...devices.supervisor import Supervisor
from ...model.errors import BadParameterException, SourceError
from ..remote.protocol import KEEPALIVE, SERVICE, is_loopback, pb, read_token, split_address
from .policy import MAX_CALLS, Policy
from .service import Service


@dataclass(frozen=True)
class ListenSettings:
    """Where a server listens, and the files that secure it. `insecure` waives the need for them."""

    address: str
    tls_cert: Path | None = None
    tls_key: Path | None = None
    token_file: Path | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        host, _ = split_address(self.address)
        if bool(self.tls_cert) != bool(self.tls_key):
            raise BadParameterException("give both --tls-cert and --tls-key, or neither")
        if not (is_loopback(host) or self.insecure or (self.tls_cert and self.token_file)):
            raise BadParameterException(
                f"listening on {host} needs --tls-cert, --tls-key and --token-file, or --insecure"
            )
        if self.token_file:
            read_token(self.token_file)
        if self.tls_cert and self.tls_key:
            try:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(self.tls_cert, self.tls_key, password="")
            except OSError as error:
                raise BadParameterException(
                    f"{self.tls_cert} and {self.tls_key} are not a PEM certificate and its "
                    f"unencrypted key: {error.strerror}"
                ) from None


class Server:
    """Offers radios until it is closed. `url` has the port that it took."""

    def __init__(self, radios: Supervisor, settings: ListenSettings, policy: Policy) -> None:
        self._radios = radios
        self._service = Service(radios, policy)
        token = settings.token_file and read_token(settings.token_file)
        self._token = f"Bearer {token}".encode() if token else None
        threads = policy.max_clients * (MAX_CALLS + 2) + 16  # made only as they are needed
        self._server = grpc.server(
            ThreadPoolExecutor(threads, "fei serve"),
            options=[
                *KEEPALIVE,
                ("grpc.max_receive_message_length", policy.max_message_bytes),
                ("grpc.so_reuseport", 0),
            ],
            maximum_concurrent_rpcs=threads,
        )
        handlers = {method.name: self._handler(method) for method in SERVICE.methods}
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)]
        )
        self._health = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        self.check_health()
        self.url = self._listen(settings)
        self._server.start()

    def check_health(self) -> None:
        """It is serving while any of its radios works."""
        states = health_pb2.HealthCheckResponse
        state = states.SERVING if self._radios.works else states.NOT_SERVING
        for name in "", SERVICE.full_name:
            self._health.set(name, state)

    def close(self) -> None:
        self._health.enter_graceful_shutdown()
        stopped = self._server.stop(grace=0.2)  # first, or a client that reconnects is let in
        self._service.close()
        stopped.wait()

    def _listen(self, settings: ListenSettings) -> str:
        host, port = split_address(settings.address)
        try:
            if settings.tls_cert and settings.tls_key:
                pair = settings.tls_key.read_bytes(), settings.tls_cert.read_bytes()
                credentials = grpc.ssl_server_credentials([pair])
                port = self._server.add_secure_port(f"{host}:{port}", credentials)
            else:
                port = self._server.add_insecure_port(f"{host}:{port}")
        except RuntimeError:
            raise SourceError(
                f"cannot listen on {host}:{port}: it is in use, or not an address of this machine"
            ) from None
        return f"fei://{host}:{port}"

    def _handler(self, method: Any) -> Any:
        serve: Callable[[Any, Any], Any] = getattr(self._service, method.name)
        request_type = getattr(pb, method.input_type.name)

        def guarded(request: bytes, context: Any) -> Any:
            if self._token:
                given = dict(context.invocation_metadata()).get("authorization", "")
                if not hmac.compare_digest(given.encode(), self._token):
                    context.abort(
                        grpc.StatusCode.UNAUTHENTICATED,
                        "the token is wrong or missing: add ?token_file=FILE to the server's "
                        "address",
                    )
            return serve(request_type.FromString(request), context)

        make = (
            grpc.unary_stream_rpc_method_handler
            if method.server_streaming
            else grpc.unary_unary_rpc_method_handler
        )
        if method.name == "Receive":  # its batches are bytes already
            return make(guarded)
        return make(guarded, response_serializer=lambda reply: reply.SerializeToString())
