# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei grc`."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..model.errors import Error
from .env import PACKAGE_FOLDER, exports

_FIRST_EXAMPLE = "two_stations.grc"  # the simplest: Companion shows the first that it opens


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="flowgraphs to open")
    parser.add_argument(
        "--examples", type=Path, metavar="DIR", help="copy the examples there, and open them"
    )


def run(options: argparse.Namespace) -> None:
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise Error("gnuradio-companion is not on PATH: install GNU Radio")
    files = options.files + (_copy_examples(options.examples) if options.examples else [])
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise Error("Companion needs a display, and neither DISPLAY nor WAYLAND_DISPLAY is set")
    # Under this Python, which Companion also runs flowgraphs with: it has our dependencies.
    os.execve(sys.executable, [sys.executable, companion, *files], os.environ | exports())


def _copy_examples(folder: Path) -> list[str]:
    """Companion writes beside a flowgraph, and the package may be read-only. Edits are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    found = (PACKAGE_FOLDER / "examples").glob("*.grc")
    examples = sorted(found, key=lambda each: (each.name != _FIRST_EXAMPLE, each))
    for example in examples:
        if not (folder / example.name).exists():
            shutil.copyfile(example, folder / example.name)
    return [str(folder / example.name) for example in examples]
