# SPDX-License-Identifier: GPL-3.0-or-later
"""The `soapy:` scheme, which is built only where SoapySDR is found."""

from __future__ import annotations

import importlib
from collections.abc import Mapping

from ..model.errors import SourceError
from .base import Driver


def open_soapy(arguments: Mapping[str, str]) -> Driver:
    try:
        importlib.import_module("..bindings.soapy", __package__)
    except ModuleNotFoundError:
        raise SourceError(
            "gr-fei was built without SoapySDR: install libsoapysdr-dev, and build it again"
        ) from None
    from .soapy_driver import open_found

    return open_found(arguments)
