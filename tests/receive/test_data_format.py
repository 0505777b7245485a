# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.bank import CENTER, EPOCH, Rig, decibels, pieces, tone

FORMATS = [("float", "f4", 1), ("double", "f8", 1), ("short", "i2", 32768), ("char", "i1", 128)]


@pytest.mark.parametrize(("name", "element", "full_scale"), FORMATS)
@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize("rate", [25e3, 44_100])
def test_each_format_at_its_stated_scale(name, element, full_scale, is_complex, rate):
    rig = Rig()
    repository_id = f"IDL:BULKIO/data{name.title()}:1.0"
    channel = rig.channel(1e5, rate, fei.DataFormat(repository_id, is_complex))
    rig.feed(0.5 * tone(103e3, 40_000, 1e6))
    rig.end()
    [piece] = pieces(channel)
    assert channel.allocated.sample_rate == rate
    assert channel.control_port.status.complex == piece.sri.complex == is_complex
    assert (len(piece.samples), piece.time) == (0.04 * rate * (2 - is_complex), EPOCH)

    expected = 0.5 * np.exp(2j * np.pi * 3e3 * piece.seconds())
    if is_complex:
        expected = np.c_[expected.real, expected.imag]
    else:  # the band's centre is at a quarter of the rate, with phase 0 at time 0
        assert piece.sri.keywords["FRONTEND::IF_FREQUENCY"] == piece.sri.sample_rate / 4 == rate / 2
        expected = (expected * np.exp(1j * np.pi * rate * (piece.seconds() + EPOCH.fraction))).real
    found = piece.samples.view(element).reshape(expected.shape) / full_scale
    assert np.abs(found - expected)[32:-32].max() < 1e-4 + (full_scale > 1) * 0.5 / full_scale


def test_integers_saturate():
    rig = Rig()
    channel = rig.channel(1e5, 25e3, fei.DataFormat("char"))
    channel.control_port.gain = 40
    rig.feed_tone(1e5, 0.02)
    assert channel.control_port.status.output_format == "CB"
    assert set(pieces(channel)[0].samples[:, 0]) == {127}


def test_a_real_channel_feeds_another_bank_at_its_true_frequency():
    rig, second = Rig(), fei.dbot(200e3, CENTER + 5e4, real=True)
    rig.channel(1e5, 100e3, fei.DataFormat("short", complex=False)).data_port.connect(second)
    narrow = second.acquire(fei.TunerAllocation(center_frequency=CENTER + 1.2e5, sample_rate=5e3))
    rig.feed(0.5 * tone(120_300, 100_000, 1e6))
    rig.end()
    [piece] = pieces(narrow)
    assert decibels((piece.samples - 0.25 * np.exp(600j * np.pi * piece.seconds()))[20:-20]) < -80


def test_the_block_has_the_formats_item_size():
    rig, graph, sink = Rig(), gr.top_block(), blocks.vector_sink_s(2)
    graph.connect(rig.channel(1e5, 25e3, fei.DataFormat("short")).block, sink)
    rig.feed(0.25 * tone(1e5, 40_000, 1e6))
    rig.end()
    graph.run()
    assert sink.data()[1000:1002] == [8192, 0]
