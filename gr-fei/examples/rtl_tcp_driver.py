# SPDX-License-Identifier: GPL-3.0-or-later
"""An example of a fei.Driver: an RTL-SDR on another computer, behind the rtl_tcp program.

fei record python:rtl_tcp_driver.RtlTcp,host=127.0.0.1 --channel 100.3M:250k --out out/
"""

import socket
import struct

import numpy as np
from gnuradio import fei

SET_FREQUENCY, SET_RATE, SET_MANUAL_GAIN, SET_GAIN = 1, 2, 3, 4
READ_BYTES = 1 << 16


class RtlTcp(fei.Driver):
    model = "RTL-SDR over rtl_tcp"
    frequency_range = (24e6, 1766e6)
    sample_rates = ((225_001, 300e3), (900_001, 3.2e6))
    default_sample_rate = 2.4e6
    gain_range = (0, 49.6)
    settling = 0.3  # the server and the network hold samples of the old frequency

    def __init__(self, host="127.0.0.1", port="1234"):
        self.socket = socket.create_connection((host, int(port)), timeout=5)
        self.input = self.socket.makefile("rb")
        if not self.input.read(12).startswith(b"RTL0"):
            self.close()
            raise ConnectionError(f"{host}:{port} is not an rtl_tcp server")

    def send(self, command, value):
        self.socket.sendall(struct.pack(">BI", command, round(value)))
        return round(value)

    def set_frequency(self, hertz):
        return self.send(SET_FREQUENCY, hertz)

    def set_sample_rate(self, hertz):
        return self.send(SET_RATE, hertz)

    def set_gain(self, decibels):
        self.send(SET_MANUAL_GAIN, 1)
        self.send(SET_GAIN, 10 * decibels)

    def set_agc(self, on):
        self.send(SET_MANUAL_GAIN, not on)

    def read(self):
        data = self.input.read(READ_BYTES)
        if len(data) < READ_BYTES:
            raise ConnectionError("the server has hung up")
        return ((np.frombuffer(data, np.uint8) - np.float32(127.5)) / 128).view(np.complex64)

    def close(self):
        self.socket.close()
