# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei serve` in a process of its own, on loopback."""

import subprocess
import sys

from support.files import FEI

# A tone at 100.301 MHz, and whatever the radio itself transmits.
VIRTUAL = "virtual:air=quiet,gpsdo=1,tones=100.301e6"
LEAD = 0.2  # seconds, so that a loaded machine still transmits every sample
TUNING = "--center", "100M", "--rate", "1M", "--transmit-lead", LEAD


class Served:
    def __init__(self, *arguments):
        command = [*FEI, "serve", "--listen", "127.0.0.1:0", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url = self.process.stdout.readline().split()[-1]
        self.address = self.url.removeprefix("fei://")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate()


def client(script, *arguments):
    """Another program. It has done its part once it has printed a line."""
    preamble = "import sys, time\nimport numpy as np\nfrom gnuradio import fei\n"
    command = [sys.executable, "-c", preamble + script, *map(str, arguments)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline()
    return process
