# SPDX-License-Identifier: GPL-3.0-or-later
"""What a channel passes, what it stops, and when its samples are."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.bank import EPOCH, Rig, decibels, direct_channel, noise, pieces, ringing, skirt, tone

# input rate, offset, rate, bandwidth
SHAPES = [
    (20e6, 1_234_567.8, 25e3, 20e3),
    (20e6, -9_990_000, 25e3, 20e3),  # against the edge of the band
    (20e6, 50, 25e3, 20e3),  # across 0 Hz, and half way between two bins
    (20e6, 3e6, 200, 160),
    (10e6, 1e6 + 50, 12e3, 9600),  # the longest filter that fits in the overlap
    (2.048e6, -333_333, 8e3, 6400),
    (2.4e6, 77_777, 44_100, 35_280),
    (2.4e6, 77_777, 13e3, 10_400),  # a prime number of bins
    (2.4e6, 77_777, 12_001, 9600),  # the longest that fits, and is then resampled
    (2_400_120, 1e5, 25e3, 20e3),  # an input that is off the grid
    (1e6, 1e5, 200_001, 12.5e3),  # more outputs in a block than are weighted at once
    (1e6, 1e5, 48e3, 12.5e3),
    (250e3, 1e4, 48e3, 500),
    (48e3, 1e3, 8e3, 10),
    (2_359_296, 70_500, 44_100, 35_280),
    (2_359_296, -642_700, 96e3, 76_800),
    (2.4e6, 5e5, 12.5e3, 3e3),
    (1e6, 1e3, 100, 80),
    (50e3, 1e3, 100, 10),  # so narrow that the inverse FFT is as short as it can be
    (1e6, 0, 1e6, 8e5),
    (1e6, 4e4, 999_999.5, 7e5),
    (1e6, -2e5, 5e5, 5e5),  # its edges roll off
    (48e3, 1e3, 8e3, 6e3),
    (100e6, -31e6, 200e3, 160e3),  # on several cores
]


def steady(rig, channel, rate):
    """A channel's samples and times, less the filter's ringing at both ends."""
    rig.end()
    [piece] = pieces(channel)
    assert piece.time == EPOCH
    assert len(piece.samples) == np.ceil(rig.fed * rate / rig.rate)
    ends = ringing(rate, piece.sri.keywords["FRONTEND::BANDWIDTH"])
    return piece.samples[ends:-ends], piece.seconds()[ends:-ends]


@pytest.mark.parametrize(("input_rate", "offset", "rate", "bandwidth"), SHAPES)
def test_the_band_is_flat_on_time_in_phase_and_free_of_spurs(input_rate, offset, rate, bandwidth):
    # One tone, and a channel for each place in the band where it might fall.
    rig, flat = Rig(input_rate), min(bandwidth, 0.8 * rate)
    room = input_rate / 2 - bandwidth / 2
    offsets = np.unique(np.clip(offset + np.linspace(-flat / 2, flat / 2, 9), -room, room))
    channels = [rig.channel(each, rate, bandwidth=bandwidth) for each in offsets]
    for channel in channels:
        channel.data_port.capacity = 1 << 24
    rig.feed_tone(offset, max(0.03, 3 * ringing(rate, bandwidth) / rate))
    for each, channel in zip(offsets, channels, strict=True):
        samples, seconds = steady(rig, channel, rate)
        assert decibels(samples - np.exp(2j * np.pi * (offset - each) * seconds)) < -80


@pytest.mark.parametrize(("input_rate", "offset", "rate", "bandwidth"), SHAPES)
def test_what_lies_beyond_the_band_is_80_db_down(input_rate, offset, rate, bandwidth):
    rig, edge = Rig(input_rate), bandwidth / 2 + skirt(rate, bandwidth)
    distances = np.concatenate(
        [edge + 5 * skirt(rate, bandwidth) * np.linspace(0, 2, 25), np.geomspace(edge, input_rate)]
    )
    # Sampled, the spectrum is a circle.
    distances = distances[distances <= input_rate - edge]
    offsets = np.concatenate([offset + distances, offset - distances])
    offsets = offsets[np.abs(offsets) <= input_rate / 2 - bandwidth / 2]
    if not len(offsets):
        assert rate > input_rate / 2  # no room for anything outside so wide a channel
        return
    channels = [rig.channel(each, rate, bandwidth=bandwidth) for each in offsets]
    for channel in channels:
        channel.data_port.capacity = 1 << 24
    rig.feed_tone(offset, max(0.02, 3 * ringing(rate, bandwidth) / rate))
    assert max(decibels(steady(rig, channel, rate)[0]) for channel in channels) < -80


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    input_rate=st.sampled_from([12e3, 250e3, 1e6, 2_359_296, 1e6 / 3]),
    decimation=st.one_of(st.sampled_from([1, 2, 8, 10, 40]), st.floats(1, 120)),
    place=st.floats(-1, 1),
    packet=st.integers(500, 30_000),
)
def test_any_channel_is_a_direct_mix_filter_and_decimate(input_rate, decimation, place, packet):
    rate = input_rate / decimation
    offset = round(place * (input_rate / 2 - 0.4 * rate) * 0.999)
    rig = Rig(input_rate)
    channel = rig.channel(offset, rate)
    # Tones within the flat band, ending abruptly: the ends must be right too.
    count = int(200 * decimation) + 9000
    signal = sum(tone(offset + f * rate, count, input_rate) for f in (-0.39, 0.01, 0.23))
    signal *= np.hanning(count) ** 0.5
    for first in range(0, count, packet):
        rig.feed(signal[first : first + packet])
    rig.end()
    [piece] = pieces(channel)
    outputs = np.unique(np.linspace(0, len(piece.samples) - 1, 60).astype(int))
    expected = direct_channel(signal, input_rate, offset, rate, 0.8 * rate, outputs)
    assert decibels(piece.samples[outputs] - expected, expected) < -70


@pytest.mark.parametrize("input_rate", [100, 333, 12e3, 48e3, 250e3, 2e6])
def test_the_corners_of_rate_and_bandwidth_give_their_tone(input_rate):
    rig, offset = Rig(input_rate), input_rate / 1000
    rates = {100, 150, 781.25, input_rate / 7, input_rate / 2, input_rate}
    channels = [
        (rate, rig.channel(offset, rate, bandwidth=fill * rate))
        for rate in rates
        for fill in (1e-6, 0.05, 0.25, 0.99)
        if 100 <= rate <= min(input_rate, 50e3)
    ]
    for _, channel in channels:
        channel.data_port.capacity = 1 << 24
    for _ in range(6):
        rig.feed_tone(offset, 0.5)
    for rate, channel in channels:
        assert decibels(steady(rig, channel, rate)[0] - 1) < -80


@pytest.mark.parametrize("rate", [44_100, 1000])
def test_the_first_and_last_samples_are_those_of_silence_beyond_the_ends(rate):
    rig, signal = Rig(), noise(100_123)
    channel = rig.channel(123_456, rate)
    rig.feed(signal)
    rig.end()
    [piece] = pieces(channel)
    outputs = np.r_[:20, len(piece.samples) - 20 : len(piece.samples)]
    expected = direct_channel(signal, 1e6, 123_456, rate, 0.8 * rate, outputs)
    assert decibels(piece.samples[outputs] - expected, expected) < -75


@pytest.mark.parametrize(
    ("rate", "bandwidth"),
    [(12e3, 9600), (25e3, 20e3), (13e3, 10_400), (48e3, 500), (44_101, 3e3), (44_101, 35e3)],
)
def test_the_skirt_lies_about_the_centre_wherever_that_is_between_two_bins(rate, bandwidth):
    rig, signal = Rig(), noise(150_000)
    channels = {offset: rig.channel(offset, rate, bandwidth=bandwidth) for offset in (0, 25, 1049)}
    rig.feed(signal)
    rig.end()
    for offset, channel in channels.items():
        [piece] = pieces(channel)
        outputs = np.linspace(0, len(piece.samples) - 1, 20).astype(int)
        expected = direct_channel(signal, 1e6, offset, rate, bandwidth, outputs)
        assert decibels(piece.samples[outputs] - expected, expected) < -75


@pytest.mark.parametrize(("bandwidth", "away"), [(12.5e3, 12.5e3), (500, 2e3)])
def test_a_narrow_bandwidth_at_a_high_rate_stops_the_next_channel(bandwidth, away):
    rig = Rig()
    channel = rig.channel(1e5, 48e3, bandwidth=bandwidth)
    rig.feed_tone(1e5 + away, 0.1)
    assert decibels(steady(rig, channel, 48e3)[0]) < -80


def test_a_real_input_gives_complex_channels():
    rig = Rig(48e3, 7e6, real=True)
    channel = rig.channel(10e3, 2e3)
    rig.feed(tone(10_300, 9600, 48e3).real)
    samples, seconds = steady(rig, channel, 2e3)
    assert decibels(samples - 0.5 * np.exp(2j * np.pi * 300 * seconds), 0.5) < -80


def test_4096_channels_at_once():
    rig = Rig(2e6)
    offsets = np.linspace(-9e5, 9e5, 4096)
    channels = [rig.channel(each, 25e3) for each in offsets]
    rig.feed_tone(5e5, 0.02)
    rig.end()
    for index in np.union1d(range(0, 4096, 64), np.flatnonzero(np.abs(offsets - 5e5) < 1e4)):
        samples, seconds = steady(rig, channels[index], 25e3)
        if (away := 5e5 - offsets[index]) and not 1e4 < abs(away) < 1.5e4:
            assert decibels(samples - (abs(away) < 1e4) * np.exp(2j * np.pi * away * seconds)) < -80


def test_a_nan_spoils_only_the_output_near_it():
    rig = Rig()
    channels = [rig.channel(1e5, rate) for rate in (25e3, 10e3)]
    signal = tone(1e5, 200_000, 1e6)
    signal[100_000] = np.nan
    rig.feed(signal)
    rig.end()
    for channel in channels:
        [piece] = pieces(channel)
        spoilt = piece.seconds()[np.isnan(piece.samples)]
        assert 0.088 < spoilt.min() < 0.1 < spoilt.max() < 0.112
