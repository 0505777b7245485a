# SPDX-License-Identifier: GPL-3.0-or-later
"""GPS and NavData, from the virtual USRP's GPSDO and from a real gpsd on loopback."""

import contextlib
import json
import socket
import subprocess
import threading
from dataclasses import replace

import pmt
import pytest
import sigmf
from gnuradio import blocks, fei, gr
from gnuradio.fei.cli import main
from gnuradio.fei.model.gps import figure_of_merit, time_figure_of_merit
from gnuradio.fei.positioning.gpsdo import parse_nmea

from support.files import program
from support.live import eventually

PLACE = {"latitude": -33.8568, "longitude": 151.2153, "altitude": 58.5}
MOVING = {"gpsdo": 1, "ground_speed": 20, "course": 120, **PLACE}


def check_navigation(packet):
    position, velocity = packet.position, packet.velocity
    assert position.valid and velocity.valid and not packet.attitude.valid
    assert [position.lat, position.lon, position.alt] == pytest.approx(
        list(PLACE.values()), abs=1e-5
    )
    assert [velocity.x, velocity.y] == pytest.approx([17.32, -10], abs=0.02)


@contextlib.contextmanager
def gpsd_fed_by(radio):
    """A gpsd whose receiver is the radio's GPSDO. Gives its address."""
    daemon = program("gpsd")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as receiver:
        receiver.settimeout(60)
        device = f"tcp://127.0.0.1:{receiver.getsockname()[1]}"
        gpsd = subprocess.Popen([daemon, "-N", "-n", "-b", "-S", str(port), device])

        def feed(line):
            with line, contextlib.suppress(OSError):
                while not done.wait(0.02):
                    radio.air.jump(1)
                    for name in "gps_gprmc", "gps_gpgga":
                        line.sendall(f"{radio.radio.driver.device.sensor(name, 0)}\r\n".encode())

        try:
            feeder = threading.Thread(target=feed, args=[receiver.accept()[0]])
            feeder.start()
            yield f"127.0.0.1:{port}"
        finally:
            done.set()
            gpsd.kill()
            gpsd.wait()
    feeder.join()


def test_a_gpsdo_fills_the_properties(virtual):
    radio = virtual(**MOVING)
    info = radio.gps.gps_info
    assert (info.mode, info.fom, info.tfom, info.satellite_count) == ("Locked", 1, 3, 9)
    assert info.timestamp == radio.gps.gps_time_pos.timestamp == fei.Time(1_700_000_000)
    check_navigation(radio.gps.nav_packet)
    radio.air.set_locked("gps", False)
    eventually(lambda: radio.gps.gps_info.mode == "Unlocked")
    assert not radio.gps.gps_time_pos.position.valid
    assert virtual().gps is None


def test_gpsd_gives_the_same_as_the_gpsdo_and_its_loss_is_told(virtual):
    with gpsd_fed_by(virtual(**MOVING)) as address:
        radio = virtual({"gps": address})
        eventually(lambda: radio.gps.nav_packet.acceleration.valid)
        packet = radio.gps.nav_packet
    check_navigation(packet)
    assert packet.timestamp.dated
    assert packet.acceleration.x == pytest.approx(0, abs=1e-6)
    eventually(lambda: "lost gpsd" in radio.gps.gps_info.status_message)
    assert not radio.gps.gps_time_pos.position.valid
    with pytest.raises(fei.SourceError, match="cannot reach gpsd"):
        fei.gps(address)


def test_messages_go_out_and_come_in(virtual):
    sender, receiver = fei.gps(virtual(**MOVING).gps), fei.gps()
    top, seen = gr.top_block(), blocks.message_debug()
    for name in "gps_info", "gps_time_pos", "nav_packet":
        top.msg_connect(sender, name, receiver, f"set_{name}")
    top.msg_connect(sender, "gps_time_pos", seen, "store")
    receiver.to_basic_block()._post(pmt.intern("set_nav_packet"), pmt.intern("malformed"))
    top.start()
    eventually(lambda: receiver.device.nav_packet == sender.device.nav_packet)
    eventually(lambda: receiver.device.gps_info == sender.device.gps_info and seen.num_messages())
    top.stop()
    top.wait()
    message = pmt.to_python(seen.get_message(0))
    assert message["position"]["lat"] == pytest.approx(PLACE["latitude"])
    assert message["timestamp"] == (1_700_000_000, 0.0)


