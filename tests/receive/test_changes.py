# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels that come, go and move, and inputs that do."""

import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.bank import CENTER, EPOCH, Rig, decibels, noise, pieces, tone
from support.streams import tag, tags_of, values

RATES = [25e3, 44_100, 44_120, 2000]  # straight out of the inverse FFT, resampled, and narrowed


@pytest.mark.parametrize("rate", RATES)
def test_a_late_channel_equals_one_that_was_there_all_along(rate):
    rig = Rig()
    early = rig.channel(123_456.7, rate)
    rig.feed(noise(77_777))
    late = rig.channel(123_456.7, rate)
    rig.feed(noise(100_000, seed=1))
    rig.end()
    [whole], [part] = pieces(early), pieces(late)
    skipped = len(whole.samples) - len(part.samples)
    assert part.time - EPOCH == pytest.approx(skipped / rate, abs=1e-12)
    assert abs(skipped / rate - 0.077777) < 0.007 + 16 / rate
    assert np.array_equal(part.samples, whole.samples[skipped:])
    assert not part.flushed


@pytest.mark.parametrize("rate", RATES)
def test_a_neighbour_that_comes_and_goes_100_times_changes_nothing(rate):
    runs = []
    for disturbed in False, True:
        rig = Rig()
        channel = rig.channel(1e5, rate)
        for step in range(100):
            other = rig.channel(1e5 + step, 25e3 + 1000 * (step % 3)) if disturbed else None
            rig.feed(
                noise(4000, step), tags=[fei.Tag(7, tag(0, "a", 0).key, tag(0, "a", step).value)]
            )
            if other:
                other.control_port.center_frequency += 500
            rig.feed(noise(2000, step))
            if other:
                other.deallocate()
        rig.end()
        [piece] = pieces(channel)
        runs.append((piece.samples.tobytes(), piece.time, piece.tags))
    assert runs[0] == runs[1]
    assert len(runs[0][2]) == 100


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("step", [1, 300])
def test_a_retune_makes_no_gap_and_no_step_in_phase(rate, step):
    rig = Rig()
    channel = rig.channel(1e5, rate)
    rig.feed_tone(100_200, 0.1)
    channel.control_port.center_frequency += step
    rig.feed_tone(100_200, 0.1)
    rig.end()
    before, after = pieces(channel)
    assert (before.frequency, after.frequency) == (CENTER + 1e5, CENTER + 1e5 + step)
    assert (after.time - EPOCH) * rate == pytest.approx(len(before.samples))
    moment = after.time - EPOCH
    cycles = np.r_[200 * before.seconds(), 200 * moment + (200 - step) * after.seconds(after.time)]
    error = np.r_[before.samples, after.samples] - np.exp(2j * np.pi * cycles)
    assert decibels(error[16:-16]) < -80


@pytest.mark.parametrize("rates", [(100e3, 50e3), (500, 44_100), (44_100, 500)])
def test_stamps_stay_exact_through_a_change_of_rate(rates):
    rig = Rig()
    channel = rig.channel(1e5, rates[0])
    rig.feed_tone(100_150, 0.2)
    channel.control_port.output_sample_rate = rates[1]
    rig.feed_tone(100_150, 0.2)
    rig.end()
    before, after = pieces(channel)
    assert (before.sri.sample_rate, after.sri.sample_rate) == rates
    assert after.sri.keywords["FRONTEND::BANDWIDTH"] == 0.8 * rates[1]
    assert 0 < after.seconds()[0] - before.seconds()[-1] <= 1.0001 / rates[0]
    seconds = np.r_[before.seconds(), after.seconds()]
    error = np.r_[before.samples, after.samples] - np.exp(2j * np.pi * 150 * seconds)
    assert decibels(error[16:-16]) < -80


def follows_tone(piece, hertz):
    return decibels((piece.samples - np.exp(2j * np.pi * hertz * piece.seconds()))[16:-16]) < -80


@pytest.mark.parametrize("rate", RATES)
def test_a_gap_is_flagged_with_exact_time_and_phase_after_it(rate):
    rig = Rig()
    channel = rig.channel(100_000.5, rate)
    rig.feed(tone(100_100.5, 50_000, 1e6))
    rig.feed(tone(100_100.5, 50_000, 1e6, first=3_070_123), EPOCH + 3.070123)
    rig.end()
    before, after = pieces(channel)
    assert (len(before.samples), before.flushed) == (0.05 * rate, False)
    assert (len(after.samples), after.flushed) == (0.05 * rate, True)
    assert after.time - EPOCH == pytest.approx(3.070123, abs=1e-12)
    assert follows_tone(before, 100) and follows_tone(after, 100)


