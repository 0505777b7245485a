# SPDX-License-Identifier: GPL-3.0-or-later
"""The `fei` command. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..model.errors import Error
from .arguments import Parser, UsageError

COMMANDS = {
    "record": "record channels of a source as SigMF",
    "stream": "write one channel's raw samples to standard output",
    "probe": "print a source's tuner tree, or list the attached radios",
    "check": "test a radio, and print a report",
    "scan": "sweep a range of frequencies, and write its spectrum",
    "env": "print the shell exports that other programs need",
    "transmit": "send a recording from a radio",
    "serve": "offer sources to other machines",
    "grc": "start GNU Radio Companion with our blocks",
    "demo": "show what gr-fei does",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for an error, 2 for wrong usage, or 130 after Ctrl-C."""
    arguments = sys.argv[1:] if arguments is None else arguments
    logging.basicConfig(format="fei: %(message)s")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")  # an error stays one line
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name must not be fatal in an ASCII locale
    parser = Parser(prog="fei", description="Share a radio through FrontEnd Interfaces.")
    parser.add_argument("--version", action="version", version=f"gr-fei {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + "."
        )
        if name in arguments[:1]:  # some are slow to import, or need an extra
            module = importlib.import_module(f".{name}", __name__)
            module.add_arguments(command)
            command.set_defaults(run=module.run, arguments=arguments[1:])
    options = parser.parse_args(arguments)
    try:
        return int(options.run(options) or 0)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"fei: {place}{error.strerror or error}", file=sys.stderr)
    except Error as error:
        print(f"fei: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    return 1
