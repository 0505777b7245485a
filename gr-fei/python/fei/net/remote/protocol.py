# SPDX-License-Identifier: GPL-3.0-or-later
"""frontend.proto, compiled as this is imported, and what both ends of a connection agree on."""

from __future__ import annotations

import ipaddress
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from ...model.errors import BadParameterException

DEFAULT_PORT = 49490
SESSION_KEY = "fei-session"
PROGRAM_KEY = "fei-program"  # optional, with Open: a name for `fei probe` to show
# A peer that stops answering is given up within 3.5 s. gRPC answers without Python's lock.
KEEPALIVE = [
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 2500),
    ("grpc.http2.ping_timeout_ms", 2500),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 100),
    ("grpc.http2.max_ping_strikes", 0),
]


def _compile() -> Any:
    """In a process of its own, since protoc's library corrupts any other libprotobuf beside it.

    They share unique symbols, and the SoapySDR module brings the system's.
    """
    with tempfile.NamedTemporaryFile() as output:
        protoc = sys.executable, "-m", "grpc_tools.protoc"
        arguments = f"-I{Path(__file__).parent}", f"-o{output.name}", "frontend.proto"
        subprocess.run([*protoc, *arguments], check=True)
        [file] = descriptor_pb2.FileDescriptorSet.FromString(output.read()).file
    return descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())


_file = _compile()
SERVICE = _file.services_by_name["FrontEnd"]
pb = SimpleNamespace(
    **{
        name: message_factory.GetMessageClass(each)
        for name, each in _file.message_types_by_name.items()
    }
)


def split_address(address: str, default_port: int = DEFAULT_PORT) -> tuple[str, int]:
    """HOST[:PORT], with an IPv6 address in brackets. A bare PORT is on loopback."""
    if address.isdecimal():  # the resolver would take it for an IPv4 address
        address = f"127.0.0.1:{address}"
    host, colon, port = address.rpartition(":")
    if not colon or address.endswith("]"):
        host, port = address, str(default_port)
    bare_ipv6 = ":" in host and not host.startswith("[")
    if not host or bare_ipv6 or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise BadParameterException(f"{address!r} is not HOST:PORT")
    return host, int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def read_token(path: str | Path) -> str:
    token = Path(path).read_bytes().strip()
    if not 16 <= len(token) <= 1024 or not all(32 < byte < 127 for byte in token):
        raise BadParameterException(f"{path}: a token is 16 to 1024 ASCII characters, no spaces")
    return token.decode()
