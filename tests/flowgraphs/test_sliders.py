# SPDX-License-Identifier: GPL-3.0-or-later
"""The callbacks of Companion's Radio block, whoever in the flowgraph holds what."""

import pytest
from gnuradio import fei

from support.live import tuner


@pytest.mark.parametrize("reconnect", [False, True])
def test_a_slider_moves_a_held_abot_and_a_channel_on_another(reconnect, caplog):
    options = {"center_frequency": 100e6, "sample_rate": 1e6, "reconnect": reconnect}
    with fei.open("virtual:channels=2,shared_lo=1,air=quiet", **options) as radio:
        abot = radio.acquire(tuner("ABOT", rf_flow_id="0:RX2"))
        channel = radio.acquire(tuner("RDC", 100.2e6, 25e3, rf_flow_id="1:RX2"))
        for key, value in {"rate": 2e6, "ppm": 10, "freq": 100.5e6, "converter": 1e6}.items():
            fei.companion.change(radio, key, value)
        assert "in use" not in caplog.text and channel.control_port.status.valid
        for bank in radio.candidates("ABOT"):
            assert bank.status.sample_rate == pytest.approx(2_000_020)
            assert bank.status.center_frequency == pytest.approx(100.5e6, abs=0.1)
        assert radio.controllers("ABOT") == [abot]
        with pytest.raises(fei.BadParameterException, match="channel 1, which is in use"):
            abot.control_port.output_sample_rate = 1e6


@pytest.mark.parametrize("reconnect", [False, True])
@pytest.mark.parametrize("held", [[], ["TX"], ["TX_ARRAY"], ["TDC"], ["TDC", "TDC"]])
def test_the_lo_offset_moves_the_transmitters_too(reconnect, held, caplog):
    options = {"center_frequency": 100e6, "sample_rate": 1e6, "reconnect": reconnect}
    with fei.open("virtual:channels=2,shared_lo=1,air=quiet", **options) as radio:
        own = [
            radio.acquire(
                tuner(kind, 100.1e6 if kind == "TDC" else 0, 0, bandwidth=25e3 * (kind == "TDC"))
            )
            for kind in held
        ]
        fei.companion.change(radio, "lo_offset", 2e6)
        assert not caplog.text
        later = radio.acquire(tuner("TDC", 100.1e6, 25e3, rf_flow_id="tx1"))
        assert {each.control_port.lo_offset for each in [*own, later]} == {2e6}
