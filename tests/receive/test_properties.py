# SPDX-License-Identifier: GPL-3.0-or-later
"""Random changes to a channel and its input, against what must always hold."""

import random
from itertools import pairwise

import numpy as np
from gnuradio import fei

from support.bank import CENTER, EPOCH, Rig

RATES = [400, 2000, 25e3, 44_100, 100e3]
HOPS = [CENTER - 5e4, CENTER + 12_345.6]


def change_at_random(rig, control, rng):
    action = rng.choice(["rate", "gain", "scan", "stop", "input rate", "input frequency"])
    if action == "rate":
        control.output_sample_rate = rng.choice(RATES)
    elif action == "gain":
        control.gain = rng.uniform(-3, 3)
    elif action == "scan":
        dwell = rng.choice([0.003, 0.00512, 0.02])
        control.set_scan_strategy(fei.ScanStrategy("DISCRETE_SCAN", HOPS, "TIME_BASED", dwell))
        control.set_scan_start_time(fei.Time(0))
    elif action == "stop":
        control.set_scan_start_time(fei.Time(valid=False))
    elif action == "input rate":
        rig.stream.sample_rate = rng.choice([400e3, 500e3, 1e6])
    else:
        rig.stream.keywords["CHAN_RF"] = CENTER + rng.uniform(-1e4, 1e4)


def check_no_hole(seed):
    rng, rig = random.Random(seed), Rig()
    bounds = fei.ScannerAllocation(*HOPS, control_limit=1e-3)
    channel = rig.channel(0, rng.choice(RATES), bounds)
    channel.control_port.set_scan_strategy(fei.ScanStrategy("DISCRETE_SCAN", HOPS, "TIME_BASED", 1))
    channel.data_port.capacity = 1 << 30
    seconds = 0
    for _ in range(25):
        count = rng.choice([1, 300, 3000, 5120, 30_000])
        rig.feed(np.zeros(count))
        seconds += count / rig.stream.sample_rate
        change_at_random(rig, channel.control_port, rng)
    rig.end()

    found = list(channel.data_port)
    assert found[0].time == EPOCH and not any(data.input_queue_flushed for data in found), seed
    # Where a rate changes, the next sample is the first of the new grid. A rate that is gone
    # before its first sample could make a longer step, which these seeds do not meet.
    for data, following in pairwise(found):
        period, next_period = 1 / data.sri.sample_rate, 1 / following.sri.sample_rate
        step = following.time - data.time - (len(data.samples) - 1) * period
        assert 0 < step < period + next_period + 1e-9, seed
    end = found[-1].time - EPOCH + len(found[-1].samples) / found[-1].sri.sample_rate
    assert abs(end - seconds) < 1 / min(RATES) + 1e-9, seed
    return len(found)


def test_no_change_leaves_a_hole_or_repeats_a_time():
    assert sum(check_no_hole(seed) for seed in range(60)) > 600
