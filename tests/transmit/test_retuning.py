# SPDX-License-Identifier: GPL-3.0-or-later
"""A TDC's retunes, against an ideal oscillator in float64."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import DeviceStatus, Time

from support.live import eventually
from support.transmitting import CENTER, RATE


def ideal(burst, plan):
    """`plan` has (seconds, Hz off the centre, Hz a second). Each adds its change to the phase."""
    seconds = (burst.start + np.arange(len(burst.samples))) / RATE
    cycles, (began, offset, drift) = 0, (0, 0, 0)
    for at, new_offset, new_drift in plan:
        since = np.maximum(seconds - at, 0)
        jump = new_offset - offset - drift * (at - began)
        cycles += jump * since + (new_drift - drift) * since**2 / 2
        began, offset, drift = at, new_offset, new_drift
    return np.exp(2j * np.pi * cycles)


def error_of(burst, plan, level=0.5, edge=1300):
    return np.abs(burst.samples - level * ideal(burst, plan))[edge:-edge].max()


def carrier(tx, seconds, start, level=0.5):
    samples = np.full(round(seconds * tx.control_port.output_sample_rate), level)
    tx.data_port.create_stream("a").write(samples, None if start is None else Time(start))


def messages(reports):
    return eventually(lambda: [each.message for each in reports if each.message])


@pytest.mark.parametrize("rate", [25e3, RATE])
@pytest.mark.parametrize("hop", [7, 9876.5])
def test_retuning_makes_no_step(station, rate, hop):  # gpredict 202
    here = station(CENTER, RATE)
    tx = here.tdc(sample_rate=rate)
    for k in range(4):
        tx.control_port.center_frequency = CENTER + k * hop
        carrier(tx, 0.05, None if k else 0.05)
        here.run(0.05)
    [burst] = here.run(0.06).bursts
    assert error_of(burst, [(0.05 + 0.05 * k, k * hop, 0) for k in range(4)]) < 1e-4


def test_a_hop_by_keyword_keeps_the_phase(station):
    here = station(CENTER, RATE)
    tx = here.tdc(sample_rate=25e3)
    for k in range(2):
        tx.data_port.create_stream("a").keywords["CHAN_RF"] = CENTER + 7 * k
        carrier(tx, 0.02, None if k else 0.05)
    half_a_sample = 0.5 * np.pi * 7 / 25e3  # what the two carriers part by, where the packets meet
    assert error_of(here.run(0.1).bursts[0], [(0.07, 7, 0)]) < half_a_sample


PLAN = [
    (0.060_003, 40e3, 0),
    (0.060_103, -33e3, 0),  # within the filter's ringing of the one before
    (0.065_005, 21e3, 0),  # over before the next sample of a slow stream
    (0.065_016, -7e3, 0),
    (0.070_017, 1234.5, 1e6),
    (0.090_001, 5000, -300),
    (0.110_000, 0, 0),
]


@pytest.mark.parametrize(("rate", "count"), [(25e3, 1), (44.1e3, 1), (RATE, 1), (25e3, 8)])
def test_timed_retunes_are_exact_to_the_sample(station, rate, count):
    here = station(CENTER, RATE)
    for tx in [here.tdc(sample_rate=rate) for _ in range(count)]:
        carrier(tx, 0.07, 0.05, 0.5 / count)  # what is already queued follows them too
        for at, offset, drift in PLAN[::-1]:
            tx.control_port.tune_at(CENTER + offset, Time(at), drift)
    [burst] = here.run(0.13).bursts
    assert error_of(burst, PLAN) < 1e-4
    assert tx.control_port.transmit_status[0].total_packets == 1


def test_a_command_with_a_time_does_the_same(station):
    here = station(CENTER, RATE)
    tx = here.tdc(sample_rate=25e3)
    carrier(tx, 0.03, 0.05)
    tx.block.commands.apply({"freq": CENTER + 40e3, "time": (0, 0.060_003)})
    assert error_of(here.run(0.09).bursts[0], PLAN[:1]) < 1e-4


def test_an_array_stays_in_phase_across_gaps_and_retunes(station):
    here = station(CENTER, RATE, channels=2)
    request = fei.TunerAllocation("TDC", center_frequency=CENTER, sample_rate=25e3)
    first, second = here.radio.allocate(request, fei.CoherentFeeds(["tx0", "tx1"]))
    for at, offset, drift in PLAN:
        first.control_port.tune_at(CENTER + offset, Time(at), drift)
    carrier(first, 0.07, 0.05)
    carrier(second, 0.025, 0.095)
    one, other = sorted(here.run(0.13).bursts, key=lambda burst: burst.channel)
    assert error_of(one, PLAN) < 1e-4
    np.testing.assert_allclose(other.samples[47_000:], one.samples[47_000:], atol=1e-4)


def test_status_follows_a_drift_until_the_frequency_is_set(station):
    here = station(CENTER, RATE)
    control = here.tdc(sample_rate=25e3).control_port
    control.tune_at(CENTER + 100, Time(0.01), drift=-1000)
    assert control.center_frequency == CENTER
    here.air.advance(2.01)
    here.poll()
    assert control.center_frequency == pytest.approx(CENTER - 1900, abs=1e-3)
    control.bandwidth = 10e3
    assert here.run(0.01) and control.center_frequency == pytest.approx(CENTER - 1910, abs=1e-3)
    control.center_frequency = CENTER + 5
    assert here.run(0.01) and control.center_frequency == CENTER + 5


def test_a_late_retune_joins_its_line_and_is_reported(station):
    here, reports = station(CENTER, RATE), []
    tx = here.tdc()
    tx.subscribe(reports.append)
    carrier(tx, 0.1, 0.02)
    here.run(0.03)
    tx.control_port.tune_at(CENTER + 1000, Time(0.04), drift=1e4)
    assert error_of(here.run(0.1).bursts[0], [(0.07, 1300, 1e4)]) < 1e-4
    assert "misses the samples up to 0.070000 s" in messages(reports)[0]


@pytest.mark.parametrize("bound", ["allocation", "server", "shared band"])
def test_a_drift_stops_at_the_bounds(station, bound):
    here, reports, top = station(CENTER, RATE), [], 490e3
    most = CENTER + top if bound == "allocation" else -1
    tx = here.tdc(fei.TransmitterAllocation(max_freq=most), sample_rate=25e3)
    if bound == "server":
        limits = tx.device.claim.queue.permitted()
        limits.highest_edge = CENTER + top + 12.5e3
        tx.device.claim.queue.permit(limits)
    elif bound == "shared band":
        here.tdc(sample_rate=25e3)
    tx.subscribe(reports.append)
    tx.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
    tx.control_port.tune_at(CENTER + top - 10_010, Time(0.05), drift=1e6)
    carrier(tx, 0.05, 0.05)
    assert here.run(0.11).spans == [(49_400, 251 * 40 + 1200)]
    [burst] = here.bursts
    held = ideal(burst, [(0.05, top - 10_010, 1e6), (0.060_01, top, 0)])
    assert np.abs((burst.samples / held)[600:].imag).max() < 1e-4  # in the last ringing too
    assert "at 0.060040 s" in messages(reports)[0]
    assert tx.control_port.transmit_status[0].status == DeviceStatus.DEV_INVALID_HARDWARE_STATE
    assert tx.control_port.center_frequency == pytest.approx(CENTER + top, abs=0.01)


@pytest.mark.parametrize("timed_tuning", [1, 0])
def test_a_packet_pauses_for_a_retune_beyond_the_band(station, timed_tuning):
    here, reports = station(timed_tuning=timed_tuning), []
    tx = here.tdc()
    tx.subscribe(reports.append)
    carrier(tx, 0.02, 0.05)
    tx.control_port.tune_at(935e6, Time(0.055))
    before, after = here.run(0.12).bursts
    assert (before.start, len(before.samples), before.frequency) == (50_000, 5000, CENTER)
    assert (len(after.samples), after.frequency) == (15_000, 935e6)
    assert "it pauses for" in messages(reports)[0]


def test_what_cannot_be_done_is_refused_at_once(station):
    here = station(CENTER, RATE)
    tx = here.tdc(fei.TransmitterAllocation(max_freq=CENTER + 1e5))
    control = tx.control_port
    here.tdc()
    for frequency, cause in (CENTER + 2e5, "outside its transmitter"), (900e6, "it shares"):
        with pytest.raises(fei.BadParameterException, match=cause):
            control.tune_at(frequency, Time(1))
    with pytest.raises(fei.BadParameterException, match="needs the frequency"):
        tx.apply_command({"drift": 100, "time": Time(1)})
    for k in range(4096):
        control.tune_at(CENTER + k, Time(1 + k))
    with pytest.raises(fei.BadParameterException, match="4096 timed changes"):
        control.tune_at(CENTER, Time(5000))


def test_a_drift_from_another_clock_is_refused(station):
    here = station(CENTER, RATE)
    here.radio.set_time(Time(1_700_000_000))
    with pytest.raises(fei.BadParameterException, match="over an hour old"):
        here.tdc(sample_rate=25e3).control_port.tune_at(CENTER, Time(5), drift=0.1)  # +170 MHz
