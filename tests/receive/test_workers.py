# SPDX-License-Identifier: GPL-3.0-or-later
"""Banks so busy that they share their work with other cores."""

import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.bank import Rig, decibels, noise, pieces, tone

RATE, CHANNEL_RATE, REPEATS = 100e6, 200e3, 40


def received(offset):
    rig = Rig(RATE)
    channel = rig.channel(offset - 1e4, CHANNEL_RATE)
    whole_cycles = tone(offset, 500_000, RATE)
    for _ in range(REPEATS):
        rig.feed(whole_cycles)
    rig.end()
    [piece] = pieces(channel)
    return piece.samples


def test_banks_that_compete_for_them_give_what_each_gives_alone():
    offsets = [-31e6, 2e6, 17e6]
    alone = [received(offset) for offset in offsets]
    with ThreadPoolExecutor(len(offsets)) as threads:
        together = list(threads.map(received, offsets))
    expected = tone(1e4, REPEATS * 1000, CHANNEL_RATE)
    for first, second in zip(alone, together, strict=True):
        assert decibels((first - expected)[16:-16]) < -80
        assert np.array_equal(first, second)


def heavy_channels(bank, center):
    """More than one core can give in real time."""
    return [
        bank.acquire(fei.TunerAllocation(center_frequency=center + offset, sample_rate=rate))
        for offset, rate in zip(
            np.linspace(-3e5, 3e5, 600), [400_001, 96e3, 200e3] * 200, strict=True
        )
    ]


def digest_of_a_heavy_load():
    rig, digest = Rig(), hashlib.sha256()
    channels = heavy_channels(rig.bank, rig.center)
    rig.feed(noise(80_000))
    for channel in channels:
        [piece] = pieces(channel)
        digest.update(piece.samples.tobytes())
    return digest.hexdigest()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="it cannot be kept to one core")
def test_one_core_gives_the_same_bits_as_all():
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); import test_workers; "
        "print(test_workers.digest_of_a_heavy_load())"
    )
    here = Path(__file__).parent
    folders = os.pathsep.join(map(str, [here, here.parent, *sys.path]))
    alone = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": folders}, text=True
    )
    assert alone.strip() == digest_of_a_heavy_load()


@pytest.mark.parametrize("rate", [25e3, 8e3, 44_101])
def test_a_channel_gives_the_same_bits_in_any_lane_and_any_company(rate):
    found = set()
    for neighbours in range(12):
        rig = Rig()
        for number in range(neighbours):
            rig.channel(-1e4 * number, rate)
        channel = rig.channel(123_456.7, rate)
        rig.feed(noise(40_000))
        found.add(pieces(channel)[0].samples.tobytes())
    assert len(found) == 1


def test_a_flowgraph_stops_while_the_workers_wait_for_readers():
    graph, bank = gr.top_block(), fei.dbot(1e6)
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), bank)
    channels = heavy_channels(bank, 0)
    for channel in channels:
        channel.data_port.capacity = 150_000
    graph.start()
    for channel in channels[-1], channels[0]:
        assert channel.data_port.sink.wait_for_push(5, 30)
    graph.stop()
    graph.wait()
    assert not any(channel.data_port.statistics.samples_lost for channel in channels)
