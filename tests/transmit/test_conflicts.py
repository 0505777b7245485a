# SPDX-License-Identifier: GPL-3.0-or-later
"""The specification's five conflict scenarios, error recovery and Quick Response."""

import pytest
from gnuradio.fei.model.transmit import DeviceStatus

from support.scheduling import LEAD, NOW, SECOND, SETTLING, SOON, Bench

OVERLAP = "INVALID_TRANSMIT_TIME_OVERLAP"


def stream_a_under_way(**parameters):
    """A has sent at 10,000, and has packets of 1,000 queued at 30,000, 40,000 and 50,000."""
    bench = Bench()
    bench.set(**parameters)
    for at in (10_000, 30_000, 40_000, 50_000):
        bench.send("A", 1000, at)
    return bench.run(15_000)


def starts(bench):
    return [(name, start) for name, start, _ in bench.run().air]


def test_priorities_and_errors():
    bench = stream_a_under_way()
    bench.send("B", 1000, 40_500, priority=5)
    bench.send("A", 1000, 60_000)
    bench.send("B", 1000, 70_000, priority=5)
    bench.send("C", 1000, 35_000)
    bench.run(45_000).send("C", 1000, 70_999)
    assert starts(bench) == [("A", 10_000), ("C", 35_000), ("B", 40_500), ("B", 70_000)]
    assert bench.errors == [("A", OVERLAP), ("C", OVERLAP)]
    status = bench.status("A")
    assert (status.total_packets, status.dropped_packets, status.queued_packets) == (1, 4, 0)


def test_priorities_ignoring_errors():
    bench = stream_a_under_way(ignore_error=True)
    bench.send("B", 1000, 40_500, priority=5)
    bench.send("B", 1000, 60_000, priority=5)
    bench.send("A", 1000, 59_500)
    bench.send("A", 1000, 70_000)
    for at in (35_000, 50_500, 60_500):
        bench.send("C", 1000, at)
    assert starts(bench) == [
        ("A", 10_000), ("A", 30_000), ("C", 35_000), ("B", 40_500),
        ("A", 50_000), ("B", 60_000), ("A", 70_000),
    ]  # fmt: skip
    assert set(bench.errors) == {("A", OVERLAP), ("C", OVERLAP)}


@pytest.mark.parametrize("ignore_error", [False, True])
def test_priorities_ignoring_time_stamps(ignore_error):
    bench = Bench()
    bench.set(ignore_timestamp=True, ignore_error=ignore_error)
    bench.send("A", 20_000, 5)
    bench.send("A", 20_000, 5)
    bench.run(5000)
    bench.send("B", 1000, 5, priority=5)
    bench.send("C", 1000, 5)
    bench.send("A", 1000, 5, ends_stream=True)
    bench.send("B", 1000, 5, priority=5)
    assert bench.run().air == [
        ("A", SOON, 20_000),
        ("B", SOON + 20_000, 2000),
        ("A", SOON + 22_000, 20_000),
        ("C", SOON + 42_000, 1000),
        ("A", SOON + 43_000, 1000),
    ]
    assert bench.errors == []


def test_equals_and_errors():
    bench = stream_a_under_way()
    bench.send("B", 1000, 35_000)
    bench.send("B", 1000, 40_500)
    bench.send("A", 1000, 60_000)
    bench.send("B", 1000, 70_000)
    bench.send("C", 1000, 40_200)
    assert starts(bench) == [("A", 10_000), ("C", 40_200)]
    assert bench.errors == [("A", OVERLAP), ("B", OVERLAP)]


def test_equals_ignoring_errors():
    bench = stream_a_under_way(ignore_error=True)
    bench.send("B", 1000, 30_500)  # while A is transmitting
    bench.send("B", 1000, 39_500)  # A's stamp comes while B is
    bench.send("C", 1000, 50_000)  # a tie goes to the first to arrive
    bench.send("C", 1000, 60_000)
    assert starts(bench) == [
        ("A", 10_000), ("A", 30_000), ("B", 39_500), ("A", 50_000), ("C", 60_000)
    ]  # fmt: skip
    assert [name for name, _ in bench.errors] == list("ABABAC")


