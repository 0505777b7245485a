# SPDX-License-Identifier: GPL-3.0-or-later
"""Matching a request, refusing it, and freeing it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.model.allocation_request import AllocationRequest
from gnuradio.fei.model.properties import to_properties

from support.bank import Rig, noise, pieces

ID = "FRONTEND::tuner_allocation"
NAN = float("nan")


@pytest.fixture
def radio():
    with fei.Allocator(fei.dbot(2.4e6, 154e6, rf_flow_id="roof", max_channels=8)) as allocator:
        yield allocator


def rdc(**fields):
    return fei.TunerAllocation("RDC", **{"center_frequency": 154.5e6, "sample_rate": 25e3} | fields)


@pytest.mark.parametrize(
    ("asked", "actual"),
    [
        ({}, (154.5e6, 20e3, 25e3)),
        ({"sample_rate": 0, "bandwidth": 12e3}, (154.5e6, 12e3, 15e3)),
        ({"bandwidth": 25e3}, (154.5e6, 25e3, 25e3)),
        ({"bandwidth": 26e3}, (154.5e6, 26e3, 26e3)),  # within the rate's tolerance
        ({"sample_rate": 0, "bandwidth": 50}, (154.5e6, 50, 100)),
        ({"center_frequency": 0, "sample_rate": 0}, (154e6, 20e3, 25e3)),
        ({"center_frequency": 154e6, "sample_rate": 0, "bandwidth": 2.4e6}, (154e6, 2.4e6, 2.4e6)),
        ({"center_frequency": 155.19e6, "rf_flow_id": "roof"}, (155.19e6, 20e3, 25e3)),
    ],
)
def test_the_actual_values_come_back(radio, asked, actual):
    [allocation] = radio.allocate(rdc(**asked))
    for told in allocation.allocated, allocation.control_port.status:
        assert (told.center_frequency, told.bandwidth, told.sample_rate) == actual
        assert (told.tuner_type, told.rf_flow_id) == ("RDC", "roof")


@pytest.mark.parametrize(
    ("requests", "reason"),
    [
        ([rdc(center_frequency=158.775e6)], "outside the band, 152.8 MHz to 155.2 MHz"),
        ([rdc(center_frequency=155.191e6)], "outside the band"),
        ([rdc(sample_rate=3e6)], "not 3 MS/s"),
        ([rdc(sample_rate=50)], "would be 100 S/s"),
        ([rdc(bandwidth=26e3, sample_rate_tolerance=0)], "would be 26 kS/s.*its bandwidth"),
        ([rdc(group_id="other")], "group ''"),
        ([rdc(rf_flow_id="mast")], "flow is 'roof'"),
        ([rdc(device_control=False)], "tuned to 154.1 MHz.*nothing to listen to"),
        ([rdc(), fei.Upstream("elsewhere")], "does not feed it"),
        ([fei.TunerAllocation("TDC")], "no TDC"),
        ([fei.TunerAllocation("DBOT"), fei.StreamId("x")], "does not support FRONTEND::stream_id"),
        ([fei.ListenerAllocation("nobody")], "no allocation 'nobody'"),
    ],
)
def test_an_unmet_request_says_why_and_changes_nothing(radio, requests, reason):
    radio.acquire(rdc(center_frequency=154.1e6))
    before = radio.frontend_tuner_status
    assert radio.allocate(*requests) == []
    with pytest.raises(fei.AllocationRefused, match=reason):
        radio.acquire(*requests)
    assert radio.frontend_tuner_status == before


@pytest.mark.parametrize(
    "requests",
    [
        [],
        ["RDC"],
        [rdc(), rdc()],
        [rdc(center_frequency=NAN)],
        [rdc(center_frequency=-1)],
        [rdc(bandwidth=float("inf"))],
        [rdc(sample_rate=-1)],
        [rdc(sample_rate="25k")],
        [rdc(bandwidth_tolerance=-1)],
        [rdc(allocation_id="a,b")],
        [rdc(allocation_id="taken", center_frequency=1e9)],
        [fei.ListenerAllocation("taken", "taken")],
        [fei.TunerAllocation("RADIO")],
        [fei.TunerAllocation("SRDC")],
        [fei.TunerAllocation("CHANNELIZER", device_control=False)],
        [fei.StreamId("alone")],
        [rdc(), fei.DataFormat("nibble")],
        [rdc(), fei.Snapshot(fei.Time(2), fei.Time(1))],
        [rdc(), fei.CoherentFeeds("ab")],
        [{ID: {"frequency": 1}}],
        [{ID: 5}],
        [{"FRONTEND::nonsense": {}}],
    ],
)
def test_a_malformed_request_raises(radio, requests):
    radio.acquire(rdc(allocation_id="taken"))
    with pytest.raises(fei.InvalidCapacity):
        radio.allocate(*requests)


def test_redhawks_dictionaries_alone_mixed_or_listed(radio):
    fields = {"tuner_type": "DDC", "center_frequency": 154_500_000, "bandwidth": np.float32(8e3)}
    tuner = {ID: {f"{ID}::{name}": value for name, value in fields.items()}}
    stream = {"FRONTEND::stream_id": {"FRONTEND::stream_id::requested_stream_id": "s"}}
    for requests in (tuner,), (tuner | stream,), ([tuner, stream],), (tuner, fei.StreamId("s")):
        [allocation] = radio.allocate(*requests)
        assert (allocation.allocated.tuner_type, allocation.allocated.sample_rate) == ("RDC", 1e4)


@pytest.mark.parametrize(
    "extension",
    [
        fei.Snapshot(fei.Time(1_700_000_000, 0.1), fei.Time(1_700_000_001, 0.2)),
        fei.Delay(0.5),
        fei.Delay(fei.Time(9, 0.5)),
        fei.DataFormat("IDL:BULKIO/dataShort:1.0", complex=False),
        fei.CoherentFeeds(["a", ""]),
        fei.ScannerAllocation(1e6, 2e6),
    ],
)
def test_every_request_survives_as_a_dictionary(extension):
    assert AllocationRequest.of(to_properties(rdc(), extension)) == AllocationRequest.of(
        [rdc(), extension]
    )


def test_fei_2_calls(radio):
    request = rdc(allocation_id="mine")
    assert radio.allocate_capacity(request) is True
    assert radio.allocate_capacity(rdc(allocation_id="far", center_frequency=1e9)) is False
    with pytest.raises(fei.InvalidCapacity, match="needs an allocation id"):
        radio.allocate_capacity(rdc())
    radio.deallocate_capacity(request)
    with pytest.raises(fei.InvalidCapacity, match="no allocation 'mine'"):
        radio.deallocate_capacity(request)
    assert radio.allocate_capacity(request) is True


def test_a_bank_lists_one_free_child_of_each_type_while_it_has_room(radio):
    def listed():
        return [(s.tuner_type, s.allocation_id_csv) for s in radio.frontend_tuner_status]

    empty = [("DBOT", ""), ("RDC", ""), ("SRDC", ""), ("DRDC", "")]
    assert listed() == empty
    held = [radio.acquire(rdc(allocation_id=str(number))) for number in range(8)]
    assert listed() == [("DBOT", ""), *(("RDC", str(number)) for number in range(8))]
    with pytest.raises(fei.AllocationRefused, match="all 8 channels"):
        radio.acquire(rdc())
    assert len({allocation.control_port.status.tuner_number for allocation in held}) == 8
    for allocation in held:
        radio.deallocate(allocation.alloc_id)
    assert listed() == empty


def test_navigation_and_allocating_on_a_child(radio):
    [bank] = radio.devices
    child = bank.devices[0]
    assert (child.composite_device, bank.composite_device) == (bank, radio)
    assert (radio.device_kind, child.device_kind) == ("FRONTEND::PARENT", "FRONTEND::TUNER")
    for _ in range(2):
        with child.acquire(rdc(), fei.Upstream(bank.device_id)) as allocation:
            assert allocation.device is child
            assert child.allocate(rdc()) == []


def test_both_kinds_of_listener_get_the_stream_and_go_with_the_controller():
    rig = Rig()
    owner = rig.channel(1e5, 25e3, fei.StreamId("named"), allocation_id="a")
    by_values = rig.channel(1e5, 24e3, device_control=False, allocation_id="b")
    by_id = rig.bank.acquire(fei.ListenerAllocation("b", "c"))
    rig.bank.acquire(fei.ListenerAllocation("a")).deallocate()
    with pytest.raises(fei.AllocationRefused, match=r"tuned to 100\.1 MHz"):
        rig.channel(2e5, 25e3, device_control=False)
    assert owner.control_port.status.allocation_id_csv == "a,b,c"
    assert (by_values.allocated.sample_rate, by_id.control_port.device_control) == (25e3, False)

    rig.feed(noise(20_000))
    rig.bank.deallocate("a")
    [first], *others = (pieces(each) for each in (owner, by_values, by_id))
    assert first.sri.stream_id == "named"
    assert all(np.array_equal(other.samples, first.samples) for [other] in others)
    assert all(each.data_port.eos and not each.active for each in (owner, by_values, by_id))


def test_several_radios_are_matched_by_group_flow_and_band():
    low, high = fei.dbot(1e6, 100e6), fei.dbot(1e6, 400e6, rf_flow_id="uhf")
    spare = fei.dbot(1e6, 100e6, group_id="spare")
    with fei.Allocator(low, high, spare) as pool:
        for fields, bank in (
            ({"center_frequency": 100e6}, low),
            ({"center_frequency": 400e6}, high),
            ({"center_frequency": 0, "rf_flow_id": "uhf"}, high),
            ({"center_frequency": 100e6, "group_id": "spare"}, spare),
        ):
            assert pool.acquire(rdc(**fields)).device.composite_device is bank
        with pytest.raises(fei.AllocationRefused) as refusal:
            pool.acquire(rdc())
        assert len(refusal.value.reasons) == 3


def test_closing_ends_every_stream_and_refuses_more(radio):
    allocation = radio.acquire(rdc())
    radio.close()
    assert allocation.data_port.read() is None
    with pytest.raises(fei.InvalidState, match="closed"):
        radio.allocate(rdc())


def test_many_threads_share_the_channels_and_never_exceed_them(radio):
    def churn(worker):
        granted = 0
        for _ in range(50):
            for allocation in radio.allocate(rdc()):
                allocation.control_port.center_frequency += worker
                status = radio.frontend_tuner_status
                assert sum(bool(each.allocation_id_csv) for each in status) <= 8
                allocation.deallocate()
                granted += 1
        return granted

    def feed():
        stream = radio.devices[0].data_port.create_stream("wideband")
        stream.blocking = False
        while not all(job.done() for job in jobs):
            stream.write(np.zeros(50_000))

    with ThreadPoolExecutor(13) as pool:
        jobs = [pool.submit(churn, worker) for worker in range(12)]
        pool.submit(feed).result()
    assert sum(job.result() for job in jobs) >= 50
    assert len(radio.frontend_tuner_status) == 4
