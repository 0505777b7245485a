# SPDX-License-Identifier: GPL-3.0-or-later
"""Random streams, priorities, holds and resets, against a model and against invariants."""

import random
from collections import Counter, namedtuple
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import fei

from support.scheduling import CENTER, LEAD, NOW, RATE, SETTLING, Bench

Packet = namedtuple("Packet", "stream start end priority number")
ODDS = {"send": 30, "hold": 2, "allow": 4, "reset": 4, "set": 2, "run": 14, "stall": 0.3}


class Model:
    """The specification's rules for timed packets that are all still in the future."""

    def __init__(self, ignore_error):
        self.ignore_error = ignore_error
        self.queue, self.held, self.in_error, self.stamps_end = [], {}, set(), {}

    def stopped(self, stream):
        return stream in self.in_error and not self.ignore_error

    def flush(self, stream):
        self.queue = [each for each in self.queue if each.stream != stream]
        self.held.get(stream, []).clear()

    def blame(self, stream):
        self.in_error.add(stream)
        if self.stopped(stream):
            self.flush(stream)

    def send(self, new):
        if self.stopped(new.stream):
            return None
        if new.stream in self.held:
            return self.held[new.stream].append(new)
        if new.start < self.stamps_end.get(new.stream, 0):
            return self.blame(new.stream)
        self.stamps_end[new.stream] = new.end
        rivals = sorted(
            (old for old in self.queue if old.start < new.end and new.start < old.end),
            key=lambda old: old.start,
        )
        if any(old.priority > new.priority for old in rivals):
            return self.blame(new.stream)
        equals = [old for old in rivals if old.priority == new.priority]
        for each in [*equals, new] if equals else []:
            self.blame(each.stream)
        if equals and (not self.ignore_error or equals[0].start <= new.start):
            return None
        for old in rivals:
            self.blame(old.stream)
        self.queue = [*(old for old in self.queue if old not in rivals), new]
        return None

    def hold(self, stream):
        own = [each for each in self.queue if each.stream == stream]
        self.held.setdefault(stream, own)
        self.queue = [each for each in self.queue if each.stream != stream]

    def allow(self, stream):
        if waiting := self.held.pop(stream, None):
            self.stamps_end.pop(stream, None)
            for each in waiting:
                self.send(each)

    def reset(self, stream):
        self.flush(stream)
        self.in_error.discard(stream)
        self.stamps_end.pop(stream, None)


@pytest.mark.parametrize("ignore_error", [False, True])
def test_timed_packets_go_as_the_model_says(ignore_error):
    sent = 0
    for seed in range(300):
        rng = random.Random(seed)
        bench, model = Bench(), Model(ignore_error)
        bench.set(ignore_error=ignore_error)
        priorities = {name: rng.randint(-1, 1) for name in "abcde"}
        reach = dict.fromkeys(priorities, 10_000)
        for _ in range(40):
            stream = rng.choice("abcde")
            action = rng.choices(["send", "hold", "allow", "reset"], [12, 1, 2, 2])[0]
            if action == "send":
                start, size = reach[stream] + 100 * rng.randint(-1, 25), 100 * rng.randint(1, 4)
                reach[stream] = start + size
                number = bench.send(stream, size, start, priorities[stream])
                model.send(Packet(stream, start, start + size, priorities[stream], number))
            else:
                getattr(bench, action)(stream)
                getattr(model, action)(stream)
        bench.run(max(reach.values()) + LEAD)
        firsts = [(p.start, p.samples[0].real) for p in bench.pieces if p.samples[0].imag == 0]
        assert firsts == sorted((each.start, each.number) for each in model.queue), seed
        assert sum(len(p.samples) for p in bench.pieces) == sum(
            each.end - each.start for each in model.queue
        )
        assert {each.stream_id for each in bench.statuses() if each.status} == model.in_error, seed
        sent += len(firsts)
    assert sent > 1000


