# SPDX-License-Identifier: GPL-3.0-or-later
"""The specifications' Python examples, with only the device and the property wrappers changed."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import redhawk as frontend
from gnuradio.fei.redhawk import bulkio

from support.bank import CENTER, Rig
from support.live import open_virtual

ID = "FRONTEND::tuner_allocation"


@pytest.fixture
def array():
    with open_virtual({"rf_flow_id": ["aperture_1", "aperture_2"]}, channels=2) as radio:
        yield frontend.Device(radio)


def narrow(**fields):
    return frontend.createTunerAllocation(
        tuner_type="RDC", allocation_id="alloc_id_1", bandwidth=1000.0, returnDict=False, **fields
    )


def test_the_helpers_give_dictionaries_with_no_tolerance():
    made = frontend.createTunerAllocation("RX", "a", 1e6, 2e3, 3e3, False, "g", "f", 4, 5)
    assert made == {
        ID: {
            f"{ID}::{name}": value
            for name, value in {
                "tuner_type": "RX", "allocation_id": "a", "center_frequency": 1e6, "bandwidth": 2e3,
                "sample_rate": 3e3, "device_control": False, "group_id": "g", "rf_flow_id": "f",
                "bandwidth_tolerance": 4, "sample_rate_tolerance": 5,
            }.items()
        }
    }  # fmt: skip
    usual = frontend.createTunerAllocation()[ID]
    assert (usual[f"{ID}::bandwidth_tolerance"], len(usual[f"{ID}::allocation_id"])) == (0, 36)


@pytest.mark.parametrize("feeds", [["aperture_1", "aperture_2"], ["", ""]])
@pytest.mark.parametrize("scanner", [{}, frontend.createScannerAllocation(min_freq=10000.0)])
def test_coherent_feeds_connected_to_two_sinks(array, feeds, scanner):
    response = array.allocate([narrow(), {"FRONTEND::coherent_feeds": feeds}, scanner])
    assert [each.allocated[ID][f"{ID}::rf_flow_id"] for each in response] == [
        "aperture_1",
        "aperture_2",
    ]
    sinks = [frontend.InPort(), frontend.InPort()]
    for each, sink in zip(response, sinks, strict=True):
        each.data_port.connectPort(sink, "connection_id_1")
    array.fei.air.advance(0.2)
    array.deallocate(response[0].alloc_id)
    first, second = (sink.getCurrentStream().read(10**6) for sink in sinks)
    assert (first.getStartTime(), len(first.cxbuffer)) == (
        second.getStartTime(),
        len(second.cxbuffer),
    )
    assert (first.xdelta, first.EOS, first.streamID) == (1 / 1250, True, "alloc_id_1")


def test_navigating_the_tree(array):
    [agg_dev] = [dev for dev in array.devices if dev.name == "rx_array"]
    banks = [dev for dev in agg_dev.devices if "abot" in dev.label]
    rdc_rx = next(dev for dev in banks[1].devices if "rdc" in dev.label)
    assert rdc_rx.compositeDevice == banks[1]
    assert rdc_rx.compositeDevice.compositeDevice == agg_dev
    assert rdc_rx.frontend_tuner_status[0].rf_flow_id == "aperture_2"


def test_a_transmitter():
    with open_virtual({"center_frequency": None}) as radio:
        agg_dev = frontend.Device(radio)
        tuner = frontend.createTunerAllocation(
            tuner_type="TDC", allocation_id="alloc_id_1", center_frequency=1e6, returnDict=False
        )
        bounds = frontend.createTransmitAllocation(
            min_freq=900e3, max_freq=1.1e6, control_limit=0.1, max_power=-1, returnDict=False
        )
        [response] = agg_dev.allocate([tuner, bounds])
        assert response.control_port.hold("testStream") is False
        stream = agg_dev.getPort("dataFloat_in").createStream("testStream")
        stream.setKeyword("FRONTEND::PRIORITY", 3)
        stream.write(np.ones(100), bulkio.timestamp.create(5))
        assert agg_dev.getPort("TransmitControl_in").held() == ["testStream"]
        assert response.fei.control_port.transmit_status[0].queued_packets == 1
        assert response.data_ports[0].repository_id == "IDL:BULKIO/dataFloat:1.0"


def test_fei_2_capacity_control_and_the_multi_out_port():
    rig = Rig()
    dev, sink = frontend.Device(rig.bank), frontend.InPort()
    request = frontend.createTunerAllocation("DDC", "a", CENTER, sample_rate=25e3)
    assert dev.allocateCapacity(request) is True
    assert dev.allocateCapacity(frontend.createTunerListenerAllocation("a", "b"))
    assert dev.allocateCapacity(frontend.createTunerGenericListenerAllocation("DDC", "c", CENTER))
    port = dev.getPort("DigitalTuner_in")
    port.setTunerCenterFrequency("a", CENTER + 1e5)
    port.setTunerOutputSampleRate("a", 50e3)
    assert (port.getTunerCenterFrequency("b"), port.getTunerBandwidth("c")) == (100.1e6, 40e3)
    assert (port.getTunerType("a"), port.getTunerDeviceControl("b")) == ("DDC", False)
    assert port.getTunerStatus("a")["FRONTEND::tuner_status::allocation_id_csv"] == "a,b,c"
    for call, error in (
        (lambda: port.setTunerGain("b", 1), fei.FrontendException),
        (lambda: port.getTunerEnable("nobody"), fei.FrontendException),
        (lambda: port.setTunerBandwidth("a", -1), fei.BadParameterException),
        (lambda: port.getTunerAgcEnable("a"), fei.NotSupportedException),
        (lambda: dev.getPort("dataBogus_out"), fei.NotSupportedException),
    ):
        with pytest.raises(error):
            call()

    dev.getPort("dataFloat_out").connectPort(sink, "b")
    rig.feed_tone(1e5, 0.02)
    packet = sink.getPacket()
    assert (packet.sriChanged, packet.SRI.mode, packet.inputQueueFlushed) == (True, 1, False)
    assert packet.dataBuffer[200:202] == pytest.approx([1, 0], abs=1e-4)
    dev.deallocateCapacity(request)
    assert not dev.fei.controllers()


def test_tune_and_deallocate():
    dev = frontend.Device(Rig().bank)
    tuned = frontend.tune(dev, center_frequency=CENTER, bandwidth=8e3, gain=6)
    assert tuned.control_port.getTunerGain(tuned.alloc_id) == 6
    frontend.tune(dev, allocation_id="other")
    with pytest.raises(fei.BadParameterException):
        frontend.tune(dev, gain=1000)
    assert [frontend.deallocate(dev, name) for name in ("other", "other", None)] == [
        True,
        False,
        False,
    ]
    assert len(dev.fei.controllers()) == 1
    assert frontend.deallocate(tuned.device_ref)  # it is one tuner, so it needs no id
    frontend.tune(dev), frontend.tune(dev)
    assert frontend.deallocate(dev, allTuners=True) and not dev.fei.controllers()


def test_tune_retunes_an_id_that_is_allocated():
    dev = frontend.Device(Rig().bank)
    frontend.tune(dev, "RDC", "a", CENTER, sample_rate=25e3)
    frontend.tune(dev, allocation_id="a", center_frequency=CENTER + 1e5, gain=3)
    with pytest.raises(fei.BadParameterException):
        frontend.tune(dev, allocation_id="a", center_frequency=2 * CENTER, sample_rate=50e3)
    [held] = dev.fei.controllers()
    status = held.control_port.status
    assert (status.center_frequency, status.sample_rate, status.gain) == (100.1e6, 25e3, 3)


def test_the_stream_examples():
    out, port, created = frontend.OutPort("float"), frontend.InPort(), []
    out.connectPort(port, "link")
    port.addStreamListener(created.append)
    stream = out.createStream("my_stream_id")
    stream.write(range(1024), bulkio.timestamp.now())
    stream.complex = True
    stream.xdelta = 1.0 / 250000.0
    stream.setKeyword("CHAN_RF", 91.1e6)
    stream.setBufferSize(4096)
    stream.write([1j] * 2048, bulkio.timestamp.now())
    stream.close()

    stream = port.getCurrentStream()
    assert created == [stream]
    assert stream.read(512, 256).buffer[0] == 0
    assert stream.skip(256) == 256
    assert sum(stream.tryread(2048).buffer) == sum(range(512, 1024))
    block = stream.read()
    assert block.complex and sum(block.cxbuffer) == 2048j
    assert block.sriChangeFlags & bulkio.sri.XDELTA
    assert (stream.getKeyword("CHAN_RF"), stream.xdelta) == (91.1e6, 4e-6)
    assert [(each.offset, each.synthetic) for each in block.getTimestamps()] == [(0, False)]
    assert not stream.read() and stream.eos()


def test_packets_of_interleaved_shorts():
    out, port = frontend.OutPort("short"), frontend.InPort()
    out.connectPort(port, "link")
    out.pushSRI(bulkio.sri.create("s", 1e3, complex=True))
    out.pushPacket([1, 2, 3, 4], bulkio.timestamp.notSet(), True, "s")
    packet = port.getPacket(bulkio.const.BLOCKING)
    assert (packet.cxbuffer.tolist(), packet.dataBuffer.tolist()) == (
        [1 + 2j, 3 + 4j],
        [1, 2, 3, 4],
    )
    _, stamp, eos, stream_id, sri, sri_changed, flushed = packet
    assert (stamp.valid, eos, stream_id, sri_changed, flushed) == (False, True, "s", True, False)
    assert sri.hversion == 1
    nothing = port.getPacket(bulkio.const.NON_BLOCKING)
    assert not nothing and nothing.dataBuffer is None and tuple(nothing) == (None,) * 7


def test_bytes_times_and_rf_info_connections():
    out, port = frontend.OutPort("octet"), frontend.InPort()
    out.connectPort(port, "link")
    out.pushPacket(b"abc", bulkio.timestamp.create(), False, "s")
    packet = port.getPacket()
    assert bytes(packet.dataBuffer) == b"abc" and packet.T.dated
    assert bulkio.timestamp.create(5, 0.25) == fei.Time(5, 0.25)

    with fei.open("virtual") as radio:
        output = frontend.Device(radio.antennas[0]).getPort("RFInfo_out")
        sink = frontend.Device(next(radio.candidates("TX"))).getPort("RFInfo_in")
        output.connectPort(sink, "link")
        assert sink.rf_flow_id == radio.antennas[0].rf_flow_id
        output.disconnectPort("link")
        assert not sink.upstreams


def test_an_sri_is_edited_and_pushed():
    out, port = frontend.OutPort("float"), frontend.InPort()
    out.connectPort(port, "link")
    sri = bulkio.sri.create("p")
    sri.mode, sri.xdelta = 1, 1 / 49
    for frequency in 1e6, 2e6:
        sri.keywords["CHAN_RF"] = frequency
        out.pushSRI(sri)
        out.pushPacket([1, 2], bulkio.timestamp.now(), False, sri.streamID)
        packet = port.getPacket(bulkio.const.BLOCKING)
        assert (packet.SRI, packet.fei.sri.sample_rate, packet.complex) == (sri, 49, True)
    packet.SRI.streamID = "passed on"
    assert (packet.SRI.streamID, packet.streamID) == ("passed on", "p")
    with pytest.raises(AttributeError, match="read-only"):
        port.getStream("p").sri.xdelta = 1
