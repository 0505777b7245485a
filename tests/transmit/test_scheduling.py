# SPDX-License-Identifier: GPL-3.0-or-later
"""Immediate, timed and continuous bursts, hops, counters and error states."""

import numpy as np
import pytest
from gnuradio.fei.bindings import transmit as native
from gnuradio.fei.model.time import Time
from gnuradio.fei.model.transmit import DeviceStatus

from support.scheduling import CENTER, LEAD, NOW, RATE, SECOND, SETTLING, SOON, Bench


def test_timed_bursts_leave_on_their_samples():  # gnuradio 1944
    bench = Bench()
    bench.send("a", 1000, SECOND)
    bench.send("a", 1000, SECOND + 10_000)
    assert bench.run(SECOND - LEAD).air == []
    assert bench.run().air == [("a", SECOND, 1000), ("a", SECOND + 10_000, 1000)]
    assert bench.messages == []


def test_a_long_packet_is_released_only_a_lead_ahead():
    bench = Bench()
    bench.send("a", 100_000, 10_000)
    assert bench.run(50_000).air == [("a", 10_000, 40_000 + LEAD)]


def test_packets_for_now_leave_in_order_with_no_gap():
    bench = Bench(now=SECOND)
    numbers = [bench.send("a", 100, NOW) for _ in range(3)]
    assert bench.run().air == [("a", SECOND + SOON, 300)]
    assert list(bench.bursts[0].samples.real[::100]) == numbers


def test_a_packet_for_now_takes_the_first_gap_that_fits():
    bench = Bench()
    for start in (3000, 5000, 9000):
        bench.send("timed", 1000, start)
    bench.send("now", 2500, NOW)
    assert ("now", 6000, 2500) in bench.run().air
    assert bench.errors == []


def test_a_packet_for_now_leaves_time_to_retune_for_the_next():
    bench = Bench()
    bench.send("timed", 100, 3100, frequency=935e6)
    bench.send("now", 1000, NOW)
    assert bench.run().air == [("timed", 3100, 100), ("now", 3200 + SETTLING, 1000)]
    assert bench.errors == []


@pytest.mark.parametrize("flags", [{}, {"part": True, "ends_burst": True}])
def test_a_burst_may_arrive_in_pieces(flags):  # gnuradio 1976
    bench = Bench()
    bench.send("a", 408, 500_000, complete=not flags)
    bench.run(50_000).send("a", 10, **flags)
    assert bench.run().air == [("a", 500_000, 418)]
    assert bench.status("a").total_packets == (1 if flags else 2)
    assert bench.errors == []


def test_a_burst_can_be_continued_while_it_is_on_the_air():
    bench = Bench()
    bench.send("a", 10_000, 10_000)
    bench.run(15_000).send("a", 500)
    assert bench.run().air == [("a", 10_000, 10_500)]


def test_abutting_packets_do_not_overlap():
    bench = Bench()
    bench.send("a", 1000, 10_000)
    bench.send("b", 1000, 11_000)
    bench.send("a", 1000, 12_000)
    assert [start for _, start, _ in bench.run().air] == [10_000, 11_000, 12_000]
    assert bench.errors == []


def test_a_slow_stream_stays_continuous_between_the_radios_samples():
    bench = Bench()
    bench.send("a", 100, 10_000, rate=44_100)
    for _ in range(50):
        bench.send("a", 101, rate=44_100)
    assert bench.run().air == [("a", 10_000, 5150)]


def test_a_continuous_stream_ignores_all_stamps_but_the_first():
    bench = Bench()
    for at in (20_000, 5, 900_000):
        bench.send("a", 1000, at, continuous=True)
    bench.send("a", 0, ends_stream=True)
    assert bench.run().air == [("a", 20_000, 3000)]
    assert bench.errors == []


@pytest.mark.parametrize("how", ["continuous", "open burst", "ignore_timestamp"])
@pytest.mark.parametrize("ignore_error", [False, True])
def test_underflow(how, ignore_error):
    bench = Bench()
    bench.set(ignore_error=ignore_error, ignore_timestamp=how == "ignore_timestamp")
    flags = {"continuous": how == "continuous", "complete": how != "open burst"}
    bench.send("a", 1000, 20_000, **flags)
    assert bench.run().errors == [("a", "UNDERFLOW")]
    bench.send("a", 50, part=how == "open burst", ends_stream=True)
    assert [size for *_, size in bench.run().air] == ([1000, 50] if ignore_error else [1000])
    assert len(bench.errors) == 1


def test_a_continuation_that_comes_too_late_is_an_underflow():
    bench = Bench()
    bench.send("a", 1000, 20_000)
    bench.run(30_000).send("a", 1000)
    assert bench.run().air == [("a", 20_000, 1000)]
    assert bench.errors == [("a", "UNDERFLOW")]


def test_a_stream_with_no_times_survives_a_gap_and_is_told():
    bench = Bench()
    bench.send("a", 1000)
    bench.run(30_000).send("a", 1000)
    assert [size for *_, size in bench.run().air] == [1000, 1000]
    assert bench.errors == [("a", "UNDERFLOW")]
    assert bench.status("a").status == DeviceStatus.DEV_OK


