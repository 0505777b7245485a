# SPDX-License-Identifier: GPL-3.0-or-later
"""Coherent channels of a live radio. The virtual USRP's antennas are 30 degrees apart."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import fei

from support.live import runs, tuner

FOUR = fei.CoherentFeeds([""] * 4)
RADIOS = pytest.mark.parametrize(
    "layout", [{}, {"mboards": 2}, {"mboards": 4}, {"shared_lo": 1}, {"timed_tuning": 0}], ids=str
)


@pytest.fixture
def radio(virtual, layout):
    options = {"set_clock": "mboards" in layout, "history": 0.2}
    return virtual(options, channels=4, tones="100.1e6/100.2e6", settling=0.001, **layout)


def phases(rows):
    return [np.angle(np.vdot(rows[0], row), deg=True) for row in rows]


def runs_in_step(members):
    """The first member's runs, having checked that the others have the same."""
    found = [runs(member) for member in members]
    for together in zip(*found, strict=True):
        assert (
            len({(run.time, len(run.samples), run.frequency, run.flushed) for run in together}) == 1
        )
        assert phases([run.samples for run in together]) == pytest.approx([0, 30, 60, 90], abs=0.1)
    return found[0]


def scan(member, frequencies, start):
    strategy = fei.ScanStrategy("DISCRETE_SCAN", frequencies, "TIME_BASED", 0.008)
    member.control_port.set_scan_strategy(strategy)
    member.control_port.set_scan_start_time(start)


@RADIOS
def test_channels_stay_in_step_through_everything(radio):
    bank = radio.acquire(tuner("RX_ARRAY"))
    radio.air.advance(0.0713)
    members = radio.allocate(tuner("RDC", 100.101e6, 25e3), fei.ScannerAllocation(), FOUR)
    control = members[2].control_port
    for change, expected in [
        (lambda: None, {100.101e6}),
        (lambda: setattr(control, "center_frequency", 100.203e6), {100.203e6}),
        (lambda: radio.air.overflow(0.0037), {100.203e6}),
        (lambda: setattr(bank.control_port, "center_frequency", 100.05e6), {100.203e6}),
        (lambda: setattr(control, "output_sample_rate", 44_100), {100.203e6}),
        (lambda: scan(members[1], [100.102e6, 100.198e6], fei.Time(0)), {100.102e6, 100.198e6}),
        (lambda: radio.air.overflow(0.0051), {100.102e6, 100.198e6}),
    ]:
        change()
        radio.air.advance(0.06, step=0.003)
        assert expected <= {run.frequency for run in runs_in_step(members)}


@RADIOS
def test_wideband_members_stay_in_step_through_everything(radio):
    members = radio.allocate(tuner("ARDC"), fei.ScannerAllocation(), FOUR)
    control = members[3].control_port
    for change, expected in [
        (lambda: None, {100e6}),
        (lambda: control.tune_at(100.3e6, radio.now() + 0.03), {100e6, 100.3e6}),
        (lambda: setattr(control, "output_sample_rate", 500e3), {100.3e6}),
        (lambda: scan(members[0], [100.05e6, 100.25e6], radio.now() + 0.02), {100.05e6, 100.25e6}),
        (lambda: radio.air.overflow(0.0123), {100.05e6, 100.25e6}),
        (lambda: control.set_scan_start_time(fei.Time(valid=False)), {100.3e6}),
    ]:
        change()
        radio.air.advance(0.08, step=0.002)
        assert expected <= {run.frequency for run in runs_in_step(members)}


@pytest.mark.parametrize("layout", [{}])
def test_snapshots_of_the_past_are_in_step(radio):
    radio.start()
    radio.air.advance(0.2, step=0.01)
    past = fei.Snapshot(fei.Time(0.1), fei.Time(0.14))
    members = radio.allocate(tuner("SRDC", 100.101e6, 25e3), past, FOUR)
    blocks = [member.data_port.read(2000, timeout=60) for member in members]
    assert {(round(float(block.time), 9), len(block.samples)) for block in blocks} == {(0.1, 1000)}
    assert phases([block.samples for block in blocks]) == pytest.approx([0, 30, 60, 90], abs=0.1)


@pytest.mark.parametrize("layout", [{}])
def test_delayed_members_start_together_though_time_passes_as_they_are_made(radio, monkeypatch):
    radio.start()
    radio.air.advance(0.2, step=0.01)
    for bank in radio.candidates("ABOT"):
        opened = bank.bank.channels.take
        monkeypatch.setattr(
            bank.bank.channels,
            "take",
            lambda new, opened=opened: (opened(new), radio.air.advance(0.01)),
        )
    members = radio.allocate(tuner("DRDC", 100.101e6, 25e3), fei.Delay(0.05), FOUR)
    radio.air.advance(0.05, step=0.01)
    blocks = [member.data_port.read(500, timeout=60) for member in members]
    assert len({block.time for block in blocks}) == 1
    assert phases([block.samples for block in blocks]) == pytest.approx([0, 30, 60, 90], abs=0.1)


@pytest.mark.parametrize("kind", ["RDC", "ARDC"])
def test_members_start_and_retune_together_while_the_radio_runs(kind):
    """On the wall's clock, so that samples arrive during each call."""
    source = "virtual:channels=4,air=quiet,tones=100.1e6"
    request = tuner("RDC", 100.101e6, 25e3) if kind == "RDC" else tuner(kind)
    with fei.open(
        source, center_frequency=100e6, sample_rate=250e3 if kind == "ARDC" else 500e3
    ) as radio:
        radio.start()
        for hertz in 100.102e6, 100.098e6, 100.103e6:
            members = radio.allocate(request, FOUR)
            first = [member.data_port.read(50, timeout=60) for member in members]
            members[0].control_port.center_frequency = hertz
            retuned = [first_at(member, hertz) for member in members]
            radio.deallocate(members[0].alloc_id)
            for blocks in first, retuned:
                assert len({block.time for block in blocks}) == 1
                least = min(len(block.samples) for block in blocks)
                found = phases([block.samples[:least] for block in blocks])
                assert found == pytest.approx([0, 30, 60, 90], abs=0.1)


def first_at(member, hertz):
    return next(data for data in member.data_port if abs(data.sri.keywords["CHAN_RF"] - hertz) < 1)


def test_the_bearing_example_finds_the_transmitter():
    example = Path(__file__).parents[2] / "gr-fei/examples/find_bearing.py"
    output = subprocess.check_output([sys.executable, example, "--bearing", "-35.4"], text=True)
    assert output.splitlines()[-1] == "The transmitter is at -35.4°"


@pytest.mark.parametrize("layout", [{}])
def test_the_array_itself_can_be_listened_to_and_disabled(radio, capfd):
    array = radio.acquire(tuner("RX_ARRAY"))
    [listener] = radio.allocate(fei.ListenerAllocation(array.alloc_id))
    assert listener.device is array.device
    members = radio.allocate(tuner("RDC", 100.101e6, 25e3), FOUR)
    array.control_port.enable = False
    radio.air.advance(0.08, step=0.01)
    assert not any(each.control_port.enable for each in [listener, *members])
    array.control_port.enable = True
    radio.air.advance(0.04, step=0.01)
    [run] = runs_in_step(members)
    assert (run.span[0], run.flushed) == (80_000, False)
    assert ":error:" not in "".join(capfd.readouterr())
