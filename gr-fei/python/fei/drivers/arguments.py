# SPDX-License-Identifier: GPL-3.0-or-later
"""`key=value,key=value`, as UHD and SoapySDR write a radio's arguments."""

from __future__ import annotations

from collections.abc import Mapping

from ..model.errors import SourceError


def join_arguments(arguments: Mapping[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def number_argument(arguments: Mapping[str, str], key: str, default: float, most: float) -> float:
    try:
        if 0 <= (value := float(arguments.get(key, default))) <= most:
            return value
    except ValueError:
        pass
    raise SourceError(f"{key} must be a number from 0 to {most:g}, not {arguments[key]!r}")