def test_a_stalled_computer_is_an_underflow():
    bench = Bench()
    bench.send("a", 100_000, 10_000)
    bench.run(20_000).now = 50_000
    assert bench.run().air == [("a", 10_000, 10_000 + LEAD)]
    assert bench.errors == [("a", "UNDERFLOW")]


@pytest.mark.parametrize("ignore_error", [False, True])
def test_overflow(ignore_error):
    bench = Bench()
    bench.set(ignore_error=ignore_error)
    bench.send("a", 1000, 20_000, rate=2 * RATE)
    assert [each.end for each in bench.run().bursts] == ([21_000] if ignore_error else [])
    assert bench.errors == [("a", "OVERFLOW")]


def test_a_late_packet_is_sent_now_and_says_how_late():
    bench = Bench(now=10 * SECOND)
    bench.send("a", 100, 9_900_000)
    bench.send("a", 100, 9_900_100)
    assert bench.run().air == [("a", 10 * SECOND + SOON, 200)]
    assert bench.errors == []
    assert "0.102000 s late" in bench.messages[0]


def test_a_late_stream_keeps_its_order():
    bench = Bench(now=100_000)
    numbers = [bench.send("a", 10_000, 95_000 + 10_000 * k) for k in range(4)]
    assert bench.run().air == [("a", 100_000 + SOON, 40_000)]
    assert list(bench.bursts[0].samples.real[::10_000]) == numbers


def test_a_missed_window_costs_only_its_stream():  # uhd 819
    bench = Bench(now=10 * SECOND)
    bench.set(max_timing_error=0)
    bench.send("A", 1000, 9_900_000)
    bench.send("A", 1000, 9_910_000)
    bench.send("B", 1000, 10_500_000)
    assert bench.run().air == [("B", 10_500_000, 1000)]
    assert bench.errors == [("A", "MISSED_TRANSMIT_WINDOW")]


@pytest.mark.parametrize(("late", "sent"), [(3000, True), (3001, False)])
def test_max_timing_error_is_exact(late, sent):
    bench = Bench(now=SECOND)
    bench.set("a", max_timing_error=0.003)
    bench.send("a", 10, SECOND + SOON - late)
    assert bool(bench.run().air) == sent
    assert bool(bench.errors) != sent


def test_ignore_error_sends_a_missed_packet_and_reports_it():
    bench = Bench(now=SECOND)
    bench.set(max_timing_error=0, ignore_error=True)
    bench.send("a", 10, 5)
    assert bench.run().air == [("a", SECOND + SOON, 10)]
    assert bench.errors == [("a", "MISSED_TRANSMIT_WINDOW")]


def test_a_stamp_on_another_clock_names_both():  # gnuradio 3668
    bench = Bench(now=5 * SECOND)
    bench.send("utc", 100, 1_700_000_000 * SECOND)
    bench.send("utc", 100)
    bench.send("other", 100, 5_100_000)
    assert bench.run().air == [("other", 5_100_000, 100)]
    [message] = bench.messages
    assert "'utc'" in message and "1700000000.000000 s" in message and "5.000000 s" in message


@pytest.mark.parametrize("second", [20_999, 10_000])
def test_a_stream_that_overlaps_itself(second):
    bench = Bench()
    bench.send("a", 1000, 20_000)
    bench.send("a", 1000, second)
    assert bench.run().air == []
    assert bench.errors == [("a", "INVALID_TRANSMIT_TIME_OVERLAP")]


@pytest.mark.parametrize("timed_tuning", [True, False])
def test_hops_retune_between_bursts(timed_tuning):  # gnuradio 2304
    bench = Bench(timed_tuning=timed_tuning)
    plan = [(1_000_000, 915e6), (1_010_000, 935e6), (1_020_000, 905e6)]
    for at, frequency in plan:
        bench.send("a", 1000, at, frequency=frequency)
    assert [(each.start, each.frequency) for each in bench.run().bursts] == plan
    for (at, tuned), (before, _), (start, frequency) in zip(
        bench.retunes, plan[:-1], plan[1:], strict=True
    ):
        assert before + 1000 <= at <= start - SETTLING and tuned == frequency
    assert bench.errors == []


def test_a_hop_inside_the_band_needs_no_retune():  # gnuradio 3237
    bench = Bench()
    bench.send("a", 1000, 10_000)
    bench.send("a", 1000, 11_000, frequency=CENTER + 100e3)
    assert [each.start for each in bench.run().bursts] == [10_000, 11_000]
    assert bench.retunes == bench.errors == []


@pytest.mark.parametrize(
    ("gap", "ignore_error", "starts"),
    [(SETTLING, False, [21_500]), (SETTLING - 1, False, []), (0, True, [21_500])],
)
def test_settling(gap, ignore_error, starts):
    bench = Bench()
    bench.set(ignore_error=ignore_error)
    bench.send("a", 1000, 20_000)
    bench.send("a", 1000, 21_000 + gap, frequency=935e6)
    assert [each.start for each in bench.run().bursts] == [20_000, *starts]
    assert set(bench.errors) == (
        set() if gap == SETTLING else {("a", "INSUFFICIENT_SETTLING_TIME")}
    )


