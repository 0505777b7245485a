# SPDX-License-Identifier: GPL-3.0-or-later
"""What a bank takes from its input, formats that nobody gives, and the plans of an array."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr

from support.bank import Rig
from support.live import open_virtual, tuner

FLOW = "FRONTEND::RF_FLOW_ID"


@pytest.mark.parametrize(("own", "flow"), [("", "dish"), ("mine", "mine")])
def test_a_dbot_has_the_flow_of_the_receiver_that_feeds_it(own, flow):
    with open_virtual({"rf_flow_id": "dish"}) as radio:
        wide, bank = radio.acquire(tuner("ARDC")), fei.dbot(1e6, 100e6, rf_flow_id=own)
        wide.data_port.connect(bank)
        upstream = fei.Upstream(wide.device.device_id)
        narrow = bank.acquire(tuner("RDC", 100.1e6, 25e3, rf_flow_id=flow), upstream)
        radio.air.advance(0.2)
        assert narrow.data_port.read(timeout=30).sri.keywords[FLOW] == flow
        assert bank.allocate(tuner("RDC", rf_flow_id="other")) == []


def test_a_dbot_follows_the_flow_that_its_input_states():
    rig = Rig()
    narrow = rig.channel(1e5, 25e3)
    for flow in "", "dish", "horn":
        rig.stream.keywords[FLOW] = flow
        rig.feed_tone(1e5, 0.05)
        *_, last = iter(narrow.data_port.tryread, None)
        assert last.sri.keywords[FLOW] == narrow.control_port.rf_flow_id == flow


def test_list_and_complex_keywords_become_tags():
    out, port = fei.OutPort(), fei.InPort()
    out.connect(port)
    sri = fei.StreamSRI("s", complex=True, keywords={"taps": [1, "a"], "weight": 2j})
    out.create_stream(sri).close(np.zeros(4, np.complex64))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(fei.port_source(port), sink)
    graph.run()
    tags = {str(tag.key): pmt.to_python(tag.value) for tag in sink.tags()}
    assert (tags["taps"], tags["weight"]) == ([1, "a"], 2j)


@pytest.mark.parametrize(
    "wanted",
    [fei.DataFormat(f"IDL:BULKIO/data{name}:1.0") for name in ("Octet", "UlongLong", "XML", "SDDS")]
    + [fei.PayloadFormat("double")],
)
def test_a_format_that_no_tuner_gives_is_refused_not_malformed(wanted):
    assert Rig().bank.allocate(tuner("RDC"), wanted) == []


@pytest.mark.parametrize(("kind", "model"), [("RDC", "b210"), ("ARDC", "x310"), ("ARDC", "b210")])
def test_each_member_of_an_array_keeps_a_plan_of_its_own(kind, model, caplog):
    with open_virtual(model=model, channels=2) as radio:
        members = radio.allocate(tuner(kind), fei.CoherentFeeds(["", ""]), fei.ScannerAllocation())
        plans = [
            fei.ScanStrategy("DISCRETE_SCAN", [hz], "TIME_BASED", 0.1) for hz in (99.9e6, 100.1e6)
        ]

        def followed():
            return [each.control_port.scan_status.strategy for each in members]

        if kind == "RDC":
            members[0].control_port.output_sample_rate = 25e3
        members[0].control_port.set_scan_strategy(plans[0])
        assert followed() == [plans[0]] * 2
        members[1].control_port.set_scan_strategy(plans[1])
        members[1].control_port.set_scan_start_time(fei.Time(1))
        one_lo = (kind, model) == ("ARDC", "b210")
        assert followed() == [plans[one_lo], plans[1]]
        assert [each.control_port.scan_status.start_time.valid for each in members] == [
            one_lo,
            True,
        ]
        assert ("shares an LO" in caplog.text) == one_lo
