# SPDX-License-Identifier: GPL-3.0-or-later
"""Speaks rtl_tcp, so that each client has a channel which it takes for a dongle of its own."""

from __future__ import annotations

import contextlib
import logging
import select
import socket
import struct
import threading
import time

from ...allocation.allocation import Allocation
from ...devices.live_radio import LiveRadio
from ...devices.supervisor import Supervisor
from ...model.errors import AllocationRefused, BadParameterException, Error, SourceError
from ...model.requests import TunerAllocation
from ...model.units import format_hertz
from ...recordings.raw_coder import LevelWarnings, RawCoder
from ..remote.protocol import is_loopback, split_address

_DEFAULT_PORT = 1234
_COMMAND = struct.Struct(">BI")
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _DIGITAL_AGC, _GAIN_INDEX = 1, 2, 3, 4, 8, 13
_SERVERS_OWN = {
    5: "frequency correction", 6: "IF gain", 7: "test mode", 9: "direct sampling",
    10: "offset tuning", 11: "crystal", 12: "crystal", 14: "bias tee", 64: "tuner bandwidth",
}  # fmt: skip
_GAIN_STEPS, _MOST_GAIN = 29, 49.6  # of an R820T, whose table clients have built in
_GREETING = struct.pack(">4sII", b"RTL0", 5, _GAIN_STEPS)
_FIRST_RATE, _FASTEST_SILENCE = 2_048_000, 3_200_000  # S/s: a dongle's usual rate, and its most

# In seconds.
_TICK = 0.02
_QUIET, _LONGEST_BURST = 0.05, 0.25  # commands come in bursts, and only their result is tuned to
_RETRY = 1.0
_WARNING_INTERVAL = 5.0
_STALLED = 10.0  # of a client that takes nothing
_log = logging.getLogger("gnuradio.fei")


def rtl_tcp_address(address: str, insecure: bool) -> tuple[str, int]:
    host, port = split_address(address, _DEFAULT_PORT)
    if not (insecure or is_loopback(host)):
        raise BadParameterException(f"rtl_tcp has no authentication: on {host} it needs --insecure")
    return host, port


