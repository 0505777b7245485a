# SPDX-License-Identifier: GPL-3.0-or-later
"""Banks so fast that they share their transforms with a second core."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from support.bank import Rig, decibels, pieces, tone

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


def test_banks_that_compete_for_it_give_what_each_gives_alone():
    offsets = [-31e6, 2e6, 17e6]
    alone = [received(offset) for offset in offsets]
    with ThreadPoolExecutor(len(offsets)) as threads:
        together = list(threads.map(received, offsets))
    expected = tone(1e4, REPEATS * 1000, CHANNEL_RATE)
    for first, second in zip(alone, together, strict=True):
        assert decibels((first - expected)[16:-16]) < -80
        assert np.array_equal(first, second)
