# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.open`: from the name of a source to its Allocator."""

from __future__ import annotations

import difflib
import glob
import logging
import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from inspect import Parameter
from numbers import Real
from pathlib import Path
from typing import Any

from .allocation import settings as table
from .allocation.allocator import Allocator
from .allocation.device import unique_id
from .allocation.settings import Setting, Where, settings_of
from .devices.handover import take_over
from .devices.live_radio import Flow, LiveRadio, RadioOptions
from .devices.receive.bank import DEFAULT_MAX_CHANNELS
from .devices.recorded_radio import RecordedRadio
from .devices.supervisor import Source
from .devices.transmit.tx_channel import DEFAULT_LEAD
from .drivers.base import Driver
from .drivers.radio import Radio
from .drivers.registry import names_a_driver, open_driver
from .model.errors import BadParameterException, SourceError
from .model.signatures import Argument, also_takes
from .recordings import open_recording

OPEN_SETTINGS = {each.open_name: each for each in settings_of(Where.OPEN)}
_DEVICE_ID = "_device_id"
_log = logging.getLogger("gnuradio.fei")


@also_takes(
    Argument(Parameter(name, Parameter.KEYWORD_ONLY, default=None), each.help)
    for name, each in OPEN_SETTINGS.items()
)
def open(
    source: str | os.PathLike[str] | Sequence[str] | Driver,
    *,
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    format: str | None = None,
    history: float = 0.0,
    max_channels: int = DEFAULT_MAX_CHANNELS,
    group_id: str = "",
    rf_flow_id: Flow | Sequence[Flow] = "",
    set_clock: bool = True,
    gps: str | None = None,
    transmit_lead: float = DEFAULT_LEAD,
    reconnect: bool = False,
    **settings: Any,
) -> Allocator:
    """Open a radio, a recording or a server, to allocate tuners from.

    It raises SourceError if that fails. The arguments from `subdevice` on are a radio's settings,
    which None leaves as they are.

    Args:
        source: `virtual[:KEY=VALUE,...]`, `uhd:ARGS`, `soapy:ARGS`, `python:MODULE.CLASS`, or the
            path of a SigMF, WAV, BLUE or raw recording, or `-` for raw samples on standard input.
            Or a `fei.Driver`, which is then closed along with the result. Or a server,
            `fei://HOST:PORT`, which sets its radios up itself; a list of those, or several with
            commas between, is one pool
        center_frequency: in Hz, where a radio starts; without it, the first channel tunes the
            radio. For a recording, it overrides what the file says
        sample_rate: in Hz. A radio that lacks this rate takes its next higher one. For a
            recording, it overrides what the file says
        format: of a raw recording whose extension does not say: cu8, cs8, cs16, cf32, or any of
            SigMF's datatypes
        history: seconds of input to keep for snapshots and delayed channels, at 11 bytes a sample
        max_channels: how many each bank may give at once
        group_id: requests must name this group
        rf_flow_id: the name of the feed, which requests may ask for. A radio also takes an
            RFInfoPkt that describes the feed, or a list with either for each channel
        set_clock: whether to set a radio's clock to UTC, and choose its time and clock sources
        gps: HOST[:PORT] of a gpsd, to take the place of a radio's GPSDO
        transmit_lead: seconds ahead of their time at which samples are handed to a radio
        reconnect: whether to open a radio or server again when it is lost. Allocations then
            outlive the loss, and their streams resume after a flagged gap
    """
    numbers = {"center_frequency": center_frequency, "sample_rate": sample_rate}
    numbers |= {
        name: settings.get(name) for name, each in OPEN_SETTINGS.items() if each.kind.is_number
    }
    for name, value in (numbers | {"history": history, "transmit_lead": transmit_lead}).items():
        if not isinstance(value, Real) and (value is not None or name not in numbers):
            raise BadParameterException(f"{name} is a number, not {value!r}")
    if not 0 < transmit_lead < math.inf:
        raise BadParameterException(
            f"transmit_lead cannot be {transmit_lead}: give a positive number of seconds"
        )
    device_id = settings.pop(_DEVICE_ID, "")
    values = _checked(settings)
    if is_radio(source):
        if format:
            raise BadParameterException(
                "only a raw recording takes a format: a radio takes a wire_format"
            )
        options = RadioOptions(
            center_frequency, sample_rate, history, max_channels, group_id, rf_flow_id, set_clock,
            gps, transmit_lead, values, device_id,
        )  # fmt: skip
        return _open_for_good(source, options) if reconnect else _open_radio(source, options)
    if not isinstance(source, str | os.PathLike) or is_remote(source):
        if any((center_frequency, sample_rate, format, history, group_id, rf_flow_id, values, gps)):
            _log.warning("a server sets its own radios up: the settings given here are not used")
        urls = [each.strip() for each in source.split(",")] if isinstance(source, str) else source
        return _open_remote(urls, reconnect)
    ppm, converter = (values.pop(each, 0.0) for each in (table.PPM, table.CONVERTER))
    if values or gps is not None or not isinstance(rf_flow_id, str):
        names = [each.open_name for each in values] or ["gps or RFInfoPkt"]
        raise BadParameterException(f"a recording takes no {', '.join(names)}")
    if (meant := _source_meant_by(str(source))) and not glob.glob(f"{glob.escape(str(source))}*"):
        raise SourceError(f"{source}: there is no such file. {meant}")
    path = Path(source) if source == "-" or Path(source) != Path("-") else Path("-").absolute()
    recording = open_recording(path, center_frequency, sample_rate, format)
    banks = {"history": history, "max_channels": max_channels, "group_id": group_id}
    return RecordedRadio(recording.corrected(ppm, converter), rf_flow_id, **banks)


