# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmitting on every model, with default settings unless the clock is the wall's."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import eventually, runs, tuner
from support.models import AD9361, PAIRED, SHARED_LO, TIMED, TWO, carrier, onset

SLOW = {"sample_rate": 1e6}
CALIBRATED = {"power_calibration": 1}
BURST = np.full(1000, 0.25, np.complex64)


def send(tdc, at, samples=BURST, name="a", gain=None, **keywords):
    if gain is not None:  # on a radio that is CALIBRATED
        tdc.control_port.set_transmit_parameters(fei.TransmitParameters(name, tx_power=gain - 10))
    stream = tdc.data_port.create_stream(name)
    stream.keywords.update(keywords)
    stream.write(samples, at)


def check_echo(here, tdc, receivers):
    at = here.soon(0.25)
    send(tdc, at)
    here.run(0.3)
    for receiver in receivers:
        run = runs(receiver)[-1]
        loud = np.flatnonzero(abs(run.samples) > 0.125) / run.sri.sample_rate
        assert [run.time + each - at for each in loud[[0, -1]]] == pytest.approx(
            [0, 1e-3], abs=3e-6
        )
        assert not receiver.errors
    assert not tdc.errors


def test_it_receives_while_it_transmits(bench):
    here = bench({"center_frequency": 915e6, **SLOW})
    receiver = here.acquire("ARDC")
    here.run(0.06)
    check_echo(here, here.tdc(915e6), [receiver])
    [sent] = here.air.transmissions()
    assert abs(sent.lo - 915e6) > 0.5e6 and carrier(sent) == pytest.approx(915e6, abs=1)


@pytest.mark.parametrize("model", PAIRED)
@pytest.mark.parametrize("order", ["rrt", "rtr", "trr", "rtt", "ttr", "rtrt"])
def test_any_mixture_of_channels(bench, order):
    here = bench({"center_frequency": 915e6, **SLOW})
    held = {"r": [], "t": []}
    for kind in order:
        flow = f"tx{len(held['t'])}"
        held[kind].append(here.acquire("ARDC") if kind == "r" else here.tdc(915e6, rf_flow_id=flow))
        here.run(0.01)
    for tdc in held["t"]:
        check_echo(here, tdc, held["r"])
    assert [each.channel for each in here.air.transmissions()] == list(range(len(held["t"])))


@pytest.mark.parametrize("model", PAIRED)
def test_an_array_transmits_in_step_beside_a_receiver(bench):
    here = bench({"center_frequency": 915e6, **SLOW})
    receiver = here.acquire("ARDC")
    at = here.soon(0.6)
    for member in here.radio.allocate(tuner("TDC", 915e6, 1e6), TWO):
        send(member, at)
    here.run(at + 0.01 - here.air.now())
    first, second = here.air.transmissions()
    assert first.time == second.time and abs(onset(first) - at) < 2e-6
    assert abs(runs(receiver)[-1].samples).max() > 0.4


@pytest.mark.parametrize("model", PAIRED)
def test_a_shared_lo_is_not_moved_under_another_transmitter(bench, model):
    here = bench()
    first = here.tdc(433.92e6)
    others = here.radio.allocate(tuner("TDC", 915e6, 1e6, rf_flow_id="tx1"))
    assert bool(others) == (model not in SHARED_LO)
    for index, tdc in enumerate([first, *others]):
        send(tdc, here.soon(0.2 + 0.01 * index))
    here.run(0.25)
    wanted = [433.92e6, 915e6][: 1 + len(others)]
    assert list(map(carrier, here.air.transmissions())) == pytest.approx(wanted, abs=1)


def tells_of_a_stall(report):
    was_sent_late = not report.status and " late" in report.message
    return was_sent_late or report.status == fei.DeviceStatus.DEV_UNDERFLOW


def hop(here, spacing, frequencies, gains):
    """The numbers of the bursts that left, each as it was asked. The rest were reported.

    None if the TDC has reported that this computer fell behind the radio.
    """
    tdc, reports = here.tdc(frequencies[0]), []
    tdc.subscribe(reports.append)
    start = here.soon(0.4)
    for number, (hertz, gain) in enumerate(zip(frequencies, gains, strict=True)):
        send(tdc, start + number * spacing, name=str(number), CHAN_RF=hertz, gain=gain)
    here.run(start + len(gains) * spacing + 0.1 - here.air.now())
    if any(map(tells_of_a_stall, reports)):
        return None
    left = []
    for sent in here.air.transmissions():
        if not abs(sent.samples).max() > 0.125:  # only a filter's ringing
            continue
        left.append(number := round((onset(sent) - start) / spacing))
        assert abs(onset(sent) - (start + number * spacing)) < 2e-6 and not sent.settling
        assert (carrier(sent), sent.gain) == pytest.approx(
            (frequencies[number], gains[number]), abs=0.4, rel=0
        )
    missing = {str(number) for number in range(len(gains)) if number not in left}
    eventually(lambda: missing <= {each.stream_id for each in tdc.errors if each.message})
    return left


HOPS = [915e6, 935e6, 433e6, 905e6]


def test_hops_and_gains_with_room_are_all_on_time(bench):
    assert hop(bench(**CALIBRATED), 0.2, HOPS, [10, 0, 20, 5]) == [0, 1, 2, 3]


