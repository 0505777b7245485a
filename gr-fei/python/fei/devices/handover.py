# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio that is opened again is set as the one that was lost, whoever had set that."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from ..allocation import settings
from ..allocation.matching import Rejection
from ..allocation.settings import Setting, Where, settings_of
from ..allocation.tuner import Tuner
from ..model.errors import Error, SourceError
from .live_radio import LiveRadio
from .receive.abot import ABOT
from .transmit.tx import TX

_OTHERWISE = (settings.NORMALIZED_GAIN, settings.LO_OFFSET)  # the gain has one, the tuner the other
_log = logging.getLogger("gnuradio.fei")


def take_over(fresh: LiveRadio, lost: LiveRadio) -> None:
    """A setting that it refuses is logged. If it fails, this raises, so that none is forgotten."""
    before = {each.device_id: each for each in lost.walk()}
    for tuner in list(fresh.walk()):
        old = before.get(tuner.device_id)
        if isinstance(tuner, ABOT | TX) and isinstance(old, Tuner):
            for setting in settings_of(Where.OPEN):
                if setting in tuner.setters() and setting not in _OTHERWISE:
                    _copy(setting, tuner, old)
            if old.lo_offset != tuner.lo_offset:
                _set(tuner, settings.LO_OFFSET, old.lo_offset)
        if isinstance(tuner, ABOT) and isinstance(old, ABOT):
            with _logging_refusal(tuner, settings.SAMPLE_RATE):
                tuner.shared.set_sample_rate(old.shared.radio.nominal_rate)
            _set(tuner, settings.CENTER_FREQUENCY, old.channel.frequency)
            tuner.channel.is_resuming = True
    if cause := fresh.radio.why_failed():
        raise SourceError(f"{fresh.device_id} was lost again as it was set up: {cause}")


def _copy(setting: Setting, tuner: Tuner, old: Tuner) -> None:
    is_gain = setting in (settings.GAIN, settings.STAGE_GAINS)
    value = old.value_of(setting)
    if value not in (None, tuner.value_of(setting)) and not (is_gain and old.status.agc):
        _set(tuner, setting, value)


def _set(tuner: Tuner, setting: Setting, value: object) -> None:
    with _logging_refusal(tuner, setting):
        tuner.check_setting(setting, value)
        tuner.setters()[setting](value)


@contextmanager
def _logging_refusal(tuner: Tuner, setting: Setting) -> Iterator[None]:
    try:
        with tuner.table.transaction():
            yield
    except (Rejection, Error) as error:
        _log.warning("%s is back without its %s: %s", tuner.device_id, setting.words, error)
