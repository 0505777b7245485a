# SPDX-License-Identifier: GPL-3.0-or-later
"""SDDS and VITA 49 as bytes, written and read without the product."""

import socket
import struct
import subprocess
import time
from fractions import Fraction

import numpy as np
from gnuradio import fei

from support.files import program

HOST = "127.0.0.1"


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind((HOST, 0))
        return udp.getsockname()[1]


def sent(protocol, write, **settings):
    """The datagrams of what `write` puts into a stream."""
    source = fei.OutPort()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp, fei.NetworkOutPort(source) as out:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        udp.bind((HOST, 0))
        out.attach(fei.StreamDefinition(protocol, *udp.getsockname(), **settings))
        with source.create_stream(fei.StreamSRI("s", 1e6, True, {"CHAN_RF": 915e6})) as stream:
            write(stream)
        assert out.wait_until_sent(30)
        udp.settimeout(0.1)
        datagrams = []
        try:
            while True:
                datagrams.append(udp.recv(65536))
        except TimeoutError:
            return datagrams


def replay(datagrams, destination, protocol, **settings):
    """Send them on loopback to a port that is attached for as long. Returns its statistics."""
    stream = fei.StreamDefinition(protocol, HOST, free_port(), **settings)
    with (
        fei.NetworkInPort(destination) as port,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp,
    ):
        attach_id = port.attach(stream)

        def catch_up(count):
            """An empty datagram is counted as malformed, once all before it have been read."""
            before = port.statistics(attach_id).malformed
            udp.sendto(b"", (HOST, stream.port))
            while port.statistics(attach_id).malformed < max(before + 1, count):
                time.sleep(0.002)

        marks = 0
        for first in range(0, len(datagrams), 50):
            for datagram in datagrams[first : first + 50]:
                udp.sendto(datagram, (HOST, stream.port))
            catch_up(marks := marks + 1)
        time.sleep(0.05)
        totals = vars(port.statistics(attach_id))
        return totals | {"malformed": totals["malformed"] - marks}


def received(datagrams, protocol, **settings):
    port = fei.InPort()
    totals = replay(datagrams, port, protocol, **settings)
    port.close()
    return list(port), totals


def pcap_payloads(path):
    content, place, payloads = path.read_bytes(), 24, []
    while place < len(content):
        [size] = struct.unpack_from("<I", content, place + 8)
        payloads.append(content[place + 16 + 42 : place + 16 + size])
        place += 16 + size
    return payloads


def write_pcap(path, datagrams):
    """As raw IP to port 4991, where tshark expects VITA 49."""
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101))
        for each in datagrams:
            size, ends = len(each), socket.inet_aton(HOST) * 2
            frame = struct.pack(">BxH4xBBxx8s", 0x45, size + 28, 1, 17, ends)
            frame += struct.pack(">HHHxx", 4991, 4991, size + 8) + each
            file.write(struct.pack("<8xII", len(frame), len(frame)) + frame)


def tshark(path, *fields):
    command = [
        program("tshark"),
        "-n",
        "-r",
        path,
        "-T",
        "fields",
        *(f"-e{each}" for each in fields),
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]


def to_complex(payload, element):
    values = np.frombuffer(payload, element).astype(float)
    return values.view(complex) / 2 ** (8 * np.dtype(element).itemsize - 1)


def sdds_packet(number, ticks, rate=1e6, level=0):
    """256 complex shorts. With no `ticks`, its time tag is not valid."""
    flags = 0x20 if ticks is None else 0x60
    clock = round(Fraction(2 * rate) * 2**63 / 125_000_000)
    header = struct.pack(">BBHB3xQ8xQ24x", 0x82, 0x90, number, flags, ticks or 0, clock)
    return header + np.full(512, level, ">i2").tobytes()
