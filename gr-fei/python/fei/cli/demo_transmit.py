# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmit half of `fei demo`: a hopping schedule, pre-empted, and heard back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..allocation.allocation import Allocation
from ..model.errors import SourceError
from ..model.requests import Snapshot, TunerAllocation
from ..model.time import Time
from ..model.transmit import TransmitParameters, TransmitStatus
from ..opening import open as open_source
from .spectra import INK, decibels, new_figure, power_spectra
from .tables import format_table

_CENTER, _RADIO_RATE, _RATE, _HEARD_RATE = 915e6, 2e6, 100e3, 1.6e6
_HOPS = [-500e3, 200e3, -200e3, 500e3, -350e3, 50e3, 350e3, -300e3] * 2  # Hz from the centre
_FIRST_HOP, _SLOT, _DWELL = 0.01, 0.02, 0.016  # seconds
_URGENT_AT, _URGENT_LASTS = 0.138, 0.05
_DURATION = 0.34
_LEAD = 0.1  # seconds: the demo should look the same on a busy computer
_FFT_SIZE = 256


def run(folder: Path) -> None:
    figure = new_figure(3.8)
    print(
        f"\nSending {len(_HOPS)} hops around {_CENTER / 1e6:g} MHz, and an urgent burst over them."
    )
    print("Three hops give way to it, and the log warns of each:\n", flush=True)
    with open_source(
        "virtual:air=quiet,noise=-70",
        center_frequency=_CENTER,
        sample_rate=_RADIO_RATE,
        transmit_lead=_LEAD,
    ) as radio:
        tx = radio.acquire(TunerAllocation("TDC", center_frequency=_CENTER, sample_rate=_RATE))
        tx.control_port.set_transmit_parameters(TransmitParameters(ignore_error=True))
        start = radio.now() + 0.6
        rx = radio.acquire(
            TunerAllocation("SRDC", center_frequency=_CENTER, sample_rate=_HEARD_RATE),
            Snapshot(start, start + _DURATION),
        )
        _schedule_hops(tx, start)
        _pre_empt(tx, start)
        heard = rx.data_port.read(round(_DURATION * _HEARD_RATE), timeout=10)
        if heard is None or not tx.control_port.wait_until_sent(10):
            raise SourceError(radio.fault or "the radio gave no samples")
        statuses: list[TransmitStatus] = tx.control_port.transmit_status

    rows: list[tuple[str, ...]] = [("Stream", "Bursts sent", "Dropped", "Samples", "Status")]
    for each in statuses:
        counts = each.total_packets, each.dropped_packets, each.total_samples
        rows.append((each.stream_id, *map(str, counts), each.status.name))
    print(f"\n{format_table(rows)}")
    _draw(figure.subplots(), heard.samples)
    figure.savefig(folder / "transmit.png")
    print(f"\nWhat was on the air is drawn in {folder / 'transmit.png'}")


def _schedule_hops(tx: Allocation, start: Time) -> None:
    hopper = tx.data_port.create_stream("hopper")
    for slot, offset in enumerate(_HOPS):
        hopper.keywords["CHAN_RF"] = _CENTER + offset
        hopper.write(_sweep(_DWELL, 0.3), start + _FIRST_HOP + slot * _SLOT)


def _pre_empt(tx: Allocation, start: Time) -> None:
    urgent = tx.data_port.create_stream("urgent")
    urgent.keywords["FRONTEND::PRIORITY"] = 5
    urgent.write(_sweep(_URGENT_LASTS, 0.8), start + _URGENT_AT)


def _sweep(seconds: float, level: float) -> NDArray[np.complex128]:
    """A chirp across 0.7 of the rate, with soft edges."""
    count = round(seconds * _RATE)
    edges = np.clip(np.minimum(np.arange(count), np.arange(count)[::-1]) / 40, 0, 1)
    phase = 2 * np.pi * np.cumsum(np.linspace(-0.35, 0.35, count))
    return np.asarray(level * np.sin(np.pi / 2 * edges) ** 2 * np.exp(1j * phase))


def _draw(axes: Any, samples: NDArray[np.complex64]) -> None:
    levels = decibels(power_spectra(samples, _FFT_SIZE))
    low, high = (_CENTER - _HEARD_RATE / 2) / 1e6, (_CENTER + _HEARD_RATE / 2) / 1e6
    extent = 0, 1e3 * len(samples) / _HEARD_RATE, low, high
    image = axes.imshow(
        levels.T, origin="lower", aspect="auto", extent=extent, cmap="Blues", vmin=-70, vmax=0
    )
    axes.figure.colorbar(image, label="Level (dBFS)", pad=0.01)
    for slot, offset in enumerate(_HOPS):
        begins = _FIRST_HOP + slot * _SLOT
        if _URGENT_AT - _DWELL < begins < _URGENT_AT + _URGENT_LASTS:
            middle = 1e3 * (begins + _DWELL / 2), (_CENTER + offset) / 1e6
            axes.annotate("dropped", middle, ha="center", va="center", size=8, color=INK)
    above = 1e3 * (_URGENT_AT + _URGENT_LASTS / 2), (_CENTER + 0.7 * _RATE) / 1e6
    axes.annotate("urgent", above, ha="center", color=INK, weight="bold")
    axes.set_title("A hopping schedule, pre-empted and received back", loc="left", color=INK)
    axes.set(xlabel="Time (ms)", ylabel="Frequency (MHz)")
    axes.ticklabel_format(useOffset=False)
