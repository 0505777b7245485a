# SPDX-License-Identifier: GPL-3.0-or-later
"""A client of `fei serve --rtl-tcp`."""

import socket
import struct

import numpy as np

FREQUENCY, RATE, GAIN = 1, 2, 4


class Client:
    def __init__(self, served, *commands):
        host, port = served.rtl_tcp.split(":")
        self.socket = socket.create_connection((host, int(port)), timeout=60)
        self.file = self.socket.makefile("rb")
        assert self.file.read(12) == b"RTL0" + struct.pack(">II", 5, 29)
        self.send(*commands)

    def send(self, *commands):
        self.socket.sendall(b"".join(struct.pack(">BI", c, round(v)) for c, v in commands))

    def read(self, count=5000):
        return (np.frombuffer(self.file.read(2 * count), np.uint8) - 128.0).view(complex) / 128

    def hears(self, rate):
        """The offset and the level of the tone, or None for silence."""
        samples = self.read()
        turn = np.angle(np.vdot(samples[:-1], samples[1:])) / 2 / np.pi
        return (round(turn * rate, -1), round(abs(samples).mean(), 1)) if samples.any() else None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.file.close()
        self.socket.close()
