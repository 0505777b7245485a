# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei env`."""

from __future__ import annotations

import argparse
import os
import shlex
from pathlib import Path

from gnuradio import gr

from ..drivers.usrp import MODULE_FOLDER

PACKAGE_FOLDER = Path(__file__).parents[1]
_BLOCKS_FOLDER = PACKAGE_FOLDER / "grc"
_SOAPY_FOLDER = PACKAGE_FOLDER / "soapy_modules"
_SEARCH_PATHS = {
    "UHD_MODULE_PATH": MODULE_FOLDER,
    "SOAPY_SDR_PLUGIN_PATH": _SOAPY_FOLDER,
    "GRC_BLOCKS_PATH": _BLOCKS_FOLDER,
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
        folders = [str(folder), *_split(os.environ.get(name, ""))]
        values[name] = os.pathsep.join(dict.fromkeys(folders))
    if _companion_has_installed_blocks():  # it would load each twice
        del values["GRC_BLOCKS_PATH"]
    if not _SOAPY_FOLDER.exists():  # it is built only where gRPC is
        del values["SOAPY_SDR_PLUGIN_PATH"]
    return values


def _companion_has_installed_blocks() -> bool:
    """Whether a folder that Companion searches holds the copies that `make install` makes."""
    folders = _split(os.environ.get("GRC_BLOCKS_PATH", ""))
    folders += _split(gr.prefs().get_string("grc", "local_blocks_path", ""))
    folders += _split(gr.prefs().get_string("grc", "global_blocks_path", "")) or _default_folders()
    names = [block.name for block in _BLOCKS_FOLDER.glob("*.block.yml")]
    return any(
        Path(folder) != _BLOCKS_FOLDER and all(Path(folder, name).exists() for name in names)
        for folder in folders
    )


def _default_folders() -> list[str]:
    """Where the later releases of GNU Radio look, which no longer say so in their settings."""
    prefix = Path(gr.prefix())
    prefixes = [prefix, prefix / "local"] if prefix == Path("/usr") else [prefix]
    return [str(each / "share/gnuradio/grc/blocks") for each in prefixes]


def _split(search_path: str) -> list[str]:
    return list(filter(None, search_path.split(os.pathsep)))
