# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei serve`."""

from __future__ import annotations

import argparse
import os
import signal
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..devices.receive.bank import DEFAULT_MAX_CHANNELS
from ..devices.supervisor import Source, Supervisor
from ..model.errors import BadParameterException
from ..opening import is_radio, is_remote, reopen, reserve_id
from .arguments import Parser, UsageError, add_source, hertz, open_from, seconds
from .config import read_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_radio_arguments(parser)
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="these flags, and each radio's own, as TOML")
    add("--listen", default="127.0.0.1", metavar="[HOST:]PORT", help="by default 127.0.0.1:49490")
    add("--rtl-tcp", metavar="[HOST:]PORT", help="also speak rtl_tcp here, such as 1234")
    add("--tls-cert", type=Path, metavar="FILE", help="the server's certificate, as PEM")
    add("--tls-key", type=Path, metavar="FILE", help="its private key")
    add("--token-file", type=Path, metavar="FILE", help="holds the token that clients must give")
    add("--insecure", action="store_true", help="listen beyond loopback without TLS and a token")
    add("--transmit", type=_range, metavar="LOW:HIGH", help="let clients transmit in this range")
    add("--fixed", action="store_true", help="let no client retune a radio or change its settings")
    add("--max-clients", type=_count, default=64, metavar="N", help="at once: 64")
    add("--max-allocations", type=_count, default=1024, metavar="N", help="for each client: 1024")


def _add_radio_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, nargs="*")
    add, channels = parser.add_argument, DEFAULT_MAX_CHANNELS
    add("--history", type=seconds, default=0.0, metavar="S", help="input to keep for snapshots")
    add("--transmit-lead", type=seconds, metavar="S", help="how early a USRP is given its samples")
    add("--max-channels", type=_count, default=channels, metavar="N", help=f"in a bank: {channels}")


def run(options: argparse.Namespace) -> None:
    from ..net.server.policy import Policy  # only now, so that --help needs no extra
    from ..net.server.rtl_tcp import RtlTcpServer, rtl_tcp_address
    from ..net.server.server import ListenSettings, Server

    options, radios = with_config(options)
    listen = ListenSettings(
        options.listen, options.tls_cert, options.tls_key, options.token_file, options.insecure
    )
    door = options.rtl_tcp and rtl_tcp_address(options.rtl_tcp, options.insecure)
    policy = Policy(
        options.transmit, options.max_clients, options.max_allocations, fixed=options.fixed
    )
    sources = [_source(each) for each in radios]
    # GNU Radio logs to stdout. A script reads only the address there, and a full pipe would block.
    announcement = os.dup(1)
    os.dup2(2, 1)
    signals: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    with ExitStack() as stack:
        supervisor = stack.enter_context(closing(Supervisor(sources, policy.prepare)))
        server = stack.enter_context(closing(Server(supervisor, listen, policy)))
        lines = f"Serving {server.url}\n"
        if door:
            rtl_tcp = RtlTcpServer(supervisor, *door, policy.max_clients)
            lines += f"Serving rtl_tcp on {stack.enter_context(closing(rtl_tcp)).address}\n"
        os.write(announcement, lines.encode())
        while not signals:
            time.sleep(0.05)
            server.check_health()


def with_config(options: argparse.Namespace) -> tuple[argparse.Namespace, list[argparse.Namespace]]:
    """The server's options, and each radio's. A flag overrides the top of the file."""
    radios = [{"source": each} for each in options.source]
    if options.config:
        server, radio = Parser(), Parser()
        add_arguments(server)
        _add_radio_arguments(radio)
        top, listed = read_config(options.config, server, radio)
        options = server.parse_args(options.arguments, argparse.Namespace(**top))
        radios = listed + radios
    if not radios:
        raise UsageError("give a SOURCE, or a --config with a [[radio]]")
    return options, [argparse.Namespace(**vars(options) | each) for each in radios]


def _source(options: argparse.Namespace) -> Source:
    name = options.source
    if is_remote(name):
        raise BadParameterException("a server offers its own radios: clients can pool servers")
    if options.fixed and is_radio(name) and not (options.center and options.rate):
        raise BadParameterException(f"with --fixed, {name} needs its --center and --rate")
    more = {"history": options.history, "max_channels": options.max_channels}
    if options.transmit_lead:
        more["transmit_lead"] = options.transmit_lead
    if not is_radio(name):
        return Source(name, partial(open_from, options, **more))
    opener = partial(open_from, options, **more, **reserve_id(name))
    return Source(name, opener, partial(reopen, name))


def _range(text: str) -> tuple[float, float]:
    ends = [hertz(each) for each in text.split(":")]
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW:HIGH, as 902M:928M")
    return ends[0], ends[1]


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 65536")
    return int(text)
