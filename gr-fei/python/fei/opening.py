"""`fei.open`: from the name of a source to its Allocator."""

from __future__ import annotations

import os
from pathlib import Path

from .allocation.allocator import Allocator
from .devices.bank import DEFAULT_MAX_CHANNELS
from .devices.recorded_radio import RecordedRadio
from .radios.recordings import open_recording


def open(
    source: str | os.PathLike[str],
    *,
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    format: str | None = None,
    history: float = 0.0,
    max_channels: int = DEFAULT_MAX_CHANNELS,
    group_id: str = "",
    rf_flow_id: str = "",
) -> Allocator:
    """Open a source of samples, to allocate tuners from. Raises SourceError if that fails.

    Args:
        source: the path of a SigMF, WAV, BLUE or raw recording
        center_frequency: in Hz; for a recording, it overrides what the file says
        sample_rate: in Hz; likewise
        format: of a raw recording whose extension does not say: cu8, cs8, cs16 or cf32
        history: seconds of input to keep for snapshots and delayed channels, at 10 bytes a sample
        max_channels: how many each bank may give at once
        group_id: requests must name this group
        rf_flow_id: the name of the feed, which requests may ask for
    """
    recording = open_recording(Path(source), center_frequency, sample_rate, format)
    return RecordedRadio(
        recording, rf_flow_id, history=history, max_channels=max_channels, group_id=group_id
    )
