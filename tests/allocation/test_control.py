# SPDX-License-Identifier: GPL-3.0-or-later
"""The DigitalTuner port."""

from dataclasses import asdict

import numpy as np
import pytest
from gnuradio import fei

from support.bank import CENTER, Rig, decibels, pieces, ringing


@pytest.fixture
def rig():
    return Rig(rf_flow_id="roof")


def test_a_setting_made_on_the_allocation_is_not_swallowed(rig):
    with pytest.raises(AttributeError, match="control_port"):
        rig.channel(1e5, 25e3).center_frequency = CENTER


def test_the_status_of_a_channel(rig):
    channel = rig.channel(1e5, 25e3, allocation_id="a", bandwidth_tolerance=5)
    assert {k: v for k, v in asdict(channel.control_port.status).items() if v is not None} == {
        "tuner_type": "RDC",
        "allocation_id_csv": "a",
        "center_frequency": 100.1e6,
        "bandwidth": 20e3,
        "sample_rate": 25e3,
        "group_id": "",
        "rf_flow_id": "roof",
        "enabled": True,
        "scan_mode_enabled": False,
        "supports_scan": True,
        "bandwidth_tolerance": 5,
        "sample_rate_tolerance": 10,
        "complex": True,
        "gain": 0,
        "valid": True,
        "available_frequency": "99500000-100500000",
        "available_bandwidth": "0-1000000",
        "available_gain": "-120-120",
        "available_sample_rate": "100-1000000",
        "output_format": "CF",
        "decimation": 40,
        "tuner_number": 0,
        "settling_time": 0,
        "device_id": f"{rig.bank.device_id}/rdc_0",
    }


def test_settings_read_back_and_reach_the_samples(rig):
    channel = rig.channel(1e5, 25e3)
    control = channel.control_port
    control.center_frequency = CENTER + 2e5
    control.output_sample_rate = 50e3
    assert control.bandwidth == 40e3  # it follows the rate until it is set
    control.bandwidth = 10e3
    control.output_sample_rate = 100e3
    control.gain = 20
    assert (control.center_frequency, control.bandwidth, control.gain) == (100.2e6, 10e3, 20)
    assert (control.tuner_type, control.rf_flow_id, control.enable) == ("RDC", "roof", True)
    rig.feed_tone(2e5, 0.02)
    [piece] = pieces(channel)
    assert piece.sri.sample_rate == 100e3
    assert decibels(piece.samples[ringing(100e3, 10e3) :] - 10, 10) < -80


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("center_frequency", 101e6), ("center_frequency", -1), ("center_frequency", np.nan),
        ("center_frequency", "100M"), ("bandwidth", 0), ("bandwidth", 26e3), ("gain", 500),
        ("output_sample_rate", 2e6), ("output_sample_rate", 99), ("output_sample_rate", np.inf),
        ("enable", "no"),
    ],
)  # fmt: skip
def test_a_bad_value_changes_nothing(rig, setting, value):
    control = rig.channel(1e5, 25e3).control_port
    before = control.status
    with pytest.raises(fei.BadParameterException):
        setattr(control, setting, value)
    assert control.status == before


@pytest.mark.parametrize("setting", ["agc_enable", "reference_source"])
def test_what_a_channel_does_not_have(rig, setting):
    control = rig.channel(1e5, 25e3).control_port
    with pytest.raises(fei.NotSupportedException):
        getattr(control, setting)
    with pytest.raises(fei.NotSupportedException):
        setattr(control, setting, 1)
    with pytest.raises(AttributeError):
        control.centre_frequency = 1


def test_a_listener_only_reads_and_a_freed_allocation_does_nothing(rig):
    owner = rig.channel(1e5, 25e3)
    listener = rig.bank.acquire(fei.ListenerAllocation(owner.alloc_id)).control_port
    assert listener.center_frequency == 100.1e6
    with pytest.raises(fei.FrontendException, match="only listens"):
        listener.enable = False
    owner.deallocate()
    rig.channel(2e5, 25e3)  # on the same device
    with pytest.raises(fei.FrontendException, match="no longer allocated"):
        owner.control_port.gain = 1


def test_the_holder_of_a_dbot_says_what_its_input_is(rig):
    channel = rig.channel(1e5, 25e3)
    holder = rig.bank.acquire(fei.TunerAllocation("DBOT", center_frequency=200e6, sample_rate=2e6))
    assert (holder.allocated.center_frequency, holder.allocated.sample_rate) == (200e6, 2e6)
    assert not channel.control_port.status.valid
    assert rig.bank.allocate(fei.TunerAllocation("DBOT")) == []
    holder.control_port.center_frequency = CENTER
    holder.data_port.get_stream("wideband").write(np.zeros(80_000))
    rig.end()
    assert len(pieces(channel)[0].samples) == 1000


def test_a_data_port_can_be_connected_to_another(rig):
    shared = fei.InPort()
    channels = [rig.channel(1e5, 25e3, allocation_id=name) for name in "ab"]
    for channel in channels:
        channel.data_port.connect(shared, "link")
    rig.feed_tone(0, 0.02)
    channels[0].data_port.disconnect("link")
    channels[1].deallocate()
    streams = shared.streams
    assert [len(stream.read(1000).samples) for stream in streams] == [375, 375]
    assert all(stream.eos for stream in streams)
    assert channels[0].data_port.statistics.samples == 0
