# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver that feeds a transmitter: what it heard must not steer what is sent."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr

from support.live import eventually, runs, tuner
from support.transmitting import CENTER, RATE

HEARD = 146.52e6


def heard_channel(bank):
    """10,000 samples at the transmitter's rate, with stamps that are long past."""
    channel = bank.acquire(tuner("RDC", HEARD, RATE))
    return channel, lambda: bank.data_port.create_stream("wide").close(np.full(20_000, 0.5))


def frequencies_sent(here, tx):
    eventually(lambda: here.run(0.01) and tx.control_port.transmit_status)
    eventually(
        lambda: here.run(0.01) and tx.control_port.transmit_status[0].total_samples == 10_000
    )
    return {burst.frequency for burst in here.run(0.05).bursts}


@pytest.mark.parametrize("own_tag", [None, 433e6])
def test_a_receivers_tags_neither_tune_nor_name_a_stream(station, own_tag):
    here, graph = station(), gr.top_block()
    tx, (channel, feed) = here.tdc(), heard_channel(fei.dbot(2 * RATE, HEARD))
    # Its tags, on the very same sample, are the user's own.
    tags = [gr.tag_utils.python_to_tag((0, pmt.intern("CHAN_RF"), pmt.to_pmt(own_tag)))]
    adder = blocks.add_cc()
    graph.connect(blocks.vector_source_c(np.zeros(10_000), tags=tags if own_tag else []), adder)
    graph.connect(channel.block, (adder, 1))
    graph.connect(adder, tx.block)
    feed()
    graph.start()
    assert frequencies_sent(here, tx) == {own_tag or CENTER}
    assert [each.stream_id for each in tx.control_port.transmit_status] == ["in0"]
    graph.stop()
    graph.wait()


def test_a_receivers_port_is_sent_where_the_tdc_is_tuned(station):
    here, reports = station(), []
    tx, (channel, feed) = here.tdc(), heard_channel(fei.dbot(2 * RATE, HEARD))
    tx.subscribe(reports.append)
    channel.data_port.connect(tx.data_port)
    feed()
    assert frequencies_sent(here, tx) == {CENTER}
    assert not any(each.message for each in reports)


def test_freeing_a_connected_tdc_ends_only_that_connection(station, capfd):
    here = station(CENTER, RATE)
    repeated, bystander = (here.radio.acquire(tuner("RDC", CENTER + 1e5, 25e3)) for _ in range(2))
    tx = here.tdc(sample_rate=25e3)
    repeated.data_port.connect(tx.data_port)
    tx.deallocate()
    here.run(0.3)
    eventually(lambda: bystander.data_port.statistics.samples > 5000)
    assert len(runs(bystander)) == 1 and here.radio.allocate(tuner("RDC", CENTER, 25e3))
    assert capfd.readouterr().out.count("has lost a connection") == 1
