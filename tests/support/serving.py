# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei serve` in a process of its own, on loopback."""

import functools
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from support.files import FEI, ROOT

# A tone at 100.301 MHz, and whatever the radio itself transmits.
VIRTUAL = "virtual:air=quiet,gpsdo=1,tones=100.301e6"
LEAD = 0.2  # seconds, so that a loaded machine still transmits every sample
TUNING = "--center", "100M", "--rate", "1M", "--transmit-lead", LEAD


class Served:
    def __init__(self, *arguments):
        command = [*FEI, "serve", "--listen", "127.0.0.1:0", *map(str, arguments)]
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=self._log, text=True, cwd=ROOT / "tests"
        )
        line = self.process.stdout.readline()
        assert line, self.log
        self.url = line.split()[-1]
        self.address = self.url.removeprefix("fei://")

    @property
    def log(self):
        return Path(self._log.name).read_text(errors="replace")

    @functools.cached_property
    def rtl_tcp(self):
        return self.process.stdout.readline().split()[-1]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate()
        log = self.log
        self._log.close()
        assert "Traceback" not in log, log
        if exception[0] not in (None, GeneratorExit):
            print(log, file=sys.stderr)


def serve_here(root, address="127.0.0.1:0", **policy):
    """A server in this process."""
    from gnuradio.fei.devices.supervisor import Source, Supervisor
    from gnuradio.fei.net.server.policy import Policy
    from gnuradio.fei.net.server.server import ListenSettings, Server

    radios = Supervisor([Source(root.device_id, lambda: root)])
    return Server(radios, ListenSettings(address), Policy(**policy))


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


def client(script, *arguments):
    """Another program. It has done its part once it has printed a line."""
    preamble = "import sys, time\nimport numpy as np\nfrom gnuradio import fei\n"
    command = [sys.executable, "-c", preamble + script, *map(str, arguments)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline()
    return process
