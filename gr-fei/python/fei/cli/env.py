# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei env`."""

from __future__ import annotations

import argparse
import os
import shlex
from pathlib import Path

from ..drivers.usrp import MODULE_FOLDER

PACKAGE_FOLDER = Path(__file__).parents[1]
_SEARCH_PATHS = {
    "UHD_MODULE_PATH": MODULE_FOLDER,
    "GRC_BLOCKS_PATH": PACKAGE_FOLDER / "grc",
    "PYTHONPATH": PACKAGE_FOLDER.parents[1],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'Use it as: eval "$(fei env)"'


def run(options: argparse.Namespace) -> None:
    for name, value in exports().items():
        print(f"export {name}={shlex.quote(value)}")


def exports() -> dict[str, str]:
    """Each search path with our folder first, and what it held already."""
    values = {}
    for name, folder in _SEARCH_PATHS.items():
        folders = [str(folder), *filter(None, os.environ.get(name, "").split(os.pathsep))]
        values[name] = os.pathsep.join(dict.fromkeys(folders))
    return values
