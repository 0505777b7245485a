"""The names that programs take from REDHAWK's `bulkio` module. A time stamp is a fei.Time."""

from types import SimpleNamespace

from ..bulkio.sri import SriChange
from ..model.time import Time
from .sri import create

BLOCKING, NON_BLOCKING = -1.0, 0.0  # as time-outs

const = SimpleNamespace(BLOCKING=BLOCKING, NON_BLOCKING=NON_BLOCKING)
sri = SimpleNamespace(create=create, **SriChange.__members__)
timestamp = SimpleNamespace(now=Time.now, create=Time, notSet=lambda: Time(valid=False))