def test_reset_recovers_a_stream():
    bench = stream_a_under_way()
    bench.send("B", 1000, 40_500, priority=5)
    bench.run(20_000).reset("A")
    report = bench.run(20_000).reports[-1]
    assert (report.stream_id, report.status) == ("A", DeviceStatus.DEV_OK)
    assert (report.total_samples, report.total_packets, report.queued_packets) == (0, 0, 0)
    bench.send("A", 1000, 30_000)
    assert starts(bench) == [("A", 10_000), ("A", 30_000), ("B", 40_500)]


def test_reset_of_all_empties_every_queue_and_lifts_no_hold():
    bench = stream_a_under_way()
    bench.hold("B")
    bench.send("B", 10, NOW)
    bench.reset("")
    assert bench.held() == ["B"]
    bench.allow("B")
    assert starts(bench) == [("A", 10_000)]


@pytest.mark.parametrize(
    ("at", "cut"), [(50_000, 50_000), (NOW, 20_000 + LEAD), (22_000, 20_000 + LEAD)]
)
def test_a_packet_on_the_air_is_cut_where_the_winner_starts(at, cut):
    bench = Bench()
    bench.send("A", 100_000, 10_000)
    bench.run(20_000).send("B", 1000, at, priority=1)
    assert bench.run().air == [("A", 10_000, cut - 10_000), ("B", cut, 1000)]
    assert [piece.stream_id for piece in bench.pieces if piece.after_cut] == ["B"]
    assert bench.errors == [("A", OVERLAP)]
    status = bench.status("A")
    assert (status.total_samples, status.dropped_samples) == (cut - 10_000, 110_000 - cut)


def test_a_burst_that_grows_into_a_winner_is_cut_there():
    bench = Bench()
    bench.send("B", 1000, 30_000, priority=1)
    bench.send("A", 15_000, 10_000, complete=False)
    bench.run(12_000).send("A", 15_000, part=True, complete=False)
    bench.send("A", 15_000, part=True, ends_burst=True)
    assert bench.run().air == [("A", 10_000, 20_000), ("B", 30_000, 1000)]


def test_what_the_radio_already_has_still_counts_as_an_overlap():
    bench = Bench()
    bench.send("A", 1000, 20_000, priority=1)
    bench.run(15_000).send("B", 1000, 20_500)
    assert starts(bench) == [("A", 20_000)]
    assert bench.errors == [("B", OVERLAP)]


def test_hold_and_allow_say_whether_the_stream_has_been_seen():
    bench = Bench()
    assert not bench.hold("a") and bench.held() == ["a"]
    assert not bench.allow("b")
    bench.send("a", 10, NOW)
    assert bench.hold("a") and bench.allow("a") and bench.held() == []


def test_a_held_stream_neither_stalls_nor_fights_another():
    bench = Bench()
    bench.send("held", 1000, 20_000, priority=9)
    bench.hold("held")
    bench.send("free", 1000, 20_000)
    assert bench.run(SECOND).air == [("free", 20_000, 1000)]
    assert bench.errors == []


def allowed_at_one_second(*stamps, **parameters):
    bench = Bench()
    bench.set(**parameters)
    bench.hold("a")
    for at in stamps:
        bench.send("a", 10_000, at)
    bench.send("a", 0, ends_stream=True)
    assert bench.run(SECOND).air == []
    bench.allow("a")
    return bench.run()


def test_allow_under_ignore_timestamp_sends_at_once():
    bench = allowed_at_one_second(5, NOW, 9 * SECOND, ignore_timestamp=True)
    assert bench.air == [("a", SECOND + SOON, 30_000)]
    assert bench.errors == []


