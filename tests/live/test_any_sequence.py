# SPDX-License-Identifier: GPL-3.0-or-later
"""Allocates, retunes and frees at random over all twelve device types."""

import contextlib
import gc
import os
import weakref

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.model.requests import TUNER_TYPES
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from support.live import eventually, open_virtual, runs, tuner

CHANNELS = ("RDC", "SRDC", "DRDC")
FREQUENCIES = [100e6, 100.05e6, 99.96e6, 100.3e6, 7e9]
SETTINGS = [
    *(("center_frequency", hertz) for hertz in FREQUENCIES),
    *(("output_sample_rate", rate) for rate in (25e3, 250e3, 500e3, 1e9)),
    *(("bandwidth", hertz) for hertz in (10e3, 220e3, np.nan)),
    *(("gain", decibels) for decibels in (3, 500)),
    *(("enable", on) for on in (False, True)),
]
MAX_CHANNELS = 3
picks = st.integers(0, 99)
while_held = precondition(lambda self: self.held)


class Tree(RuleBasedStateMachine):
    """A radio of two channels and a DBOT, under one Allocator. `held` is the model."""

    granted = set()  # noqa: RUF012 (the types, over all runs)

    @initialize(shared_lo=st.booleans())
    def open(self, shared_lo):
        options = {"sample_rate": 250e3, "history": 0.2, "max_channels": MAX_CHANNELS}
        self.radio = open_virtual(options, channels=2, shared_lo=int(shared_lo), settling=1e-3)
        self.root = fei.Allocator(self.radio, fei.dbot(250e3, 100e6, group_id="digital"))
        self.held, self.freed, self.count = [], [], 0
        self.at_rest = self.listing()

    def listing(self):
        return sorted(status.tuner_type for status in self.root.frontend_tuner_status)

    def status(self):
        return {status.device_id: status for status in self.root.frontend_tuner_status}

    def pick(self, number):
        return self.held[number % len(self.held)]

    def ask(self, *requests):
        before = self.status()
        granted = self.root.allocate(*requests)
        after = self.status()
        if not granted:
            assert after.keys() ^ before.keys() <= spares(after) | spares(before)
            for name in after.keys() & before.keys():
                assert after[name] == before[name], "a refusal changes nothing"
        for each in self.held:
            if each.allocated.tuner_type in (*CHANNELS, "ARDC", "ABOT", "TDC") and not any(
                new.allocated.tuner_type == "DBOT" for new in granted
            ):
                name = each.device.device_id
                assert tuning(after[name]) == tuning(before[name]), "nobody else is moved"
        self.held += granted
        return granted

    @rule(
        kind=st.sampled_from(TUNER_TYPES),
        hertz=st.sampled_from([0, *FREQUENCIES]),
        fast=st.booleans(),
        feeds=st.sampled_from([0, 0, 2]),
        scans=st.booleans(),
    )
    def allocate(self, kind, hertz, fast, feeds, scans):
        self.count += 1
        rate = 25e3 * (1 + fast) if kind in (*CHANNELS, "TDC") else 500e3 * fast
        group = "digital" if kind == "DBOT" else ""
        requests = [tuner(kind, hertz, rate, allocation_id=f"id{self.count}", group_id=group)]
        if kind == "SRDC":
            requests.append(fei.Snapshot(self.radio.now() + 0.06, self.radio.now() + 100))
        if kind == "DRDC":
            requests.append(fei.Delay(0.01))
        if scans and kind in ("RDC", "ARDC"):
            requests.append(fei.ScannerAllocation())
        if feeds:
            requests.append(fei.CoherentFeeds([""] * feeds))
        granted = self.ask(*requests)
        assert len(granted) in (0, feeds or 1)
        for each in granted:
            self.granted.add(kind)
            status = each.control_port.status
            assert (status.tuner_type, tuning(status)) == (kind, tuning(each.allocated))
            if kind != "ANTENNA":
                assert not hertz or status.center_frequency == pytest.approx(hertz, abs=0.5)
            if kind not in ("ANTENNA", "RX"):
                assert not rate or rate <= status.sample_rate <= 1.1 * rate

    @while_held
    @rule(number=picks)
    def listen(self, number):
        self.count += 1
        assert self.ask(fei.ListenerAllocation(self.pick(number).alloc_id, f"id{self.count}"))

    @while_held
    @rule(number=picks, change=st.sampled_from(SETTINGS))
    def retune(self, number, change):
        allocation, (name, value) = self.pick(number), change
        if not hasattr(type(allocation.control_port), name):
            return
        before = self.status()
        try:
            setattr(allocation.control_port, name, value)
        except (fei.BadParameterException, fei.NotSupportedException, fei.FrontendException):
            assert self.status() == before, "a refusal changes nothing"
            return
        assert allocation.controls
        for member in self.held:
            if member.alloc_id == allocation.alloc_id:
                found = getattr(member.control_port, name)
                if name == "center_frequency":
                    assert found == pytest.approx(value, abs=0.5)
                elif name == "enable" and member.allocated.tuner_type in CHANNELS:
                    assert found == (value and member.device.composite_device.status.enabled)
                elif name in ("enable", "gain"):
                    assert found == value
                else:
                    assert found >= value

    @while_held
    @rule(number=picks, alone=st.booleans())
    def free(self, number, alone):
        chosen = self.pick(number)
        named = [each for each in self.held if each.alloc_id == chosen.alloc_id]
        if alone and chosen.allocated.tuner_type in (*CHANNELS, "ARDC", "TDC"):
            chosen.device.deallocate(chosen.alloc_id)
            named = [chosen]
        else:
            self.root.deallocate(chosen.alloc_id)
            with pytest.raises(fei.InvalidCapacity):
                self.root.deallocate(chosen.alloc_id)
        devices = {each.device for each in named if each.controls}
        for each in [each for each in self.held if each in named or each.device in devices]:
            self.held.remove(each)
            self.freed.append(weakref.ref(each))
            with pytest.raises(fei.FrontendException):
                each.control_port.status  # noqa: B018

    @while_held
    @rule()
    def samples_are_as_status_says(self):
        receivers = [each for each in self.held if each.allocated.tuner_type in ("RDC", "ARDC")]
        self.radio.air.advance(0.1, step=0.02)
        for each in receivers:
            runs(each)
        self.radio.air.advance(0.04, step=0.02)
        for each in receivers:
            status, found = each.control_port.status, runs(each)
            assert len(found) == (status.enabled and status.valid)
            for run in found:
                width = run.sri.keywords["FRONTEND::BANDWIDTH"]
                assert (run.frequency, width, run.sri.sample_rate) == tuning(status)
                assert run.sri.keywords["FRONTEND::DEVICE_ID"] == status.device_id

    def scanners(self):
        return [each for each in self.held if each.request.get(fei.ScannerAllocation)]

    @precondition(scanners)
    @rule(number=picks)
    def scan_for_a_while(self, number):
        scanner = self.scanners()[number % len(self.scanners())]
        control, plan = scanner.control_port, [100.01e6, 99.99e6]
        before = control.status
        try:
            control.set_scan_strategy(fei.ScanStrategy("DISCRETE_SCAN", plan, "TIME_BASED", 0.01))
        except fei.BadParameterException:
            assert control.status == before
            return
        control.set_scan_start_time(fei.Time(0))
        self.radio.air.advance(0.12, step=0.02)
        during, heard = control.status, {round(run.frequency) for run in runs(scanner)}
        if during.enabled:
            assert during.scan_mode_enabled and round(during.center_frequency) in plan
            assert heard >= set(plan)
        control.set_scan_start_time(fei.Time(valid=False))
        assert control.status == before

    @invariant()
    def status_lists_exactly_what_is_held(self):
        expected, status = {}, self.status()
        assert len(status) == len(self.root.tuners()), "device ids are unique"
        for each in self.held:
            expected.setdefault(each.device.device_id, []).append(each.alloc_id)
            assert each.active
        for array in (each for each in self.held if each.allocated.tuner_type == "RX_ARRAY"):
            for bank in array.device.banks if array.controls else []:
                expected.setdefault(bank.device_id, []).append(array.alloc_id)
        listed = {name: s.allocation_id_csv for name, s in status.items() if s.allocation_id_csv}
        assert {name: set(ids.split(",")) for name, ids in listed.items()} == {
            name: set(ids) for name, ids in expected.items()
        }
        for each in self.held:
            first = listed[each.device.device_id].split(",")[0]
            assert (first == each.alloc_id) == each.controls
        self.check_against_the_radio(status)

    def check_against_the_radio(self, statuses):
        for status in statuses.values():
            if status.tuner_type in ("RX", "ABOT", "ARDC"):
                hardware = self.radio.radio.driver.device.rx(status.tuner_number)
                assert status.center_frequency == pytest.approx(hardware.frequency(), abs=0.5)
                assert status.gain == hardware.gain()
                assert status.sample_rate in (0, hardware.rate())
        for each in self.held:
            if each.allocated.tuner_type in CHANNELS:
                own, bank = statuses[each.device.device_id], statuses[each.device.feed.device_id]
                reach = abs(own.center_frequency - bank.center_frequency) + own.bandwidth / 2
                inside = reach <= bank.bandwidth / 2 + 1e-3 and own.sample_rate <= bank.sample_rate
                assert own.valid == inside

    def teardown(self):
        if not hasattr(self, "root"):
            return
        with self.root:
            while self.held:
                self.free(0, alone=False)
            assert self.listing() == self.at_rest
            assert not self.root.table.allocations
            assert not any(s.enabled or s.allocation_id_csv for s in self.status().values())