def _source_meant_by(name: str) -> str:
    """What to suggest for `type=b200` or `rtlsdr`. Empty for what looks like a path."""
    if re.fullmatch(r"[\w.-]+:\d+", name):
        return f"For a server, write fei://{name}"
    if difflib.get_close_matches(name.lower(), ["virtual"], cutoff=0.8):
        return "For the simulated radio, write virtual"
    if "=" in name:
        return f"For a radio, write {'soapy' if 'driver=' in name else 'uhd'}:{name}"
    return f"For a radio, write uhd:type={name} or soapy:driver={name}" if name.isalnum() else ""


def _checked(settings: dict[str, Any]) -> dict[Setting, Any]:
    """In the table's order. None and "" leave a setting as it is."""
    given = {each: settings.get(name) for name, each in OPEN_SETTINGS.items()}
    return {
        each: each.checked(value)
        for each, value in given.items()
        if value is not None and not (isinstance(value, str) and not value)
    }


def _open_radio(source: Any, options: RadioOptions) -> LiveRadio:
    is_named = isinstance(source, str)
    name = source if is_named else type(source).__name__
    try:
        radio = Radio(open_driver(source) if is_named else source)
        return LiveRadio(radio, _stem(name), options)
    except BadParameterException:
        raise
    except Exception as error:  # whatever a driver may raise
        cause = " ".join(str(error).replace("----->", "").split()) or type(error).__name__
        raise SourceError(f"cannot open {name}: {cause}") from error


def reopen(source: str, lost: LiveRadio) -> LiveRadio:
    """With the settings and the id that it had, so that its devices keep their names."""
    fresh = _open_radio(source, replace(lost.options, device_id=lost.device_id))
    try:
        take_over(fresh, lost)
    except BaseException:
        fresh.close()
        raise
    return fresh


def reserve_id(source: str) -> dict[str, str]:
    """For `open`, so that a server's radios are named in their order, whichever opens first."""
    return {_DEVICE_ID: unique_id(_stem(source))}


def _stem(name: str) -> str:
    return name.partition(":")[0].lower()


def _open_for_good(source: Any, options: RadioOptions) -> Allocator:
    if isinstance(source, Driver):
        raise BadParameterException("to reconnect, name the driver: python:MODULE.CLASS")
    try:
        from .net.client.in_process import serve_in_process
    except ImportError as error:
        raise SourceError(
            f"reconnect needs gr-fei's net extra: ./run build, or pip install '.[net]' ({error})"
        ) from None
    opener = partial(_open_radio, source, options)
    return serve_in_process(Source(source, opener, partial(reopen, source)))


def is_radio(source: object) -> bool:
    if isinstance(source, type) and issubclass(source, Driver):
        raise BadParameterException(f"give an object of the class: {source.__name__}()")
    return isinstance(source, Driver) or names_a_driver(source)


def is_remote(source: object) -> bool:
    return isinstance(source, str) and source.startswith("fei://")


def _open_remote(urls: Any, reconnect: bool) -> Allocator:
    if not isinstance(urls, list | tuple) or not urls or not all(map(is_remote, urls)):
        raise BadParameterException(f"a pool is a list of fei://HOST:PORT, not {urls!r}")
    from .net.client.devices import open_server  # it needs an extra
    from .net.client.pool import Pool

    return open_server(urls[0], reconnect) if len(urls) == 1 else Pool(urls, reconnect)
