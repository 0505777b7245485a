# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei serve`."""

from __future__ import annotations

import argparse
import os
import signal
import time
from contextlib import ExitStack, closing
from pathlib import Path

from ..allocation.allocator import Allocator
from ..devices.receive.bank import DEFAULT_MAX_CHANNELS
from ..model.errors import BadParameterException
from ..opening import is_remote
from .arguments import add_source, hertz, open_from, seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, nargs="+")
    add = parser.add_argument
    add("--history", type=seconds, default=0.0, metavar="S", help="input to keep for snapshots")
    add("--listen", default="127.0.0.1", metavar="HOST:PORT", help="by default 127.0.0.1:49490")
    add("--tls-cert", type=Path, metavar="FILE", help="the server's certificate, as PEM")
    add("--tls-key", type=Path, metavar="FILE", help="its private key")
    add("--token-file", type=Path, metavar="FILE", help="holds the token that clients must give")
    add("--insecure", action="store_true", help="listen beyond loopback without TLS and a token")
    add("--transmit", type=_range, metavar="LOW:HIGH", help="let clients transmit in this range")
    add("--transmit-lead", type=seconds, metavar="S", help="how early a USRP is given its samples")
    for name, default, meaning in (
        ("channels", DEFAULT_MAX_CHANNELS, "in each bank"),
        ("clients", 64, "at once"),
        ("allocations", 1024, "for each client"),
    ):
        add(
            f"--max-{name}", type=_count, default=default, metavar="N", help=f"{meaning}: {default}"
        )


def run(options: argparse.Namespace) -> None:
    from ..net.server.policy import Policy  # only now, so that --help needs no extra
    from ..net.server.server import ListenSettings, Server

    listen = ListenSettings(
        options.listen, options.tls_cert, options.tls_key, options.token_file, options.insecure
    )
    policy = Policy(options.transmit, options.max_clients, options.max_allocations)
    if any(map(is_remote, options.source)):
        raise BadParameterException("a server offers its own radios: clients can pool servers")
    # GNU Radio logs to stdout. A script reads only the address there, and a full pipe would block.
    announcement = os.dup(1)
    os.dup2(2, 1)
    signals: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    with ExitStack() as stack:
        more = {"history": options.history, "max_channels": options.max_channels}
        if options.transmit_lead:
            more["transmit_lead"] = options.transmit_lead
        each_source = (argparse.Namespace(**vars(options) | {"source": s}) for s in options.source)
        radios = [stack.enter_context(open_from(each, **more)) for each in each_source]
        root = radios[0] if len(radios) == 1 else stack.enter_context(Allocator(*radios))
        server = stack.enter_context(closing(Server(root, listen, policy)))
        os.write(announcement, f"Serving {server.url}\n".encode())
        while not signals:
            time.sleep(0.05)
            server.check_health()


def _range(text: str) -> tuple[float, float]:
    ends = [hertz(each) for each in text.split(":")]
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW:HIGH, as 902M:928M")
    return ends[0], ends[1]


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 65536")
    return int(text)
