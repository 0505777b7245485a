# SPDX-License-Identifier: GPL-3.0-or-later
"""Virtual USRPs for tests."""

import itertools
import os
from pathlib import Path

from gnuradio.fei.bindings import virtual_usrp

MODULE_PATH = Path(virtual_usrp.__file__).parent.parent / "uhd_modules"
ENVIRONMENT = {**os.environ, "UHD_MODULE_PATH": str(MODULE_PATH)}
MODELS = ["b200", "b210", "n210", "x310", "n310", "e320", "x410"]
_serials = itertools.count()


def virtual_args(**settings):
    """A serial number, and the arguments of a radio that no other test shares.

    Unless the settings say otherwise, its clock is manual, its air quiet and logged.
    """
    serial = f"TEST{next(_serials)}"
    settings = {"serial": serial, "clock": "manual", "air": "quiet", "air_log": 1, **settings}
    return serial, ",".join(f"{key}={value}" for key, value in settings.items())
