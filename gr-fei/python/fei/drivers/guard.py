# SPDX-License-Identifier: GPL-3.0-or-later
"""Calls a Driver as it was promised, and makes sense of what it raises."""

from __future__ import annotations

import logging
import math
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from ..model.errors import Error, FrontendException, SourceError
from ..model.time import Time
from .attributes import check_driver, check_frontend
from .base import Driver, Frontend
from .rates import RateList

_Result = TypeVar("_Result")
_log = logging.getLogger("gnuradio.fei")


@contextmanager
def driver_errors() -> Iterator[None]:
    """For calls into C++, whose errors arrive as these two."""
    try:
        yield
    except Error:
        raise
    except (RuntimeError, ValueError) as error:
        raise FrontendException(f"the radio failed: {error}") from None


def describe(error: BaseException, method: str) -> str:
    _log.debug("the driver's %s() failed", method, exc_info=error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if Path(__file__).parents[1] not in Path(each.filename).parents]
    place = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"the driver's {method}() raised {type(error).__name__}: {error}{place}"


class Guard:
    """One call at a time, and none after the end.

    Our own drivers are safe from any thread, and notice by themselves that their radio is lost.
    With any other, an exception leaves the hardware in a state that nobody knows: it has failed.
    """

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.is_native = driver.has("open_rx_backend") or driver.has("open_tx_backend")
        self.failure = ""
        self.refusal: Error | None = None  # of a retune: C++ passes on only its text
        self.refused_retunes: deque[str] = deque(maxlen=16)  # the latest of those that were planned
        self.tuning_thread: int | None = None  # of a caller who waits for a retune's answer
        self._rates: dict[int, RateList] = {}
        self.is_closed = False
        self._lock: AbstractContextManager[Any] = (
            nullcontext() if self.is_native else threading.RLock()
        )

    @property
    def receivers(self) -> Sequence[Frontend]:
        driver = self.driver
        if driver.receivers is None:
            return [driver] if driver.has("read") or not driver.transmitters else []
        return driver.receivers

    def rates(self, frontend: Frontend | None = None) -> RateList:
        """A transmitter's, or the receivers'. A USRP lists thousands, so they are read once."""
        owner = frontend or self.driver
        given, known = owner.sample_rates, self._rates.get(id(owner))
        if known is None or known.given is not given:
            known = self._rates[id(owner)] = RateList(given)
        return known

    def check_complete(self) -> None:
        """Say at once what a driver has left out, and not when that is first needed."""
        if self.is_native:
            return
        check_driver(self.driver)
        for part in *self.receivers, *self.driver.transmitters:
            check_frontend(part)
        needs: list[tuple[Frontend, str]] = [(self.driver, "read")] if self.receivers else []
        rated = [self.driver] if self.receivers else []
        for part in *rated, *self.driver.transmitters:
            low, high = self.rates(part).range
            needs += [(part, "set_sample_rate")] if low < high else []
        needs += [(each, "set_frequency") for each in (*self.receivers, *self.driver.transmitters)]
        for part, method in needs + [(each, "write") for each in self.driver.transmitters]:
            if not part.has(method):
                raise SourceError(f"{type(part).__name__} has no {method}()")

    def call(self, method: Callable[..., _Result], *arguments: Any) -> _Result:
        """Raises only gr-fei's own errors."""
        with self._lock:
            if self.is_closed:
                raise FrontendException("the radio is closed")
            if self.is_native:
                with driver_errors():
                    return method(*arguments)
            try:
                return method(*arguments)
            except Error:
                raise
            except Exception as error:
                raise self.fail(describe(error, method.__name__)) from error

    def radio_time(self) -> Time:
        time = self.call(self.driver.now) if self.driver.has("now") else Time.now()
        if not isinstance(time, Time):
            raise self.fail(f"the driver's now() gave {time!r}, not a fei.Time")
        return time

    def set_frequency(self, frontend: Frontend, hertz: float, at: Time | None) -> float:
        """Returns the frequency that it took."""
        low, high = frontend.frequency_range
        hertz = min(max(hertz, low), high)  # `ppm` can take an edge of the range just beyond it
        if at:
            taken = self.call(frontend.set_frequency_at, hertz, at)
        else:
            taken = self.call(frontend.set_frequency, hertz)
        return self.taken(taken, hertz, "frequency")

    def taken(self, answer: Any, asked: float, name: str) -> float:
        """What a setter says that it took. A status code, or a figure in MHz, is no such value."""
        if answer is None:
            return asked
        is_number = isinstance(answer, Real) and not isinstance(answer, bool)
        if is_number and (answer > max(1, asked / 100) or answer == asked) and answer < math.inf:
            return float(answer)
        raise self.fail(f"the driver gave {answer!r} as its {name}, for {asked:g}")

    def fail(self, cause: str) -> FrontendException:
        self.failure = self.failure or cause
        return FrontendException(f"the radio failed: {cause}")

    def close(self) -> None:
        with self._lock:
            try:
                if not self.is_closed:
                    self.call(self.driver.close)
            except Error as error:
                _log.error("%s", error)
            self.is_closed = True
