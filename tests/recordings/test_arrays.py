# SPDX-License-Identifier: GPL-3.0-or-later
"""Coherent feeds out of a recording with several channels."""

import numpy as np
import pytest
from gnuradio import fei

from support.bank import pieces, tone
from support.files import write_sigmf

DEGREES = np.array([0, 30, 60, 90])
REQUEST = fei.TunerAllocation(center_frequency=100.1e6, sample_rate=44_100, allocation_id="array")


@pytest.fixture
def radio(tmp_path):
    feeds = np.outer(tone(101e3, 1_000_000, 1e6), np.exp(1j * np.radians(DEGREES)))
    captures = [
        {"sample_start": 0, "frequency": 100e6},
        {"sample_start": 800_000, "global_index": 900_123},
    ]
    path = write_sigmf(
        tmp_path / "a", feeds.astype("c8").tobytes(), captures=captures, num_channels=4
    )
    with fei.open(path, history=0.3) as opened:
        yield opened


def assert_coherent(members, degrees=DEGREES):
    """Returns the pieces of the first."""
    found = [pieces(member, None) for member in members]
    for parts in zip(*found, strict=True):
        assert len({(part.time, len(part.samples), part.frequency) for part in parts}) == 1
        first = parts[0].samples.astype(complex)  # a long sum in float32 would blur the phase
        phases = [np.angle(np.vdot(first, part.samples), deg=True) for part in parts]
        assert phases == pytest.approx(degrees - degrees[0], abs=0.001)
    return found[0]


def pace(radio):
    """A channel that lets the recording play only as it is read."""
    pacer = radio.acquire(fei.TunerAllocation(sample_rate=500e3, rf_flow_id="feed_2"))
    pacer.data_port.capacity = 1000
    pacer.data_port.read(50_000)
    return pacer


def test_members_start_retune_and_hop_on_one_sample_while_it_plays(radio):
    pacer = pace(radio)  # the feeds before it are now ahead of the last one
    members = radio.allocate(REQUEST, fei.CoherentFeeds([""] * 4), fei.ScannerAllocation())
    assert [member.alloc_id for member in members] == ["array"] * 4
    pacer.data_port.read(100_000)
    members[3].control_port.center_frequency = 100.1005e6
    assert members[0].control_port.center_frequency == 100.1005e6
    pacer.data_port.read(100_000)
    for member in members:  # as the specification does it, one at a time
        plan = fei.ScanStrategy("DISCRETE_SCAN", [100.099e6, 100.102e6], "TIME_BASED", 0.05)
        member.control_port.set_scan_strategy(plan)
        member.control_port.set_scan_start_time(fei.Time(0))
    pacer.deallocate()
    parts = assert_coherent(members)
    assert {part.frequency for part in parts} == {100.1e6, 100.1005e6, 100.099e6, 100.102e6}
    assert sum(part.flushed for part in parts) == 1


def test_channels_allocated_at_different_times_share_one_grid_and_phase(radio):
    pacer, channels = pace(radio), []
    for feed in range(4):
        request = fei.TunerAllocation(
            center_frequency=100.1e6, sample_rate=44_100, rf_flow_id=f"feed_{feed}"
        )
        channels.append(radio.acquire(request))
        pacer.data_port.read(33_333)
    pacer.deallocate()
    for channel, degrees in zip(channels, DEGREES, strict=True):
        piece = pieces(channel, None)[0]
        assert float(piece.time) * 44_100 == pytest.approx(round(float(piece.time) * 44_100))
        reference = np.exp(2e3j * np.pi * piece.seconds(fei.Time(0)))
        assert np.angle(np.vdot(reference, piece.samples), deg=True) == pytest.approx(
            degrees, abs=0.01
        )


def test_named_feeds_come_in_the_order_asked_for_and_snapshots_are_coherent(radio):
    pace(radio)
    feeds = fei.CoherentFeeds(["feed_3", "", "feed_0"])
    members = radio.allocate(REQUEST, feeds, fei.Snapshot(fei.Time(0.01), fei.Time(0.05)))
    assert [member.allocated.rf_flow_id for member in members] == ["feed_3", "feed_1", "feed_0"]
    [piece] = assert_coherent(members, DEGREES[[3, 1, 0]])
    assert len(piece.samples) == 1764


@pytest.mark.parametrize("feeds", [[""] * 5, ["feed_0", "feed_9"]])
def test_all_or_nothing(radio, feeds):
    before = radio.frontend_tuner_status
    assert radio.allocate(REQUEST, fei.CoherentFeeds(feeds)) == []
    assert radio.frontend_tuner_status == before


def test_freeing_on_a_member_frees_it_alone_and_on_the_array_all(radio):
    [array] = radio.devices
    members = array.allocate(REQUEST, fei.CoherentFeeds([""] * 3))
    listeners = radio.allocate(fei.ListenerAllocation("array"))
    members[1].device.deallocate("array")
    assert [each.active for each in members + listeners] == [True, False, True] * 2
    array.deallocate("array")
    assert not any(status.allocation_id_csv for status in radio.frontend_tuner_status)


def test_the_array_itself_holds_every_bank(radio):
    with radio.acquire(fei.TunerAllocation("RX_ARRAY")) as array:
        assert array.allocated.center_frequency == 100e6
        assert radio.allocate(fei.TunerAllocation("DBOT")) == []
        with pytest.raises(fei.NotSupportedException):
            array.control_port.center_frequency = 101e6
    assert radio.allocate(fei.TunerAllocation("DBOT"))
    assert radio.allocate(fei.TunerAllocation("RX_ARRAY")) == []