def act_at_random(bench, rng, submitted):
    stream = rng.choice("abcd")
    action = rng.choices(list(ODDS), list(ODDS.values()))[0]
    if action == "send":
        size = rng.choice([1, 50, 700, 4000])
        at = rng.choice([None, NOW, max(1, bench.now + rng.randint(-3000, 40_000))])
        flags = {
            name: rng.random() < chance
            for name, chance in [
                ("part", 0.15), ("complete", 0.8), ("ends_burst", 0.3),
                ("ends_stream", 0.05), ("continuous", 0.05),
            ]
        }  # fmt: skip
        frequency = rng.choice([CENTER] * 6 + [CENTER + 50e3, 935e6])
        rate = RATE if stream != "d" else RATE / 2.5
        priority = "abcd".index(stream) % 3
        bench.send(stream, size, at, priority, frequency, rate, **flags)
        submitted[stream] += size
    elif action == "set":
        bench.set(
            rng.choice(["", stream]),
            ignore_error=rng.random() < 0.7,
            ignore_timestamp=rng.random() < 0.3,
            max_timing_error=rng.choice([None, None, 0, 0.004]),
        )
    elif action == "run":
        bench.run(bench.now + rng.randint(0, 5000))
    elif action == "stall":
        bench.now += rng.randint(0, 3 * LEAD)
    else:
        getattr(bench, action)(stream)


def check_anything_goes(seed):
    rng = random.Random(seed)
    limits = {"control_limit": 0.004} if seed % 7 == 0 else {}
    bench, submitted = Bench(timed_tuning=seed % 4 > 0, **limits), Counter()
    bench.set(ignore_error=seed % 2 == 0)
    for _ in range(120):
        act_at_random(bench, rng, submitted)
    for stream in bench.held():
        bench.allow(stream)
    bench.run()

    spans = [(p.start, p.start + len(p.samples) * p.step) for p in bench.pieces]
    # A resampled stream may end between two ticks, and the next start on the nearer.
    assert all(end < start + 0.501 for (_, end), (start, _) in pairwise(spans))
    for piece, (start, end) in zip(bench.pieces, spans, strict=True):
        tuned = [CENTER, *(to for at, to in bench.retunes if at <= start)][-1]
        assert abs(piece.frequency - tuned) <= 100e3
        assert not any(start - SETTLING < at < end - 0.501 for at, _ in bench.retunes)
    if bench.pieces:
        everything = np.concatenate([piece.samples for piece in bench.pieces])
        assert len(np.unique(everything)) == len(everything)
    aired = Counter()
    for piece in bench.pieces:
        aired[piece.stream_id] += len(piece.samples)
    for status in bench.statuses():
        name = status.stream_id
        assert aired[name] + status.dropped_samples == submitted[name]
        assert status.total_samples <= aired[name]
        assert status.queued_packets == 0 and not status.transmitting
    return sum(aired.values())


def test_nothing_overlaps_and_every_sample_is_sent_or_counted_as_dropped():
    cut_then_held_then_dropped = 4840, 5463
    seeds = *range(200), *cut_then_held_then_dropped
    assert sum(map(check_anything_goes, seeds)) > 1_000_000


def check_through_the_radio(here, seed):
    """Each sample is 1/8, so the air's sum counts them, whatever the rate or the overlap."""
    rng = random.Random(seed)
    tdcs = [here.tdc() for _ in range(1 + seed % 2)]
    hops = [CENTER] if len(tdcs) > 1 else [CENTER, CENTER, 935e6]
    rates = {"a": RATE, "b": RATE, "c": RATE / 4, "d": RATE / 100}
    for tx in tdcs:
        tx.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
    for _ in range(60):
        tx, name = rng.choice(tdcs), rng.choice("abcd")
        action = rng.choices(["send", "hold", "allow", "run"], [8, 1, 2, 6])[0]
        if action == "send":
            stream = tx.data_port.create_stream(name)
            stream.sample_rate = rates[name]
            stream.keywords = {"CHAN_RF": rng.choice(hops), "FRONTEND::PRIORITY": rng.randint(0, 1)}
            at = rng.choice([None, fei.Time(0), here.radio.now() + rng.uniform(0.001, 0.1)])
            stream.write(np.full(round(rates[name] * rng.choice([1e-4, 2e-3, 0.03])), 1 / 8), at)
        elif action == "run":
            here.run(rng.randint(1, 20) / 1000)
        else:
            getattr(tx.control_port, action)(name)
    for tx in tdcs:
        for name in tx.control_port.held():
            tx.control_port.allow(name)
    while not all(tx.control_port.wait_until_sent(0) for tx in tdcs):
        here.run(0.05)
    statuses = [each for tx in tdcs for each in tx.control_port.transmit_status]
    counted = sum(each.total_samples * RATE / rates[each.stream_id] for each in statuses)
    assert here.spans and {each.frequency for each in here.bursts} <= set(hops)
    aired = sum(each.samples.sum(dtype=complex) for each in here.bursts)
    assert 8 * aired == pytest.approx(counted, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_radio_is_never_late_or_dry_and_sends_what_is_counted(station, seed):
    check_through_the_radio(station(CENTER, RATE, timed_tuning=int(seed % 4 > 0)), seed)