def test_under_ignore_timestamp_a_hop_waits_to_settle():
    bench = Bench()
    bench.set(ignore_timestamp=True)
    bench.send("a", 10_000, 700)
    bench.send("a", 1000, 701, frequency=935e6, ends_stream=True)
    first, second = bench.run().bursts
    assert second.start == first.end + SETTLING
    assert bench.errors == []


def test_a_slow_streams_ringing_never_reaches_back_into_a_retune():
    bench = Bench()
    bench.send("a", 10, 20_000, frequency=935e6)
    bench.send("slow", 10, 20_010, frequency=935e6, rate=RATE / 100)
    assert bench.run().air == [("a", 20_000, 10)]
    assert bench.errors == [("slow", "INSUFFICIENT_SETTLING_TIME")]


def test_control_limit_is_enforced():
    bench = Bench(control_limit=0.01)
    for at, frequency in [(20_000, 935e6), (30_000, 905e6), (39_999, 935e6)]:
        bench.send("a", 100, at, frequency=frequency)
    assert [each.start for each in bench.run().bursts] == [20_000, 30_000]
    assert bench.errors == [("a", "INSUFFICIENT_SETTLING_TIME")]


@pytest.mark.parametrize("limits", [{"max_frequency": 930e6}, {"may_retune": False}])
def test_a_forbidden_frequency_is_never_sent(limits):
    bench = Bench(**limits)
    bench.set(ignore_error=True)
    bench.send("a", 100, 20_000, frequency=935e6)
    bench.send("a", 100, 30_000)
    bench.send("b", 100, 40_000)
    assert bench.run().air == [("b", 40_000, 100)]
    assert bench.errors == [("a", "INVALID_HARDWARE_STATE")]


def test_a_hardware_failure_stops_every_stream_for_good():
    bench = Bench()
    bench.set(ignore_error=True)
    bench.send("a", 100, 20_000)
    bench.send("b", 100, 30_000)
    bench.fail(DeviceStatus.DEV_HARDWARE_FAILURE, "unplugged")
    bench.reset("")
    bench.send("c", 100, NOW)
    assert bench.run().air == []
    assert sorted(bench.errors) == [(name, "HARDWARE_FAILURE") for name in "abc"]


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_samples_that_are_not_finite_spoil_only_their_burst(bad):
    bench = Bench()
    bench.submit("a", [0, bad], native.signal(RATE, CENTER, 0), Time(0, 0.02))
    bench.send("a", 100)
    bench.send("a", 100, 30_000)
    assert bench.run().air == [("a", 30_000, 100)]
    assert "'a'" in bench.messages[0] and "NaN" in bench.messages[0]


def test_reports_follow_the_specifications_triggers():
    bench = Bench()
    bench.send("a", 1000, 20_000)
    bench.send("a", 500, 21_000)
    bench.send("a", 400, 40_000)
    seen = [
        (round(float(r.timestamp) * RATE), r.transmitting, r.queued_packets, r.total_samples)
        for r in bench.run().reports
    ]
    assert seen == [
        (0, False, 1, 0),
        (0, False, 2, 0),
        (0, False, 3, 0),
        (20_000, True, 3, 0),
        (21_500, False, 1, 1500),
        (40_000, True, 1, 1500),
        (40_400, False, 0, 1900),
    ]
    assert bench.status("a").total_packets == 3
    assert bench.status("a").settling_time == SETTLING / RATE


def test_parameters_for_one_stream_or_all():
    bench = Bench()
    bench.set("a", ignore_error=True)
    assert bench.get_parameters("a").ignore_error and not bench.get_parameters("b").ignore_error
    bench.set(max_timing_error=1)
    assert [bench.get_parameters(name).max_timing_error for name in ("", "a", "b")] == [1, 1, 1]


def test_streams_at_rest_make_way_for_new_ones():
    bench = Bench()
    for k in range(5000):
        bench.send(f"s{k}", 10, NOW, ends_burst=True)
        if k % 1000 == 0:
            bench.run()
    assert len(bench.run().air) == 5000
    assert len(bench.statuses()) <= 4096


@pytest.mark.parametrize("first", [20_000, NOW])
@pytest.mark.parametrize("allowed", [None, 0])
def test_a_continuous_stream_that_pauses_to_retune_says_so(first, allowed):
    bench = Bench()
    bench.set(max_timing_error=allowed)
    bench.send("a", 10_000, first, continuous=True)
    bench.send("a", 1000, frequency=935e6, continuous=True, ends_stream=True)
    before, *after = bench.run().bursts
    [message] = bench.messages
    assert f"pauses for {SETTLING / RATE:.6f} s" in message
    assert [each.start - before.end for each in after] == [SETTLING] * (allowed is None)
    assert bench.errors == [("a", "INSUFFICIENT_SETTLING_TIME")] * (allowed == 0)