class RtlTcpServer:
    """Listens until it is closed. `address` has the port that it took."""

    def __init__(self, radios: Supervisor, host: str, port: int, max_clients: int) -> None:
        self._radios, self._max_clients = radios, max_clients
        self._clients: list[_Client] = []
        self._closing = threading.Event()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host.strip("[]"), port), family=family)
        except OSError as error:
            raise SourceError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        self.address = f"{host}:{self._socket.getsockname()[1]}"
        self._socket.settimeout(0.1)
        self._thread = threading.Thread(target=self._accept, name="fei rtl_tcp", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()
        for client in self._clients:
            client.hang_up()
        for client in self._clients:
            client.join(0.5)

    def _accept(self) -> None:
        while not self._closing.is_set():
            try:
                peer, address = self._socket.accept()
            except TimeoutError:
                continue
            except OSError:  # out of descriptors, or a client that left at once
                self._closing.wait(0.1)
                continue
            name = f"rtl_tcp {address[0]}:{address[1]}"
            self._clients = [each for each in self._clients if each.is_alive()]
            if len(self._clients) < self._max_clients:
                self._clients.append(_Client(self._radios, peer, name))
                self._clients[-1].start()
            else:
                _log.warning("%s is refused: the server takes %d clients", name, self._max_clients)
                peer.close()


class _Client(threading.Thread):
    """It gets silence whenever it has no channel, since programs give up on a quiet socket.

    Each tuning is a new allocation: so it may go to another radio, and brings no old samples.
    """

    def __init__(self, radios: Supervisor, peer: socket.socket, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self._radios, self._peer = radios, peer
        self._poller = select.poll()
        self._unread = b""
        self._frequency = 0
        self._rate, self._manual_gain = _FIRST_RATE, 0.0
        self._coder = RawCoder("cu8", gain=None)
        self._levels = LevelWarnings(self._coder, f"{name}: ", "automatic gain, or a gain of")
        self._channel: Allocation | None = None
        self._is_live = False  # its radio, unlike a recording, never waits for another reader
        self._tuning_began: float | None = None  # the first of a burst of commands
        self._sent_at = self._warned_at = time.monotonic()
        self._tune_at = self._sent_at + _RETRY
        self._refusal = ""
        self._told: set[int] = set()  # the commands that it was told are not carried out
        self._gaps = 0  # since they were last logged

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._peer.shutdown(socket.SHUT_RDWR)

    def run(self) -> None:
        try:
            self._poller.register(self._peer, select.POLLIN)
            self._peer.settimeout(_STALLED)
            self._peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            self._peer.sendall(_GREETING)
            while self._take_commands() and self._send():
                pass
        except TimeoutError:
            _log.warning("%s is dropped: it has taken nothing for %g s", self.name, _STALLED)
        except OSError:  # it has left
            pass
        finally:
            self._free()
            self._peer.close()

    def _take_commands(self) -> bool:
        """False once the client has left."""
        if not self._poller.poll(0 if self._channel else _TICK * 1000):
            return True
        if not (received := self._peer.recv(1000)):
            return False
        self._unread += received
        whole = len(self._unread) // _COMMAND.size * _COMMAND.size
        for command, value in _COMMAND.iter_unpack(self._unread[:whole]):
            self._obey(command, value)
        self._unread = self._unread[whole:]
        time.sleep(0.002)  # a flood of commands must not starve the other clients
        return True

    def _obey(self, command: int, value: int) -> None:
        if command == _FREQUENCY and value != self._frequency:
            self._frequency = value
            self._retune()
        elif command == _RATE and value != self._rate:
            self._rate = value
            self._retune()
        elif command == _MANUAL_GAIN:
            self._coder.gain = self._manual_gain if value else None
        elif command in (_GAIN, _GAIN_INDEX):
            tenths = value - (value >> 31 << 32)
            gain = tenths / 10 if command == _GAIN else _MOST_GAIN * value / (_GAIN_STEPS - 1)
            self._coder.gain = self._manual_gain = min(max(gain, -_MOST_GAIN), _MOST_GAIN)
        elif command not in (_FREQUENCY, _RATE, _DIGITAL_AGC) and value:
            kind = command if command in _SERVERS_OWN else 0
            if kind not in self._told:
                self._told.add(kind)
                what = f"{_SERVERS_OWN[kind]} is the server's to set" if kind else "it is unknown"
                _log.warning("%s: command %d is not carried out: %s", self.name, command, what)

    def _retune(self) -> None:
        now = time.monotonic()
        self._free()
        self._tuning_began = self._tuning_began or now
        self._tune_at = min(now + _QUIET, self._tuning_began + _LONGEST_BURST)

    def _free(self) -> None:
        if self._channel:
            self._channel.deallocate()
        self._channel = None

    def _send(self) -> bool:
        """False at the end of a recording."""
        if not self._channel and time.monotonic() >= self._tune_at:
            self._allocate()
        if not self._channel:
            self._send_silence()
            return True
        port = self._channel.data_port
        if data := port.read(timeout=_TICK):
            self._peer.sendall(self._coder.code(data.samples, self._rate).data)
            self._sent_at = time.monotonic()
            self._warn_of_damage(data.input_queue_flushed)
            if port.sink.statistics().queued_packets < 2:
                time.sleep(_TICK / 4)  # fewer and larger packets cost less
        elif port.eos and not self._is_live:
            return False
        elif port.eos or (self._is_live and not self._channel.device.status.valid):
            self._free()  # its radio is lost, or has moved away
        return True

    def _allocate(self) -> None:
        frequency = self._frequency
        self._tuning_began, self._tune_at = None, time.monotonic() + _RETRY
        wanted = f"{format_hertz(self._rate, 'S/s')} at {format_hertz(frequency)}"
        try:
            if not frequency or not self._rate:  # to the allocator, 0 is "any"
                raise AllocationRefused(
                    {"": f"it has set no {'rate' if frequency else 'frequency'}"}
                )
            request = TunerAllocation(
                "RDC", center_frequency=frequency, sample_rate=self._rate, sample_rate_tolerance=0
            )
            self._channel = self._radios.root.acquire(request)
        except Error as error:
            reasons = error.reasons if isinstance(error, AllocationRefused) else {"": str(error)}
            why = "; ".join(self._radios.explain(reasons).values())
            if (refusal := f"{wanted} is refused, so it gets silence: {why}") != self._refusal:
                _log.warning("%s: %s", self.name, refusal)
            self._refusal = refusal
            return
        self._channel.holder, self._coder.peak = self.name, 0.0
        self._channel.data_port.sink.gather_up_to(256 << 10)
        self._is_live = any(isinstance(d, LiveRadio) for d in self._channel.device.lineage())
        if self._refusal:
            _log.warning("%s now has %s", self.name, wanted)
        self._refusal = ""

    def _send_silence(self) -> None:
        """Only after a pause, so that a retune that succeeds brings none."""
        now = time.monotonic()
        if now - self._sent_at > _LONGEST_BURST + 2 * _TICK:
            count = round(min(max(self._rate, 1000), _FASTEST_SILENCE) * _TICK)
            self._peer.sendall(b"\x80\x80" * count)
            self._sent_at = max(self._sent_at + _TICK, now - _RETRY)

    def _warn_of_damage(self, after_gap: bool) -> None:
        """The protocol has no way to tell the client."""
        self._levels.check()
        self._gaps += after_gap
        if self._gaps and time.monotonic() >= self._warned_at:
            _log.warning("%s: %d gap(s) in its samples", self.name, self._gaps)
            self._gaps, self._warned_at = 0, time.monotonic() + _WARNING_INTERVAL
