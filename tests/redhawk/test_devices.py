# SPDX-License-Identifier: GPL-3.0-or-later
"""What REDHAWK's scripts and its compliance suite ask of a device."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import redhawk as frontend
from gnuradio.fei.redhawk import BULKIO, CF, FRONTEND, bulkio, properties, sb

from support.bank import CENTER, Rig
from support.live import eventually, open_virtual
from support.servants import Recorder
from support.transmitting import RATE, Station

STATUS = "FRONTEND::tuner_status"


@pytest.fixture
def radio():
    with open_virtual() as opened:
        yield opened


def channel(name, offset=1e5):
    return frontend.createTunerAllocation("DDC", name, CENTER + offset, sample_rate=25e3)


def types_of(dev):
    statuses = properties.props_to_dict(dev.query([]))[STATUS]
    return [each[f"{STATUS}::tuner_type"] for each in statuses]


def test_a_tuner_has_the_name_that_it_was_asked_for(radio):
    dev = frontend.Device(radio)
    assert "ARDC" in types_of(dev)
    [held] = dev.allocate(frontend.createTunerAllocation("RX_DIGITIZER", "a"))
    dev.allocateCapacity(frontend.createTunerListenerAllocation("a", "b"))
    assert "ARDC" not in types_of(dev) and held.control_port.getTunerType("b") == "RX_DIGITIZER"
    assert "RX_DIGITIZER" in held.allocated["FRONTEND::tuner_allocation"].values()
    assert held.fei.control_port.tuner_type == "ARDC"


def test_a_radio_as_an_fei_2_device(radio):
    dev = frontend.Device(radio, version=2)
    assert {"RX_DIGITIZER", "DDC", "RX_DIGITIZER_CHANNELIZER"} <= set(types_of(dev))
    kind = CF.DataType("DCE:cdc5ee18-7ceb-4ae6-bf4c-31f983179b4d", properties.to_any(None))
    assert dev.query([kind])[0].value.value() == "FRONTEND::TUNER"
    with pytest.raises(CF.UnknownProperties):
        dev.query([CF.DataType("colour", None)])
    with pytest.raises(CF.PortSupplier.UnknownPort):
        dev.getPort("AnalogTuner_in")

    request = properties.props_from_dict(frontend.createTunerAllocation("RX_DIGITIZER", "a"))
    assert dev.ref._narrow(CF.Device).allocateCapacity(request)
    port = dev.getPort("DigitalTuner_in")._narrow(FRONTEND.DigitalTuner)
    status = port.getTunerStatus("a")
    for hertz in *map(float, status[f"{STATUS}::available_bandwidth"].split("-")), 4e6:
        port.setTunerBandwidth("a", hertz)
        assert port.getTunerBandwidth("a") == hertz
    dev.deallocateCapacity(request)
    assert not radio.controllers()


def test_every_listed_port_can_be_had():
    with open_virtual(channels=2, gpsdo=1) as radio:
        [dev, *below] = frontend.attach(radio).devices
        frontend.tune(dev, "TDC", "t", 100e6)
        named = {each.name: each for each in dev.ports}
        assert all(each.ref is not None for each in named.values())
        assert named["dataShort_out"]._using.name == "dataShort"
        assert (named["dataSDDS_out"]._direction, named["GPS_in"]._direction) == (
            "Uses",
            "Provides",
        )
        assert dev.getPort("NavData_in")._get_nav_packet().source_id == radio.gps.device_id
        assert dev.getPort("GPS_in").gps_info.mode == frontend.GPS_MODE_LOCKED
        dev.getPort("RFInfo_in2")._set_rf_flow_id("mast")
        [*_, rdc] = [each for each in below if each.name == "rdc_0"]
        assert rdc.getPort("RFInfo_in").rf_flow_id == "mast"
        with pytest.raises(fei.NotSupportedException):
            rdc.getPort("RFInfo_in").rf_flow_id = "other"


@pytest.mark.parametrize(
    ("kind", "more", "interface"),
    [
        ("RX", {}, "AnalogTuner"),
        ("RDC", {}, "DigitalTuner"),
        ("RX_SCANNER_DIGITIZER", frontend.createScannerAllocation(), "DigitalScanningTuner"),
        ("TDC", {}, "TransmitControl"),
    ],
)
def test_an_allocation_names_its_control_interface(radio, kind, more, interface):
    [held] = frontend.Device(radio).allocate([frontend.createTunerAllocation(kind), more])
    assert held.control_ports[0][1:] == (f"{interface}_in", f"IDL:FRONTEND/{interface}:1.0")


def test_settings_go_together_or_not_at_all(radio):
    held = frontend.tune(frontend.Device(radio), "ARDC", "a")
    port = held.control_port
    port.setTunerAgcEnable("a", True)
    settings = port.getTunerSettings("a")
    settings[f"{STATUS}::center_frequency"] = 101e6
    port.configureTuner("a", settings)
    with pytest.raises(FRONTEND.BadParameterException):
        port.configureTuner(
            "a", [CF.DataType("center_frequency", 102e6), CF.DataType("bandwidth", 1e12)]
        )
    assert port.getTunerSettings("a") == settings


def test_a_connection_is_fed_whenever_its_id_is_allocated():
    rig, sink, stranger = Rig(), bulkio.InFloatPort("in"), frontend.InPort()
    dev = frontend.Device(rig.bank)
    dev.getPort("dataFloat_out").connectPort(sink, "a")
    dev.getPort("dataFloat_out").connectPort(stranger, "z")
    for offset in 1e5, 2e5:
        dev.allocateCapacity(channel("a", offset))
        rig.feed_tone(offset, 0.04)
        dev.deallocate("a")
        stream = sink.getCurrentStream(0)
        block = stream.read(10**6)
        assert abs(block.cxdata[400]) == pytest.approx(1, abs=1e-3) and stream.eos()
        assert stream.getKeyword("CHAN_RF") == CENTER + offset
    frontend.Device(rig.bank).getPort("dataFloat_out").disconnectPort("a")
    dev.allocateCapacity(channel("a"))
    rig.feed_tone(1e5, 0.04)
    assert not sink.getPacket() and not stranger.getPacket()


def test_samples_come_as_the_type_of_the_port():
    rig, sink, port, servant = Rig(), sb.StreamSink("short"), bulkio.InCharPort("in"), Recorder()
    dev = frontend.Device(rig.bank)
    dev.connect(sink, connectionId="a")
    [held] = dev.allocate(channel("a", 0))
    held.data_port.connectPort(port, "any")
    held.data_port.connectPort(servant, "other")
    dev.getPort("dataShort_in").pushPacket([8192, 0] * 40_000, fei.Time(0), False, "wide")
    dev.deallocate("a")
    assert sink.read(eos=True).data[400] == pytest.approx(8192, abs=1)
    assert port.getCurrentStream().read(401).cxdata[400] == 32
    eventually(lambda: servant.packets and servant.packets[-1][2])
    scalars = [each for data, *_ in servant.packets for each in data]
    assert scalars[800] == pytest.approx(0.25, abs=1e-4)

    dev.allocate([channel("b"), fei.DataFormat("short")])
    with pytest.raises(fei.NotSupportedException, match="gives short, not float"):
        dev.getPort("dataFloat_out").connectPort(frontend.InPort(), "b")


@pytest.mark.parametrize("protocol", ["SDDS", "VITA49"])
def test_a_network_output_says_where_it_sends(protocol):
    rig, samples = Rig(), frontend.InPort()
    dev = frontend.Device(rig.bank)
    sink = getattr(bulkio, f"In{protocol}Port")("in", destination=samples)
    dev.getPort(f"data{protocol}_out").connectPort(sink, "a")
    dev.allocateCapacity(channel("a", 0))
    [definition] = sink._get_attachedStreams()
    assert (definition.id, definition.fei.address) == ("a", "127.0.0.1")
    rig.feed(np.full(200_000, 0.5, np.complex64))
    block = samples.read(1000, timeout=30)
    assert block.cxbuffer[-1] == pytest.approx(0.5, abs=1e-3) and block.xdelta == pytest.approx(
        4e-5
    )
    dev.deallocate("a")
    assert sink._get_usageState() == BULKIO.IDLE


def test_the_walk_of_an_array():
    with open_virtual(channels=2) as radio:
        devs = frontend.attach(radio).devMgrs[0].devs
        array = next(each for each in devs if each.name == "rx_array")
        for receiver in array.devices[:2]:
            assert receiver.tuner_type == "ABOT" and receiver.devices[0].tuner_type == "RDC"
        first = next(each for each in devs if "rdc" in each.label)
        assert first.compositeDevice.compositeDevice == array
        feeds = CF.DataType(id="FRONTEND::coherent_feeds", value=properties.to_any(["", ""]))
        members = array.allocate([channel("a"), feeds, frontend.createScannerAllocation()])
        scanning = FRONTEND.ScanningTuner
        for member, first in zip(members, (99.8e6, 100.1e6), strict=True):
            spans = [frontend.ScanSpanRange(first, first + 1e5, 1e5)]
            definition = scanning.ScanModeDefinition(freq_scan_list=spans)
            plan = scanning.ScanStrategy(scanning.SPAN_SCAN, definition, scanning.TIME_BASED, 0.02)
            member.control_port.setScanStrategy("a", plan)
            member.control_port.setScanStartTime("a", bulkio.timestamp.create(0.1))
        radio.air.advance(0.3)
        for member, first in zip(members, (99.8e6, 100.1e6), strict=True):
            heard = set()
            while packet := member.data_port.getPacket():
                if fei.Time(0.1) <= packet.T:
                    heard.add(packet.SRI.keywords["CHAN_RF"])
            assert heard == {first, first + 1e5}


def test_bursts_from_one_stamp_that_is_edited_and_their_reports():
    station, listener = Station(), Recorder()
    with station.radio:
        dev = frontend.Device(station.radio)
        dev.getPort("transmitDeviceStatus_out").connectPort(listener, "status")
        station.tdc()
        stream = dev.getPort("dataShort_in").createStream("s")
        stamp = bulkio.timestamp.create(0, 0.02)
        stream.write([328] * 100, stamp)
        stamp.tfsec += 0.01
        stream.write([328] * 50, stamp)
        stamp.tcstatus, stamp.twsec, stamp.tfsec = BULKIO.TCS_INVALID, 0, 0
        stream.write([328] * 20, stamp)
        stream.close()
        assert station.run(0.05).spans == [(0.02 * RATE, 100), (0.03 * RATE, 70)]
        np.testing.assert_allclose(station.bursts[1].samples, 0.01, atol=2e-5)
        eventually(lambda: any(each.total_samples == 170 for each in listener.reports))
        assert {each.status for each in listener.reports} == {CF.DEV_OK}


def test_a_source_of_integers_reaches_the_air_at_their_scale_or_not_at_all():
    station = Station()
    with station.radio:
        station.tdc()
        shorts, floats = sb.StreamSource(format="short"), sb.StreamSource()
        for source in shorts, floats:
            source.complex, source.xdelta = True, 1 / RATE
            source.connect(frontend.Device(station.radio))
        shorts.write([328, 0] * 10, fei.Time(0.02), interleaved=True)
        for interleaved in True, False:
            with pytest.raises(ValueError, match="scale of integers"):
                floats.write([328, 0] * 10, fei.Time(0.03), interleaved)
        assert station.run(0.05).spans == [(0.02 * RATE, 10)]
        np.testing.assert_allclose(station.bursts[0].samples, 0.01, atol=2e-5)


def test_an_old_connection_takes_nobody_elses_stream():
    rig = Rig()
    dev = frontend.Device(rig.bank)
    for sink in (again := frontend.InPort()), again, frontend.InPort():
        [held] = dev.allocate(channel("a"))
        dev.getPort("dataFloat_out").connectPort(sink, "a")
        with pytest.raises(CF.Port.OccupiedPort):
            dev.getPort("dataFloat_out").connectPort(sink, "a")
        rig.feed_tone(1e5, 0.04)
        dev.deallocate("a")
        assert sum(len(each.samples) for each in sink.fei) > 500

    [held] = dev.allocate(channel("b"))
    held.device_ref.getPort("dataFloat_out").connectPort(sink, "any")
    dev.deallocate("b")
    stranger = rig.channel(1e5, 25e3)
    rig.feed_tone(1e5, 0.04)
    assert stranger.device is held.fei.device and stranger.data_port.tryread()
    assert not sink.getPacket()