def test_a_stamp_that_went_stale_while_held_is_missed():
    bench = allowed_at_one_second(500_000, 2 * SECOND)
    assert bench.air == []
    assert bench.errors == [("a", "MISSED_TRANSMIT_WINDOW")]


def test_a_future_stamp_is_kept_through_a_hold():
    bench = allowed_at_one_second(1_200_000, 1_300_000)
    assert bench.air == [("a", 1_200_000, 10_000), ("a", 1_300_000, 10_000)]


def test_zero_stamps_follow_without_delay():
    assert allowed_at_one_second(NOW, NOW, None).air == [("a", SECOND + SOON, 30_000)]


def test_stamps_after_a_zero_are_relative_to_it():
    bench = allowed_at_one_second(NOW, 50_000, NOW, 200_000)
    first = SECOND + SOON
    assert bench.air == [
        ("a", first, 10_000), ("a", first + 50_000, 20_000), ("a", first + 200_000, 10_000)
    ]  # fmt: skip
    assert bench.messages == []


def test_a_quick_response_pauses_to_change_frequency():
    bench = Bench()
    bench.hold("a")
    bench.send("a", 1000, NOW)
    bench.send("a", 1000, NOW, frequency=935e6)
    bench.send("a", 1000, 10_000, frequency=905e6)
    bench.allow("a")
    assert [start for _, start in starts(bench)] == [SOON, SOON + 1000 + SETTLING, SOON + 10_000]
    assert bench.errors == []


def test_a_hold_pauses_a_packet_on_the_air_and_loses_nothing():
    bench = Bench()
    bench.send("a", 50_000, 10_000)
    bench.run(20_000).hold("a")
    bench.run(100_000).allow("a")
    assert bench.run().air == [("a", 10_000, 18_000), ("a", 100_000 + SOON, 32_000)]
    assert bench.bursts[1].samples[0].imag == 18_000
    assert bench.status("a").total_packets == 1


@pytest.mark.parametrize("timed_tuning", [True, False])
@pytest.mark.parametrize("ignore_error", [False, True])
def test_a_loser_on_the_air_is_cut_in_time_for_the_winners_retune(timed_tuning, ignore_error):
    bench = Bench(timed_tuning=timed_tuning)
    bench.set(ignore_error=ignore_error)
    bench.send("low", 100_000, 10_000)
    bench.run(20_000).send("high", 1000, 50_000, priority=5, frequency=935e6)
    kept = 40_000 - SETTLING - (0 if timed_tuning else LEAD // 8)
    assert bench.run().air == [("low", 10_000, kept), ("high", 50_000, 1000)]
    assert bench.errors == [("low", OVERLAP)]
    assert bench.status("low").dropped_samples == 100_000 - kept


@pytest.mark.parametrize(
    ("gap", "frequency", "loses"),
    [(SETTLING - 1, 935e6, True), (SETTLING, 935e6, False), (0, 915.1e6, False)],
)
def test_a_lower_priority_cannot_take_the_time_that_a_retune_needs(gap, frequency, loses):
    bench = Bench()
    bench.send("high", 100, 21_000 + gap, priority=5, frequency=frequency)
    bench.send("low", 1000, 20_000)
    assert bench.run().air == [("low", 20_000, 1000)] * (not loses) + [("high", 21_000 + gap, 100)]
    assert bench.errors == [("low", OVERLAP)] * loses


def test_an_untimed_stream_steps_back_for_a_retune_and_loses_nothing():
    bench = Bench()
    bench.set("low", ignore_timestamp=True)
    bench.send("low", 48_000, NOW, ends_stream=True)
    bench.run(20_000).send("high", 1000, 50_100, priority=5, frequency=935e6)
    assert ("high", 50_100, 1000) in bench.run().air
    assert bench.errors == [] and bench.status("low").total_samples == 48_000
