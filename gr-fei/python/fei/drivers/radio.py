# SPDX-License-Identifier: GPL-3.0-or-later
"""A Driver that is open: the same to the devices above, whatever its scheme."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bindings import radio as native
from ..bindings.bulkio import packet_sink
from ..bindings.transmit import tx_backend
from ..model.errors import Error, FrontendException, NotSupportedException
from ..model.time import Time
from .base import Driver
from .guard import Guard, driver_errors
from .python_receiver import PythonReceiver
from .python_transmitter import PythonTransmitter


class ScanPlan(NamedTuple):
    """No frequencies stops a scan."""

    channel: int
    frequencies: Sequence[float] = ()
    dwell: int = 0  # samples
    start: Time | None = None


class Radio(Guard):
    """Times and frequencies are true ones, after `ppm`. Every error is one of gr-fei's.

    Attributes:
        nominal_rate: of its receive channels, as the radio states it
        streamed: the receive channels that it streams
    """

    def __init__(self, driver: Driver) -> None:
        super().__init__(driver)
        self.model = driver.model or type(driver).__name__
        self.nominal_rate = self.ppm = 0.0
        self.streamed: Sequence[int] = ()
        self._crystal = native.crystal()
        self._is_corrected = False  # now or ever, since a correction leaves the clock offset
        self._receiver: native.radio_receiver | None = None
        self._transmitters: dict[int, PythonTransmitter] = {}  # the latest of each channel
        self._last_states: list[native.channel_state] = []

    @property
    def ratio(self) -> float:
        """A true frequency or rate, over the one that the radio states."""
        return self._crystal.ratio()

    @property
    def sample_rate(self) -> float:
        return self.nominal_rate * self.ratio

    def now(self) -> Time:
        return self._crystal.to_true(self.radio_time()) if self.driver.has("now") else Time.now()

    def set_clock_to_utc(self) -> None:
        self._stop()
        try:
            self.call(self.driver.set_clock_to_utc)
            self._crystal.clock_was_set(self.radio_time())
        finally:
            self._resume()

    def set_time(self, time: Time) -> None:
        if not self.driver.has("set_time"):
            raise NotSupportedException(f"{self.model} has no clock to set")
        self._stop()  # a stream may be waiting to begin, by the old clock
        try:
            self.call(self.driver.set_time, time)
            self._crystal.clock_was_set(time)
        finally:
            self._resume()

    def set_ppm(self, ppm: float) -> None:
        """Its channels stay where they really are, until they are tuned again."""
        self._stop()
        self._crystal.set_error(ppm, self.now())
        self.ppm, self._is_corrected = ppm, self._is_corrected or bool(ppm)
        self._resume()

    def set_sample_rate(self, hertz: float) -> None:
        before = self.nominal_rate
        self._stop()
        try:
            self._set_rate(hertz)
            self._start_again()
        except Error:
            try:
                if self.nominal_rate != before:  # it was `start` that refused
                    self._set_rate(before)
            finally:
                self._resume()
            raise

    def connect(self, sinks: Mapping[int, packet_sink]) -> None:
        """Give each receive channel that will be used its sink."""
        listed = [sinks.get(number) for number in range(len(self.receivers))]
        with driver_errors():
            if self.driver.has("open_rx_backend"):
                backend = self.driver.open_rx_backend()
            else:
                own = PythonReceiver(self, self._put)
                backend = native.python_rx_backend(own, self.driver.settling, own.is_timed)
            self._receiver = native.radio_receiver(backend, listed, self._crystal)

    def stream(self, channels: Sequence[int]) -> Time | None:
        """Returns when the samples of added channels begin, if that is later than the others'."""
        begins = None
        with self._passing_on_refusals():
            if self.streamed:
                begins = self._running.select(channels)
            else:
                self._running.start(channels, self.nominal_rate)
        self.streamed = channels
        return begins

    def tune(self, frequencies: Mapping[int, float], at: Time | None = None) -> Time | None:
        """Retune channels together. Returns when their samples resume, if it knows yet."""
        with self._passing_on_refusals():
            return self._running.tune(dict(frequencies), at)

    def scan(self, plans: Sequence[ScanPlan]) -> None:
        with driver_errors():
            self._running.scan([native.scan_plan(*plan) for plan in plans])

    def state(self, channel: int) -> native.channel_state:
        """It answers without the hardware, and also once that is gone."""
        receiver = self._receiver
        return receiver.state(channel) if receiver else self._last_states[channel]

    def overflows(self) -> int:
        return receiver.overflows() if (receiver := self._receiver) else 0

    def queue_overflows(self) -> int:
        """Those of the overflows in which the radio was read, but its samples used too slowly."""
        return receiver.queue_overflows() if (receiver := self._receiver) else 0

    def why_failed(self) -> str:
        """Empty while all is well, and until the samples from before a failure are delivered."""
        if not (receiver := self._receiver):
            return self.failure
        if self.failure:
            receiver.fail(self.failure)
        return receiver.failure()

    def open_tx_backend(self, channels: Sequence[int]) -> tx_backend:
        if self.driver.has("open_tx_backend"):
            backend = self.call(self.driver.open_tx_backend, channels)
        else:
            own = PythonTransmitter(self, [self.driver.transmitters[each] for each in channels])
            for earlier in {self._transmitters.get(each) for each in channels}:
                if earlier:
                    earlier.finish()
            self._transmitters |= dict.fromkeys(channels, own)
            backend = native.python_tx_backend(
                own, len(channels), self.driver.settling, own.is_timed
            )
        if not self._is_corrected:
            return backend
        return native.corrected(backend, self._crystal, self.driver.has("now"))

    def close(self) -> None:
        if receiver := self._receiver:
            receiver.stop()
            self._last_states = [receiver.state(each) for each in range(len(self.receivers))]
        self._receiver, self.streamed = None, ()
        for transmitter in self._transmitters.values():
            transmitter.finish()
        self._transmitters = {}
        super().close()

    @property
    def _running(self) -> native.radio_receiver:
        if self._receiver is None:
            raise FrontendException("the radio is closed")
        return self._receiver

    def _put(self, rows: NDArray[np.complex64], time: Time | None, overflow: bool) -> None:
        if receiver := self._receiver:
            receiver.put(rows, time, overflow)

    def _stop(self) -> None:
        if self.streamed:
            self._running.stop()

    def _resume(self) -> None:
        try:
            self._start_again()
        except Error as error:  # its users would wait for ever
            raise self.fail(f"it did not start again: {error}") from None

    def _start_again(self) -> None:
        if self.streamed:
            with self._passing_on_refusals():
                self._running.start(self.streamed, self.nominal_rate)

    def _set_rate(self, hertz: float) -> None:
        answer = self.call(self.driver.set_sample_rate, hertz)
        self.nominal_rate = self.taken(answer, hertz, "sample rate")

    @contextmanager
    def _passing_on_refusals(self) -> Iterator[None]:
        self.refusal, self.tuning_thread = None, threading.get_ident()
        try:
            with driver_errors():
                yield
        except FrontendException as error:
            raise self.refusal or error from None
        finally:
            self.tuning_thread = None
