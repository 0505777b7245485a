# SPDX-License-Identifier: GPL-3.0-or-later
"""Each check finds the fault that it is for, and measures it."""

import re

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.checks import CHECKS, run_checks
from gnuradio.fei.checks.bench import Bench
from gnuradio.fei.checks.findings import Verdict
from gnuradio.fei.checks.timing import fit_arrivals
from gnuradio.fei.cli.check import recommendation

from support.faulty_radio import FaultyRadio


def findings(radio, *names, settings=None, **times):
    with fei.open(radio, **settings or {}) as source, Bench(source, 100e6, 250e3) as bench:
        vars(bench).update({"time_for_each_rate": 0.5} | times)
        return [each for _, each in run_checks(bench, {name: CHECKS[name] for name in names})]


def number_before(words, finding):
    return float(re.search(rf"([-+\d.]+) ?{words}", finding.text)[1])


def test_slow_settling_is_measured_and_the_advice_cures_it():
    _, plain, scan = findings(FaultyRadio(real_settling=0.012), "Retune", "Settling", "Scan")
    assert (plain.verdict, scan.verdict) == (Verdict.FAIL, Verdict.FAIL)
    assert number_before("ms after the new label", scan) == pytest.approx(10, abs=0.5)
    cured = FaultyRadio(real_settling=0.012)
    cured.settling = scan.driver_arguments["settling"]
    assert 0.012 < cured.settling < 0.02
    assert findings(cured, "Retune", "Scan")[1].verdict is Verdict.OK


def test_a_radio_that_ignores_the_time_of_a_retune():
    # A busy host may give the commands so late that the radio cannot be early.
    runs = (findings(FaultyRadio(tunes_early=True), "Retune", "Timed retune")[1] for _ in range(5))
    timed = next(each for each in runs if each.verdict is not Verdict.OK)
    assert (timed.verdict, timed.driver_arguments["timed_tuning"]) == (Verdict.FAIL, 0)


@pytest.mark.parametrize(
    "fault, words", [("is_stuck", "did not tune"), ("is_inverted", "I and Q are swapped")]
)
def test_a_retune_that_goes_wrong(fault, words):
    [retune] = findings(FaultyRadio(**{fault: True}), "Retune")
    assert retune.verdict is Verdict.FAIL and words in retune.text


def test_a_shared_lo_that_the_driver_does_not_know_of():
    _, shared = findings(FaultyRadio(hides_shared_lo=True), "Retune", "Shared LOs")
    assert shared.verdict is Verdict.FAIL and shared.text.startswith("0 and 1: tuning the second")


def test_a_gain_that_does_nothing():
    _, gain = findings(FaultyRadio(ignores_gain=True), "Retune", "Gain")
    assert gain.verdict is Verdict.WARN
    assert number_before("dB$", gain) == pytest.approx(0, abs=0.2)


def test_an_overload():
    [level] = findings(FaultyRadio(level=2), "Level")
    assert (level.verdict, level.options) == (Verdict.WARN, {"gain": 10})


@pytest.mark.parametrize("error", [-0.1, 0.1])
def test_a_wrong_rate(error):
    [rates] = findings(FaultyRadio(rate_error=error), "Rates", time_for_each_rate=1)
    assert rates.verdict is Verdict.FAIL
    assert number_before("% of that rate", rates) == pytest.approx(100 * (1 + error), abs=2)


@pytest.mark.parametrize("slope", [0.9, 1 - 50e-6, 1.1])
def test_a_rate_is_measured_through_delays_and_stalls(slope):
    due = np.arange(4000) * 0.002
    arrivals = slope * due + np.random.default_rng(1).exponential(1e-3, len(due))
    for first in 0, 1500, 3600:
        arrivals[first : first + 400] = arrivals[first + 399]
        arrivals[first : first + 400] += 0.01
    found, uncertainty = fit_arrivals(due, arrivals)
    assert found == pytest.approx(slope, abs=3e-6) and uncertainty < 1e-5


def test_the_stated_uncertainty_holds_for_a_radio_with_large_buffers():
    due, random = np.arange(120) / 15, np.random.default_rng(1)
    fits = [fit_arrivals(due, due + random.exponential(1e-3, len(due))) for _ in range(100)]
    assert sum(abs(slope - 1) > uncertainty for slope, uncertainty in fits) <= 3


def test_a_rate_that_loses_samples():
    [rates] = findings(FaultyRadio(fastest=250e3), "Rates")
    assert (rates.verdict, rates.options) == (Verdict.WARN, {"rate": 250e3})
    assert number_before("ms lost", rates) == pytest.approx(5 * number_before("gaps", rates))


def test_a_clock_that_is_not_in_utc():
    [stamps] = findings(FaultyRadio(clock_error=-37), "Stamps")
    assert stamps.verdict is Verdict.FAIL
    assert number_before("s behind", stamps) == pytest.approx(37, abs=0.5)


def test_a_crystal_that_is_out_by_more_than_has_been_corrected():
    source = "virtual:air=quiet,crystal_error=900"
    [crystal] = findings(source, "Crystal", settings={"ppm": 100}, steady_time=3)
    assert crystal.options == {"ppm": pytest.approx(900, abs=150)}


def test_a_radio_that_fails():
    first, second = findings(FaultyRadio(reads_left=10), "Retune", "Stamps")
    assert first.verdict is Verdict.FAIL and "the cable is out" in first.text
    assert second.verdict is Verdict.SKIP


def test_with_nothing_to_hear_nothing_passes_that_needs_a_signal():
    found = findings(FaultyRadio(level=0), "Retune", "Gain", "Scan", "Shared LOs")
    assert {each.verdict for each in found} == {Verdict.SKIP}


def test_the_advice_is_a_source_and_flags():
    _, scan, rates = findings(
        FaultyRadio(real_settling=0.008, fastest=250e3), "Retune", "Scan", "Rates"
    )
    advice = recommendation("uhd:type=b200,settling=0.002", [scan, rates])
    assert re.fullmatch(r"Recommended: uhd:type=b200,settling=0.01[23] --rate=250000", advice)
