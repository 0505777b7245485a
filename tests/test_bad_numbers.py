# SPDX-License-Identifier: GPL-3.0-or-later
"""NaN, infinite and negative values are refused at every entrance."""

import math

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.cli import main

from support.live import open_virtual, tuner

NOT_FINITE = math.nan, math.inf, -math.inf
BAD = *NOT_FINITE, -5
OPTIONS = "center_frequency", "sample_rate", "history", "max_channels"


@pytest.fixture(scope="module")
def radio():
    with open_virtual({"history": 0.1}, channels=2) as opened:
        yield opened


def refused(call, values=BAD, error=ValueError):
    for value in values:
        with pytest.raises(error):
            call(value)


@pytest.mark.parametrize("name", [*OPTIONS, "gain", "transmit_lead"])
def test_opening(name, tmp_path):
    np.zeros(100, np.complex64).tofile(recording := tmp_path / "silence.cf32")
    refused(lambda bad: fei.open("virtual:clock=manual", **{name: bad}))
    refused(lambda bad: fei.open(recording, **{"sample_rate": 1e6, name: bad}), error=fei.Error)


@pytest.mark.parametrize("name", ["center_frequency", "sample_rate", "gain", "history"])
def test_text_is_no_number(name):
    with pytest.raises(fei.BadParameterException, match=f"{name} is a number, not '1M'"):
        fei.open("virtual", **{name: "1M"})


def test_a_dbot_and_its_input():
    for name in OPTIONS:
        refused(lambda bad, name=name: fei.dbot(**{"sample_rate": 1e6, name: bad}))
    refused(lambda bad: fei.dbot(1e6, start_time=fei.Time(bad)))
    bank = fei.dbot(1e6, 100e6)

    def write(keywords):
        stream = bank.data_port.create_stream("input")
        stream.keywords = keywords
        stream.write(np.ones(10_000, np.complex64))

    refused(lambda bad: write({"CHAN_RF": bad}), NOT_FINITE)
    refused(lambda bad: write({"FRONTEND::BANDWIDTH": bad}))
    write({"CHAN_RF": 101e6})
    assert (bank.status.center_frequency, bank.now()) == (101e6, fei.Time(0.01))


def test_requests(radio):
    def ask(make):
        refused(lambda bad: radio.allocate(make(bad)))

    for name in "center_frequency", "sample_rate", "bandwidth", "bandwidth_tolerance":
        for kind in "RDC", "ARDC", "TDC":
            ask(lambda bad, name=name, kind=kind: tuner(kind, **{name: bad}))
    for name in "min_freq", "max_freq", "control_limit":
        for kind, bounds in ("RDC", fei.ScannerAllocation), ("TDC", fei.TransmitterAllocation):
            ask(lambda bad, n=name, k=kind, b=bounds: [tuner(k), b(**{n: bad})])
    ask(lambda bad: [tuner("RDC"), fei.Delay(bad)])
    ask(lambda bad: [tuner("RDC"), fei.Delay(fei.Time(bad))])
    ask(lambda bad: [tuner("RDC"), fei.Snapshot(fei.Time(bad), fei.Time(5))])
    assert not radio.controllers()


@pytest.mark.parametrize("kind", ["RX", "ABOT", "ARDC", "RX_ARRAY", "RDC", "TX", "TX_ARRAY", "TDC"])
def test_control_ports(radio, kind):
    with radio.acquire(tuner(kind, 100e6)) as allocation:
        control = allocation.control_port
        before = control.status
        for name in "center_frequency", "bandwidth", "output_sample_rate", "gain":
            if hasattr(type(control), name):
                values = NOT_FINITE if name == "gain" else BAD
                refused(lambda bad, name=name: setattr(control, name, bad), values, fei.Error)
        assert control.status == before


def test_ports():
    port, stream = fei.InPort(), fei.OutPort().create_stream("a")
    refused(lambda bad: fei.InPort(capacity=bad))
    refused(lambda bad: port.read(bad, timeout=0))
    refused(lambda bad: port.read(1, consume=bad, timeout=0))
    refused(lambda bad: port.poll_streams(bad, timeout=0))
    refused(lambda bad: port.read(timeout=bad), [math.nan, -5])
    for name in "sample_rate", "xdelta", "buffer_size", "subsize":
        refused(lambda bad, name=name: setattr(stream, name, bad))
    refused(lambda bad: fei.StreamSRI("a", xstart=bad), NOT_FINITE)


def test_navigation_and_rf_structures():
    refused(lambda bad: fei.PositionInfo(alt=bad), NOT_FINITE)
    refused(lambda bad: fei.CartesianPositionInfo(x=bad), NOT_FINITE)
    refused(lambda bad: fei.VelocityInfo(y=bad), NOT_FINITE)
    refused(lambda bad: fei.AttitudeInfo(roll=bad), NOT_FINITE)
    refused(lambda bad: fei.RFInfoPkt(rf_bandwidth=bad))
    refused(lambda bad: fei.FreqRange(0, bad), [math.nan])


@pytest.mark.parametrize("block", [fei.dbot, fei.tdc])
@pytest.mark.parametrize("start_time", [5.0, math.nan, "2026-01-01"])
def test_a_start_time_is_a_time(block, start_time):
    with pytest.raises(fei.BadParameterException, match=r"start_time is a fei\.Time"):
        block(center_frequency=100e6, sample_rate=1e6, start_time=start_time)


@pytest.mark.parametrize(
    "flag",
    [
        *("record --center={}", "record --rate={}", "record --gain={}", "record --duration={}"),
        *("record --channel={}:25k", "record --channel=100M:{}", "record --channel=100M:25k:{}"),
        *("scan --dwell={}", "scan --sweeps={}"),
    ],
)
def test_flags(flag, tmp_path, capsys):
    command, flag = flag.split()
    rest = ["--channel=100M:25k", "--duration=0.01"] if command == "record" else ["100M:101M"]
    for bad in "nan", "inf", "-5":
        try:
            status = main([command, "virtual", *rest, flag.format(bad), f"--out={tmp_path}"])
        except SystemExit as stop:
            status = stop.code
        assert status in (1, 2) and len(capsys.readouterr().err.splitlines()) == 1
        assert not any(tmp_path.iterdir())
