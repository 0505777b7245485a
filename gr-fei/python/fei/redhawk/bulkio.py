# SPDX-License-Identifier: GPL-3.0-or-later
"""The names that programs take from REDHAWK's `bulkio` module. A time stamp is a fei.Time."""

from types import SimpleNamespace

from ..bulkio.sri import SriChange
from ..model.time import Time
from .sri import create

BLOCKING, NON_BLOCKING = -1.0, 0.0  # as time-outs


def _create_time(whole_secs: float = -1.0, fractional_secs: float = -1.0) -> Time:
    """Now, if no time is given."""
    return Time.now() if whole_secs < 0 else Time(0) + whole_secs + max(fractional_secs, 0)


const = SimpleNamespace(BLOCKING=BLOCKING, NON_BLOCKING=NON_BLOCKING)
sri = SimpleNamespace(create=create, **SriChange.__members__)
timestamp = SimpleNamespace(now=Time.now, create=_create_time, notSet=lambda: Time(valid=False))
