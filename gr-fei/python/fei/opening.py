# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.open`: from the name of a source to its Allocator."""

from __future__ import annotations

import contextlib
import logging
import math
import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from .allocation.allocator import Allocator
from .devices.live_radio import Flow, LiveRadio
from .devices.receive.bank import DEFAULT_MAX_CHANNELS
from .devices.recorded_radio import RecordedRadio
from .devices.transmit.hardware import DEFAULT_LEAD
from .drivers.base import Radio, parse_arguments
from .model.errors import BadParameterException, FrontendException, SourceError
from .recordings import open_recording

_log = logging.getLogger("gnuradio.fei")


def open(
    source: str | os.PathLike[str] | Sequence[str],
    *,
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    format: str | None = None,
    history: float = 0.0,
    max_channels: int = DEFAULT_MAX_CHANNELS,
    group_id: str = "",
    rf_flow_id: Flow | Sequence[Flow] = "",
    gain: float | None = None,
    antenna: str | None = None,
    set_clock: bool = True,
    gps: str | None = None,
    transmit_lead: float = DEFAULT_LEAD,
) -> Allocator:
    """Open a source of samples, to allocate tuners from. Raises SourceError if that fails.

    Args:
        source: `virtual[:KEY=VALUE,...]`, `uhd:ARGS`, `soapy:ARGS`, or the path of a SigMF, WAV,
            BLUE or raw recording. Or a server, `fei://HOST:PORT`, which sets its radios up itself;
            a list of those, or several with commas between, is one pool
        center_frequency: in Hz, where a radio starts; without it, the first channel tunes the
            radio. For a recording, it overrides what the file says
        sample_rate: in Hz; likewise. A radio that lacks this rate takes its next higher one
        format: of a raw recording whose extension does not say: cu8, cs8, cs16 or cf32
        history: seconds of input to keep for snapshots and delayed channels, at 10 bytes a sample
        max_channels: how many each bank may give at once
        group_id: requests must name this group
        rf_flow_id: the name of the feed, which requests may ask for. A radio also takes an
            RFInfoPkt that describes the feed, or a list with either for each channel
        gain: of a radio's receive channels, in dB
        antenna: their port, such as RX2
        set_clock: whether to set a radio's clock to UTC, and choose its time and clock sources
        gps: HOST[:PORT] of a gpsd, to take the place of a radio's GPSDO
        transmit_lead: seconds ahead of their time at which samples are handed to a USRP
    """
    numbers = {"center_frequency": center_frequency, "sample_rate": sample_rate, "gain": gain}
    for name, value in (numbers | {"history": history, "transmit_lead": transmit_lead}).items():
        if not isinstance(value, Real) and (value is not None or name not in numbers):
            raise BadParameterException(f"{name} is a number, not {value!r}")
    if not 0 < transmit_lead < math.inf:
        raise BadParameterException(f"transmit_lead cannot be {transmit_lead}")
    if not isinstance(source, str | os.PathLike) or is_remote(source):
        settings = center_frequency, sample_rate, format, history, group_id, rf_flow_id, antenna
        if any(settings) or (gain, gps) != (None, None):
            _log.warning("a server sets its own radios up: the settings given here are not used")
        return _open_remote(source.split(",") if isinstance(source, str) else source)

    banks: dict[str, Any] = {"history": history, "max_channels": max_channels, "group_id": group_id}
    if not is_radio(source):
        if (gain, antenna, gps) != (None, None, None) or not isinstance(rf_flow_id, str):
            raise BadParameterException("a recording takes no gain, antenna, gps or RFInfoPkt")
        recording = open_recording(Path(source), center_frequency, sample_rate, format)
        return RecordedRadio(recording, rf_flow_id, **banks)

    if format:
        raise BadParameterException("only a raw recording takes a format")
    scheme, _, arguments = str(source).partition(":")
    try:
        with contextlib.ExitStack() as undo:
            radio = LiveRadio(_driver(scheme, parse_arguments(arguments), set_clock), scheme)
            undo.callback(radio.close)
            radio.set_up(center_frequency, sample_rate, gain, antenna, rf_flow_id, gps, **banks)
            if scheme != "soapy":
                from .devices.transmit.usrp import add_usrp_transmitters  # it loads UHD

                add_usrp_transmitters(radio, center_frequency, sample_rate, transmit_lead, group_id)
            undo.pop_all()
    except BadParameterException:
        raise
    except (RuntimeError, ValueError, FrontendException, SourceError) as error:
        cause = " ".join(str(error).replace("----->", "").split())
        raise SourceError(f"cannot open {source}: {cause}") from None
    return radio


def is_radio(source: str | os.PathLike[str]) -> bool:
    """A recording with such a name can be given as ./NAME."""
    return isinstance(source, str) and source.partition(":")[0] in ("virtual", "uhd", "soapy")


def is_remote(source: object) -> bool:
    return isinstance(source, str) and source.startswith("fei://")


def _open_remote(urls: Any) -> Allocator:
    if not isinstance(urls, list | tuple) or not urls or not all(map(is_remote, urls)):
        raise BadParameterException(f"a pool is a list of fei://HOST:PORT, not {urls!r}")
    from .net.client.devices import Pool, RemoteRadio  # it needs an extra

    return RemoteRadio(urls[0]) if len(urls) == 1 else Pool(urls)


def _driver(scheme: str, arguments: dict[str, str], set_clock: bool) -> Radio:
    # Only now is the virtual USRP loaded into UHD, where SoapySDR finds it too.
    from .drivers.usrp import Usrp, virtual_arguments

    if scheme == "soapy":
        from .drivers.soapy import Soapy

        return Soapy(arguments, set_clock)
    return Usrp(virtual_arguments(arguments) if scheme == "virtual" else arguments, set_clock)