def tuning(status):
    return status.center_frequency, status.bandwidth, status.sample_rate


def spares(statuses):
    """The free children of banks and transmitters, which differ only in their numbers."""
    made = [each for each in statuses.values() if each.tuner_type in (*CHANNELS, "TDC")]
    return {each.device_id for each in made if not each.allocation_id_csv}


def threads_and_files():
    gc.collect()
    return np.array([len(os.listdir(f"/proc/self/{what}")) for what in ("task", "fd")])


def test_status_tells_the_truth_and_nothing_leaks(capfd):
    freed = []

    def make_tree():
        tree = Tree()
        freed.append(tree)
        return tree

    with contextlib.closing(open_virtual()):  # UHD keeps the threads that it starts first
        pass
    before = threads_and_files()
    run_state_machine_as_test(
        make_tree,
        settings=settings(
            max_examples=24,
            stateful_step_count=40,
            derandomize=True,
            phases=[Phase.generate],  # shrinking would take minutes
            report_multiple_bugs=False,
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert ":error:" not in "".join(capfd.readouterr())
    assert Tree.granted == set(TUNER_TYPES)
    # The trees are still here, so whatever they have kept of an allocation is too.
    allocations = [each for tree in freed for each in getattr(tree, "freed", [])]
    eventually(lambda: gc.collect() >= 0 and not any(each() for each in allocations))
    freed.clear()
    eventually(lambda: (threads_and_files() <= before).all())
