"""`fei demo`: channelizes a recording that it makes."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from . import main


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("demo-output"), metavar="DIR")


def run(options: argparse.Namespace) -> int:
    seconds = np.arange(2_400_000) / 2.4e6
    scene = 0.1 * np.exp(2j * np.pi * 3e5 * seconds) + 0.01 * np.exp(-2j * np.pi * 7e5 * seconds)
    options.out.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=options.out))
    scene.astype(np.complex64).tofile(folder / "scene.cf32")
    source = [str(folder / "scene.cf32"), "--center", "100M", "--rate", "2.4M"]
    channels = ["--channel", "100.3M:25k", "--channel", "99.3M:44100"]
    return main(["record", *source, *channels, "--out", str(folder)])
