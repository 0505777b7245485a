# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei check` on radios that work, here and on a server."""

import re

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import cli
from gnuradio.fei.bindings import virtual_usrp
from gnuradio.fei.checks import CHECKS, run_checks, timing
from gnuradio.fei.checks.bench import Bench
from gnuradio.fei.checks.findings import Verdict

from support.serving import LEAD, TUNING, Served


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(Bench, "steady_time", 0.3)
    monkeypatch.setattr(Bench, "time_for_each_rate", 0.3)
    monkeypatch.setattr(timing, "_RATES", [250e3])


def verdicts(report):
    return dict(re.findall(r"^(\w[\w ]*?)  +(OK|SKIP|WARN|FAIL) ", report, re.MULTILINE))


def test_a_servers_radio_is_checked_and_left_as_it_was(capsys):
    with Served("virtual:channels=2", *TUNING, "--transmit", "900M:930M") as served:
        status = cli.main(["check", served.url, "--rate", "1M", "--transmit", "915M"])
        with fei.open(served.url) as radio, radio.acquire(fei.TunerAllocation("ARDC")) as held:
            left = held.control_port.status
            assert cli.main(["check", served.url]) == 1
    report, errors = capsys.readouterr()
    found = verdicts(report)
    assert status == 0 and list(found) == list(CHECKS), report
    assert {found[name] for name in ("Retune", "Settling", "Shared LOs", "Transmit")} == {"OK"}
    advice = report.splitlines()[-1]
    for check, flag in ("Crystal", "ppm"), ("Rates", "rate"):  # these go by the host's clock
        if found[check] == "WARN":
            advice = re.sub(rf" --{flag}=\S+", "", advice)
    assert advice == "Recommended, for the server: SOURCE --gain=10", report
    assert (left.center_frequency, left.sample_rate, left.gain) == (100e6, 1e6, 0)
    assert "is in use, and a check would retune it" in errors


@pytest.mark.parametrize("frequency", [None, 433.92e6])
def test_it_transmits_only_where_it_is_told_to(frequency):
    with fei.open("virtual:serial=CHECK,air_log=1", transmit_lead=LEAD) as radio:
        with Bench(radio, rate=1e6, transmit=frequency) as bench:
            [(_, finding)] = run_checks(bench, {"Transmit": CHECKS["Transmit"]})
        sent = virtual_usrp.control("CHECK").transmissions()
    assert finding.verdict is (Verdict.OK if frequency else Verdict.SKIP), finding
    assert len(sent) == (3 if frequency else 0)
    for burst in sent:
        turn = np.angle(np.vdot(burst.samples[:-1], burst.samples[1:])) / (2 * np.pi)
        assert burst.frequency + turn * burst.sample_rate == pytest.approx(frequency, abs=10)
        assert burst.gain == 0 and len(burst.samples) / burst.sample_rate < 0.021


@pytest.mark.parametrize(
    "model, sharing", [("b210", "0 and 1: one LO"), ("x310", "0 and 1: each has its own LO")]
)
def test_the_labels_of_a_model_are_true(model, sharing):
    names = "Retune", "Settling", "Shared LOs", "Stamps"
    with fei.open(f"virtual:model={model}") as radio, Bench(radio, rate=1e6) as bench:
        found = dict(run_checks(bench, {name: CHECKS[name] for name in names}))
    assert {each.verdict for each in found.values()} == {Verdict.OK}, found
    assert found["Shared LOs"].text.startswith(sharing)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["virtual", "--center", "7G"], "centre is from 100 kHz to 6 GHz, not 7 GHz"),
        (["silence.cf32"], "no live receiver"),
    ],
)
def test_what_cannot_be_checked(arguments, words, capsys):
    assert cli.main(["check", *arguments]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [["--transmit"], ["--transmit", "0"]])
def test_transmitting_needs_a_frequency(arguments):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["check", "virtual", *arguments])