@pytest.mark.parametrize("hops", [HOPS * 5, HOPS[:1] * 20], ids=["hops", "gains"])
def test_quick_hops_and_gains_are_on_time_or_refused(bench, model, hops):
    """On the wall's clock, where reading the radio's clock would wait behind each command."""
    for _ in range(4):  # a pause of 20 ms can spoil a turn
        here = bench({"transmit_lead": 0.15}, clock="wall", **CALIBRATED)
        if (left := hop(here, 0.02, hops, [10, 0, 20, 5] * 5)) is not None:
            break
        here.radio.close()
    assert left == list(range(20)) if model in TIMED else left


def test_a_gain_changes_within_a_burst_or_is_refused(bench, model):
    here = bench(SLOW, **CALIBRATED)
    tdc, at = here.tdc(915e6), here.soon(0.4)
    send(tdc, at, gain=20)
    send(tdc, at + 1e-3, name="b", gain=0)
    here.run(at + 0.01 - here.air.now())
    aired = {
        each.gain: (abs(each.samples) > 0.125).sum() / each.sample_rate
        for each in here.air.transmissions()
    }
    if model in TIMED:
        assert aired == pytest.approx({20: 1e-3, 0: 1e-3}, abs=3e-6)
    else:
        assert aired == pytest.approx({20: 1e-3}, abs=3e-5)
        assert "cannot change its gain" in eventually(lambda: tdc.errors)[0].message


def test_a_gain_with_no_time_never_breaks_a_burst(bench):
    here = bench({"center_frequency": 915e6, **SLOW})
    tdc, at = here.tdc(915e6), here.soon(0.4)
    send(tdc, at, np.full(20_000, 0.25))
    tdc.control_port.gain = 10
    send(tdc, None, np.full(20_000, 0.25))
    here.run(at + 0.05 - here.air.now())
    before, after = here.air.transmissions()
    assert (before.gain, after.gain, before.burst) == (0, 10, after.burst) and not tdc.errors
    assert -1e-4 < after.time - (at + 0.02) < 0.003


def test_the_tail_of_a_late_burst_stays_off_the_air(bench):
    here = bench({"center_frequency": 915e6, "transmit_lead": 0.2, **SLOW}, clock="wall")
    tdc, at = here.tdc(915e6), here.soon(0.4)
    here.air.delay_next_send(0.21)
    send(tdc, at, np.full(100_000, 0.25))
    here.run(at + 0.15 - here.air.now())
    assert eventually(lambda: tdc.errors)[0].status == fei.DeviceStatus.DEV_MISSED_TRANSMIT_WINDOW
    assert not here.air.transmissions()


@pytest.mark.parametrize("model", ["n310"])
def test_a_slow_retune_of_the_receiver_does_not_hold_up_a_burst(bench):
    here = bench(
        {"center_frequency": 915e6, "transmit_lead": 0.2, "sample_rate": 2e5}, clock="wall"
    )
    receiver, tdc = here.acquire("ARDC"), here.acquire("TDC", sample_rate=2e5)
    at = here.soon(0.4)
    send(tdc, at, np.full(160_000, 0.25))
    here.run(at - here.air.now())
    for hertz in 433e6, 440e6, 450e6, 460e6:
        receiver.control_port.center_frequency = hertz
    here.run(at + 0.85 - here.air.now())
    [sent] = here.air.transmissions()
    assert len(sent.samples) / sent.sample_rate > 0.799 and not tdc.errors


def test_a_burst_that_runs_dry_does_not_resume(bench):
    """The computer pauses for longer than the lead."""
    here = bench({"sample_rate": 1e6, "center_frequency": 915e6})
    tdc = here.tdc(915e6)
    at = here.soon(0.3)
    send(tdc, at, np.full(200_000, 0.25))
    here.run(0.32)
    here.air.jump(0.06)
    here.run(0.2)
    [sent] = here.air.transmissions()
    assert abs(onset(sent) - at) < 2e-6 and len(sent.samples) / sent.sample_rate < 0.07
    assert eventually(lambda: tdc.errors)[0].status == fei.DeviceStatus.DEV_UNDERFLOW


@pytest.mark.parametrize("model", AD9361)
def test_a_retune_of_one_side_is_owned_up_to_by_the_other(bench):
    here = bench({"center_frequency": 433e6, **SLOW}, tones="433.1e6")
    receiver = here.acquire("ARDC")
    here.run(0.07)
    tdc = here.tdc(915e6)
    here.run(0.02)
    before, *_, after = runs(receiver)
    assert after.flushed and min(abs(before.samples).min(), abs(after.samples).min()) > 0.09
    send(tdc, here.soon(0.1), np.full(30_000, 0.25))
    here.run(0.11)
    receiver.control_port.center_frequency = 434e6
    here.run(0.05)
    assert len(here.air.transmissions()) == 2 and not receiver.errors
    assert "retunes its receiver" in eventually(lambda: tdc.errors)[0].message


@pytest.mark.parametrize("model", ["b210"])
def test_each_transmitter_gets_its_own_reports(bench):
    here = bench({"center_frequency": 915e6, **SLOW})
    tdcs = [here.tdc(915e6, rf_flow_id=f"tx{number}") for number in range(2)]
    send(tdcs[1], here.soon(0.1), np.full(200_000, 0.25))
    send(tdcs[0], here.soon(0.12), np.full(1000, 0.25))
    here.run(0.11)
    here.air.jump(0.06)
    here.run(0.05)
    assert eventually(lambda: tdcs[1].errors)[0].status == fei.DeviceStatus.DEV_UNDERFLOW
    assert not tdcs[0].errors