@pytest.mark.parametrize("rate", RATES)
def test_channels_keep_their_rf_when_the_input_retunes_or_pause_while_outside(rate):
    rig = Rig()
    stays, leaves = rig.channel(1e5, rate), rig.channel(-4e5, rate)
    for moved, count in (0, 50_010), (2e5, 49_990), (0, 50_000):
        rig.stream.keywords["CHAN_RF"] = CENTER + moved
        rig.feed(tone(100_100 - moved, count, 1e6, rig.fed))
        assert leaves.control_port.status.valid == (not moved)
    rig.end()

    parts = pieces(stays)
    assert [part.sri.keywords["COL_RF"] - CENTER for part in parts] == [0, 2e5, 0]
    ends = np.cumsum([len(part.samples) for part in parts])
    assert ends.tolist() == [np.ceil(0.05001 * rate), 0.1 * rate, 0.15 * rate]
    assert all(follows_tone(part, 100) and not part.flushed for part in parts)
    before, after = pieces(leaves)
    assert (len(before.samples), after.flushed) == (ends[0], True)
    assert after.time - EPOCH == pytest.approx(0.1, abs=1e-12)


@pytest.mark.parametrize("rate", RATES)
def test_a_channel_keeps_its_rate_when_the_inputs_changes(rate):
    rig = Rig()
    channel = rig.channel(1e5, rate)
    rig.feed(tone(100_100, 100_000, 1e6))
    rig.stream.sample_rate = 2.4e6
    rig.feed(tone(100_100, 240_000, 2.4e6, first=240_000))
    rig.end()
    [piece] = pieces(channel)
    assert len(piece.samples) == 0.2 * rate
    error = piece.samples - np.exp(2j * np.pi * 100 * piece.seconds())
    assert decibels(error.reshape(2, -1)[:, 16:-16]) < -80


def test_a_keyword_of_the_input_changes_on_its_sample_with_no_break():
    rig = Rig()
    channel = rig.channel(1e5, 25e3)
    rig.feed_tone(100_100, 0.02001)
    rig.stream.keywords["FRONTEND::PATHDELAY"] = 1e-7
    rig.feed_tone(100_100, 0.02)
    rig.end()
    before, after = pieces(channel)
    assert len(before.samples) == 501
    assert after.sri.keywords["FRONTEND::PATHDELAY"] == 1e-7
    assert decibels(after.samples[:100] - np.exp(2j * np.pi * 100 * after.seconds()[:100])) < -80


def test_time_and_phase_stay_exact_a_year_on():
    rig = Rig()
    channel = rig.channel(123_456.25, 44_100)
    rig.feed(np.zeros(10))
    year = 365 * 86400 + 1  # a quarter of a cycle at that frequency
    rig.feed(tone(123_456.25, 20_000, 1e6), EPOCH + year)
    rig.end()
    _, after = pieces(channel)
    assert decibels(after.samples[16:-16] + 1j) < -80


def test_disabling_ends_the_stream_and_enabling_begins_another():
    rig = Rig()
    channel = rig.channel(1e5, 25e3)
    rig.feed_tone(100_100, 0.05)
    channel.control_port.enable = False
    rig.feed_tone(100_100, 0.05)
    channel.control_port.enable = True
    rig.feed_tone(100_100, 0.05)
    [first] = pieces(channel)
    assert channel.data_port.eos
    [second] = pieces(channel)
    assert not channel.data_port.eos
    assert first.seconds()[-1] < 0.05 < 0.09 < second.seconds()[0]
    assert follows_tone(second, 100)


def test_a_stalled_reader_of_a_live_bank_loses_only_its_own_samples_and_is_told():
    rig = Rig(blocking=False)
    channel = rig.channel(1e5, 25e3)
    stalled = rig.bank.acquire(fei.ListenerAllocation(channel.alloc_id))
    stalled.data_port.capacity = 10_000
    rig.feed_tone(100_100, 0.5)
    rig.end()
    [whole], [rest] = pieces(channel), pieces(stalled)
    assert (len(whole.samples), whole.flushed, rest.flushed) == (12_500, False, True)
    assert stalled.data_port.statistics.samples_lost == 12_500 - len(rest.samples)
    assert (rest.time - EPOCH) * 25e3 == pytest.approx(12_500 - len(rest.samples))


def through_a_flowgraph(samples, tags, rate, largest_call=10**7):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    bank = fei.dbot(1e6, CENTER, rf_flow_id="roof")
    graph.connect(blocks.vector_source_c(samples, tags=tags), bank)
    channel = fei.rdc(bank, CENTER + 1e5, rate, allocation_id="mine")
    graph.connect(channel, sink)
    graph.run(largest_call)
    return sink.data(), tags_of(sink), channel


