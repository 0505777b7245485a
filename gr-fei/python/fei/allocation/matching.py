# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules by which a tuner meets a request."""

import math

from ..model.requests import TunerAllocation
from ..model.status import TunerStatus
from ..model.units import format_hertz

_ROUNDING = 1e-12  # relative


class Rejection(Exception):
    """Why one tuner cannot meet a request or take a setting. It changed nothing."""


class Busy(Rejection):
    """The same setting would be taken once a transmitter has sent what it has queued."""


def check_range(name: str, value: float, ends: tuple[float, float], unit: str) -> None:
    if not ends[0] <= value <= ends[1]:
        low, high, given = (format_hertz(each, unit) for each in (*ends, value))
        raise Rejection(f"its {name} is from {low} to {high}, not {given}")


def within_tolerance(requested: float, percent: float, actual: float) -> bool:
    """Nothing requested means any. Otherwise no less, and at most `percent` more."""
    low, high = requested * (1 - _ROUNDING), requested * (1 + percent / 100 + _ROUNDING)
    return not requested or low <= actual <= high


def check_tolerances(request: TunerAllocation, bandwidth: float, sample_rate: float | None) -> None:
    """Hold actual values to the request. An analog tuner has no `sample_rate`."""
    for name, unit, requested, percent, actual in (
        ("sample rate", "S/s", request.sample_rate, request.sample_rate_tolerance, sample_rate),
        ("bandwidth", "Hz", request.bandwidth, request.bandwidth_tolerance, bandwidth),
    ):
        if actual is not None and not within_tolerance(requested, percent, actual):
            leeway = f" or up to {percent:g}% more" if percent else ""
            raise Rejection(
                f"its {name} would be {format_hertz(actual, unit)}, "
                f"not {format_hertz(requested, unit)}{leeway}"
            )


def check_membership(request: TunerAllocation, group_id: str, rf_flow_id: str) -> None:
    """The group matches exactly, blank being the default one. A blank flow id matches any."""
    if request.group_id != group_id:
        raise Rejection(f"it is in group {group_id!r}, not {request.group_id!r}")
    if request.rf_flow_id not in ("", rf_flow_id):
        raise Rejection(f"its RF flow is {rf_flow_id!r}, not {request.rf_flow_id!r}")


def check_listener(request: TunerAllocation, status: TunerStatus) -> None:
    """A listener suits a tuner on its frequency, or one whose band holds all of its own."""
    check_tolerances(request, status.bandwidth, status.sample_rate or None)
    margin = max(status.bandwidth - request.bandwidth, 0) / 2 if request.bandwidth else 0
    if request.center_frequency and not math.isclose(
        request.center_frequency, status.center_frequency, rel_tol=_ROUNDING, abs_tol=margin
    ):
        raise Rejection(f"it is tuned to {format_hertz(status.center_frequency)}")