def test_the_position_goes_into_recordings(tmp_path):
    settings = ",".join(f"{key}={value}" for key, value in MOVING.items())
    source = [f"virtual:{settings},speed=4", "--rate", "250k", "--duration", "0.02"]
    assert main(["record", *source, "--channel", "100.3M:25k", "--out", str(tmp_path)]) == 0
    [meta] = tmp_path.glob("*.sigmf-meta")
    sigmf.fromfile(meta).validate()
    point = json.loads(meta.read_text())["captures"][0]["core:geolocation"]
    assert point["coordinates"] == pytest.approx([151.2153, -33.8568, 58.5])


def test_an_unknown_altitude_is_left_out_of_recordings(tmp_path, monkeypatch):
    def flat(*sentences):
        return replace(parse_nmea(*sentences), alt=None)

    monkeypatch.setattr("gnuradio.fei.positioning.gpsdo.parse_nmea", flat)
    source = ["virtual:gpsdo=1,latitude=48,longitude=2", "--rate", "250k", "--duration", "0.02"]
    assert main(["record", *source, "--channel", "100.3M:25k", "--out", str(tmp_path)]) == 0
    [meta] = tmp_path.glob("*.sigmf-meta")
    point = json.loads(meta.read_text())["captures"][0]["core:geolocation"]
    assert point["coordinates"] == pytest.approx([2, 48])


def test_earth_centred_coordinates():
    for (lat, lon), expected in {
        (0, 90): (0, 6378137 + 100, 0),
        (90, 0): (0, 0, 6356752.3142 + 100),
        (45, 0): (4517590.8788 + 70.7107, 0, 4487348.4089 + 70.7107),
    }.items():
        point = fei.PositionInfo(True, lat=lat, lon=lon, alt=100).to_cartesian()
        assert (point.x, point.y, point.z) == pytest.approx(expected, abs=1e-3)


def test_figures_of_merit_follow_the_tables():
    assert [figure_of_merit(m) for m in (24.9, 25, 4999, 5000)] == [1, 2, 8, 9]
    assert [time_figure_of_merit(s) for s in (0.9e-9, 1e-9, 9e-3, 1e-2)] == [1, 2, 8, 9]


def test_a_damaged_sentence_is_refused(virtual):
    sentence = virtual(**MOVING).radio.driver.device.sensor("gps_gpgga", 0)
    with pytest.raises(ValueError, match="checksum"):
        parse_nmea(sentence.replace("3351", "3451"), "", True)


def test_gpsds_satellite_and_attitude_reports(virtual):
    with socket.create_server(("127.0.0.1", 0)) as server:
        device = virtual({"gps": f"127.0.0.1:{server.getsockname()[1]}"}).gps
        with server.accept()[0] as line:

            def send(kind, **fields):
                line.sendall(json.dumps({"class": kind, **fields}).encode() + b"\r\n")

            send("SKY", satellites=[{"PRN": 3, "ss": 40}, {"PRN": 7, "ss": 31}, {"PRN": 9}])
            send("SKY", hdop=1.2)  # with no list, it says nothing of the satellites
            send("ATT", heading=271.5, pitch=-2.25, roll=8)
            send("TPV", mode=1)
            eventually(lambda: device.gps_info.mode == "Tracking")
            assert (device.gps_info.satellite_count, device.gps_info.snr) == (3, 35.5)
            assert device.nav_packet.attitude == fei.AttitudeInfo(True, -2.25, 271.5, 8)
            assert not device.nav_packet.position.valid

            send("ATT", heading=90)
            send("TPV", mode=3, lat=10, lon=20, altHAE=30, eph=60)
            eventually(lambda: device.gps_info.mode == "Locked")
            assert (device.gps_info.satellite_count, device.gps_info.fom) == (3, 3)
            assert not device.nav_packet.attitude.valid
