# SPDX-License-Identifier: GPL-3.0-or-later
"""A bank that a test feeds by hand, and references for its channels in float64."""

from dataclasses import dataclass

import numpy as np
from gnuradio import fei

CENTER = 100e6
EPOCH = fei.Time(1_700_000_000, 0.25)


def tone(frequency, count, rate, first=0):
    return np.exp(2j * np.pi * (frequency * (first + np.arange(count)) / rate % 1))


def noise(count, seed=0):
    pairs = np.random.default_rng(seed).standard_normal((count, 2), np.float32)
    return pairs.view(np.complex64)[:, 0]


def decibels(error, reference=1.0):
    """The largest error against the reference's RMS."""
    scale = np.sqrt(np.mean(np.abs(reference) ** 2))
    return 20 * np.log10(np.max(np.abs(error)) / scale + 1e-30)


def skirt(rate, bandwidth):
    """The width of the documented filter's transition, in Hz."""
    return min(0.2 * rate, 0.25 * max(bandwidth, 10))


def ringing(rate, bandwidth):
    """The samples at each end of a stream that may fade: 16 at the usual bandwidth."""
    return round(3.2 * rate / skirt(rate, bandwidth))


def direct_channel(samples, input_rate, offset, rate, bandwidth, outputs):
    """Mix, then apply the documented filter at each output's own time: no FFT and no blocks."""
    passband = min(bandwidth, 0.8 * rate) / 2
    transition = skirt(rate, bandwidth)
    width, length = 2 * passband + transition, (90 - 7.95) / 14.36 / transition
    beta = 0.1102 * (90 - 8.7)
    mixed = samples * tone(-offset, len(samples), input_rate)
    result = []
    for output in outputs:
        middle, reach = output * input_rate / rate, length / 2 * input_rate
        first, end = max(int(np.ceil(middle - reach)), 0), min(int(middle + reach) + 1, len(mixed))
        times = (np.arange(first, end) - middle) / input_rate
        window = np.i0(beta * np.sqrt(np.maximum(1 - (2 * times / length) ** 2, 0))) / np.i0(beta)
        result.append(mixed[first:end] @ (window * np.sinc(width * times)) * width / input_rate)
    return np.array(result)


@dataclass
class Piece:
    """Samples under one SRI, with no gap."""

    samples: np.ndarray
    time: fei.Time
    sri: fei.StreamSRI
    flushed: bool
    tags: list

    @property
    def frequency(self):
        return self.sri.keywords["CHAN_RF"]

    def seconds(self, origin=EPOCH):
        return (self.time - origin) + np.arange(len(self.samples)) / self.sri.sample_rate


def pieces(allocation, timeout=0):
    """What a port holds up to its end or a time-out, checking every stamp against the count."""
    found = []
    while data := allocation.data_port.read(timeout=timeout):
        if not found or data.sri_changed or data.input_queue_flushed:
            found.append((data, [], [], [0]))
        first, parts, tags, [count] = found[-1]
        assert abs((data.time - first.time) * data.sri.sample_rate - count) < 1e-4
        tags += [(count + tag.offset, str(tag.key), str(tag.value)) for tag in data.tags]
        parts.append(data.samples)
        found[-1][3][0] += len(data.samples)
    return [
        Piece(np.concatenate(parts), first.time, first.sri, first.input_queue_flushed, tags)
        for first, parts, tags, _ in found
    ]


class Rig:
    """A DBOT and its input stream. Live channels are computed by the time `feed` returns."""

    def __init__(self, rate=1e6, center=CENTER, **options):
        self.rate, self.center, self.fed = rate, center, 0
        self.bank = fei.dbot(rate, center, **options)
        self.stream = self.bank.data_port.create_stream("wideband")

    def channel(self, offset, rate, *extensions, **fields):
        request = fei.TunerAllocation(
            center_frequency=self.center + offset, sample_rate=rate, **fields
        )
        return self.bank.acquire(request, *extensions)

    def feed(self, samples, time=None, tags=()):
        self.stream.write(samples, time or (None if self.fed else EPOCH), tags)
        self.fed += len(samples)

    def feed_tone(self, offset, seconds):
        self.feed(tone(offset, round(seconds * self.rate), self.rate, self.fed))

    def end(self):
        self.stream.close()