def test_a_channel_block_carries_every_keyword_and_ends_with_its_input():
    given = [tag(0, "rx_time", EPOCH), tag(4000, "rx_freq", CENTER + 1)]
    samples, tags, channel = through_a_flowgraph(noise(8000), given, 100e3)
    assert len(samples) == 800
    assert {key: value for offset, key, value in tags if offset == 0} == {
        "rx_time": (1_700_000_000, 0.25),
        "rx_rate": 100e3,
        "rx_freq": CENTER + 1e5,
        "stream_id": "mine",
        "COL_RF": CENTER,
        "CHAN_RF": CENTER + 1e5,
        "FRONTEND::BANDWIDTH": 80e3,
        "FRONTEND::RF_FLOW_ID": "roof",
        "FRONTEND::DEVICE_ID": channel.allocation.device.device_id,
        "FRONTEND::ALLOCATION_ID": "mine",
    }
    assert values(tags, "COL_RF") == {0: CENTER, 400: CENTER + 1}
    assert values(tags, "eos") == {799: True}


@pytest.mark.parametrize("rate", [200e3, 44_100])
@pytest.mark.parametrize("largest_call", [16, 10**7])
def test_every_tag_of_a_user_comes_through_at_its_place(rate, largest_call):
    given = [tag(offset, "mine", offset) for offset in range(0, 8000, 25)]
    _, tags, _ = through_a_flowgraph(noise(8000), given, rate, largest_call)
    found = sorted((value, offset) for offset, key, value in tags if key == "mine")
    assert found == [(offset, offset * rate // 1e6) for offset in range(0, 8000, 25)]


def test_an_idle_flowgraph_can_be_locked_and_stopped():
    graph, bank, silence = gr.top_block(), fei.dbot(1e6), fei.InPort()
    sink = blocks.vector_sink_c()
    graph.connect(fei.port_source(silence), bank)
    graph.connect(fei.rdc(bank, 1e5, 25e3), sink)
    graph.start()
    graph.lock()
    graph.unlock()
    graph.stop()
    graph.wait()
    assert not sink.data()


def test_a_port_that_gathers_gives_the_same_stream_in_fewer_packets():
    rig, limit = Rig(), 100_000
    plain, gathering = (rig.channel(1e5, 100e3) for _ in range(2))
    gathering.data_port.sink.gather_up_to(limit)
    mark = fei.Tag(50_000, tag(0, "a", 0).key, tag(0, "a", 1).value)
    rig.feed(noise(400_000), tags=[mark])
    for channel in plain, gathering:
        channel.control_port.center_frequency += 1000
    rig.feed(noise(300_000, seed=1))
    rig.feed(noise(300_000, seed=2), EPOCH + 1.0)
    rig.end()
    sizes, read = [], gathering.data_port.read

    def noting_sizes(**options):
        if data := read(**options):
            sizes.append(data.samples.nbytes)
        return data

    gathering.data_port.read = noting_sizes
    expected, found = pieces(plain), pieces(gathering)
    assert len(found) == 3 and found[0].tags and limit / 2 < max(sizes) <= limit
    for one, other in zip(expected, found, strict=True):
        assert np.array_equal(one.samples, other.samples)
        assert (one.time, one.frequency, one.flushed, one.tags) == (
            other.time,
            other.frequency,
            other.flushed,
            other.tags,
        )


@pytest.mark.parametrize("fed", [700, 3000, 6000])
def test_a_change_just_after_the_input_changes_rate_leaves_no_hole(fed):
    rig = Rig()
    channel = rig.channel(1e5, 25e3)
    rig.feed(noise(100_000))
    rig.stream.sample_rate = 500e3
    rig.feed(noise(fed))
    channel.control_port.output_sample_rate = 1000
    rig.feed(noise(100_000))
    rig.end()
    *_, fast, slow = pieces(channel)
    assert slow.seconds()[0] - fast.seconds()[-1] == pytest.approx(1 / 25e3)


def test_a_bank_that_does_not_block_holds_up_no_bank_that_feeds_it():
    rig, child = Rig(), fei.dbot(250e3, CENTER, blocking=False)
    rig.channel(0, 250e3).data_port.connect(child)
    stalled = child.acquire(fei.TunerAllocation(sample_rate=100e3))
    stalled.data_port.capacity = 10_000
    rig.feed(noise(200_000))
    assert pieces(stalled)[0].flushed


@pytest.mark.parametrize("how", ["deallocate", "disconnect"])
def test_ending_the_feed_of_a_bank_waits_for_none_of_its_readers(how):
    rig, child = Rig(), fei.dbot(250e3, CENTER)
    feed = rig.channel(0, 250e3)
    connection = feed.data_port.connect(child)
    full = child.acquire(fei.TunerAllocation(sample_rate=100e3))
    rig.feed(noise(200_000))
    full.data_port.capacity = 1000
    feed.deallocate() if how == "deallocate" else feed.data_port.disconnect(connection)
    [piece] = pieces(full)
    assert full.data_port.eos and not piece.flushed and len(piece.samples) > 19_000
