# SPDX-License-Identifier: GPL-3.0-or-later
"""The cases of test_swap_examples.py. They open windows, and so run in a process of their own."""

import functools
import logging
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr
from PyQt5 import QtWidgets

from support.live import eventually
from support.serving import Served
from support.swapping import built, running, swapped

APPLICATION = QtWidgets.QApplication([])
EXAMPLES = Path(gr.prefix()) / "share/gnuradio/examples"
QUIET = "virtual:air=quiet,gpsdo=1"
PACKETS = 6
SLOW = "virtual:air=quiet,noise=-65,speed=0.05"  # so that a busy computer keeps up
# A Function Probe outlives its radio, and uhd_siggen_gui's puts quotes in its sensor's name.
pytestmark = [
    pytest.mark.filterwarnings("ignore:Exception in thread .*_probe"),
    pytest.mark.timeout(400),  # the first case loads Companion
]


@pytest.fixture(autouse=True)
def no_errors(caplog):
    yield
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]


def tap(top, block, make=blocks.vector_sink_c):
    sink = make()
    top.connect(block, sink)
    return sink


def strongest(sink, rate, size=10_000):
    """The frequency of the strongest line in the next samples, to rate / size."""
    sink.reset()
    eventually(lambda: len(sink.data()) >= size)
    spectrum = np.abs(np.fft.fft(sink.data()[-size:]))
    return round(np.fft.fftfreq(size, 1 / rate)[spectrum.argmax()])


def test_uhd_fft():
    top = swapped(EXAMPLES / "uhd/uhd_fft.grc", "virtual:air=quiet,tones=2450.1e6:-30/433.2e6")()
    source, heard = top.uhd_usrp_source_0, tap(top, top.uhd_usrp_source_0)
    with running(top):
        assert strongest(heard, 1e6) == 100e3
        top.set_freq_c(433e6), top.set_gain_(10), top.set_ant("TX/RX"), top.set_samp_rate_(2e6)
        eventually(lambda: strongest(heard, 2e6) == 200e3)
        assert (source.get_gain(), source.get_antenna()) == (10, "TX/RX")


def test_uhd_wbfm_receive():
    top = swapped(EXAMPLES / "uhd/uhd_wbfm_receive.grc", "virtual")()
    audio = tap(top, top.analog_wfm_rcv, blocks.vector_sink_f)
    with running(top):
        top.set_tun_freq(98.5e6)
        eventually(lambda: abs(strongest(audio, 40e3, 4000)) == 440)


def test_uhd_normalized_gain():
    top = swapped(EXAMPLES / "uhd/uhd_normalized_gain.grc", QUIET)()
    with running(top):
        assert top.uhd_usrp_source_0.get_gain(0) == 30
        top.set_gain(0.8)
        eventually(lambda: top.get_abs_gain() == 48)  # which its probe reads back


def test_uhd_siggen_gui():
    top = swapped(EXAMPLES / "uhd/uhd_siggen_gui.grc", QUIET)()
    port = top.uhd_usrp_sink_0.control_port
    with running(top):
        eventually(lambda: sum(each.total_samples for each in port.transmit_status) > 100_000)
        assert top.uhd_usrp_sink_0.get_sensor("lo_locked").to_bool()


@functools.cache
def packet_blocks():
    for name in "packet_tx", "packet_rx":
        built(EXAMPLES / f"digital/packet/{name}.grc")


def exchange_packets(source):
    """The transmitter's length tags are 10 samples late, so each of its bursts underflows.

    The receiver's samples are judged, not its packets. With no radio at all its decoder hangs on
    some phases of the carrier, and its correlator's threshold lies above full scale.
    """
    packet_blocks()
    folder = EXAMPLES / "digital/packet"
    both = {"center_frequency": "uhd.tune_request(484e6, 0)", "gain": "0", "zero_clock": "False"}
    both |= {"clock_source": "", "time_source": ""}  # a PPS is slow to come on this clock
    receiver = swapped(folder / "uhd_packet_rx.grc", source, **both)()
    sender = swapped(folder / "uhd_packet_tx.grc", source, transmit_lead="0.02", **both)()
    sender.blocks_message_strobe_0.set_period(500)
    sent = tap(sender, sender.blocks_multiply_const_vxx_0)
    heard = tap(receiver, receiver.uhd_usrp_source_0)
    port = sender.uhd_usrp_sink_0.control_port
    with running(receiver):
        eventually(lambda: heard.nitems_read(0))
        with running(sender):
            eventually(lambda: len(sent.tags()) > PACKETS)
            starts = [each.offset for each in sent.tags()][: PACKETS + 1]
            eventually(lambda: port.transmit_status[0].total_samples >= starts[-1])
            enough = heard.nitems_read(0) + 100_000
            eventually(lambda: heard.nitems_read(0) > enough)
    sent, heard = np.array(sent.data()), np.array(heard.data())
    size = 1 << len(heard).bit_length()
    for start, end in pairwise(starts):
        packet = sent[start : end - 50]  # its resampler keeps the tail until the next packet
        at = np.abs(np.fft.ifft(np.fft.fft(heard, size) * np.fft.fft(packet, size).conj())).argmax()
        found = heard[at : at + len(packet)]
        turn = np.exp(1j * np.angle(np.vdot(packet, found)))
        assert np.abs(found - turn * packet).max() < 0.01


def test_uhd_packet_tx_and_rx_on_one_radio():
    exchange_packets(SLOW)


def test_uhd_packet_tx_and_rx_through_a_server(caplog):
    with Served(SLOW, "--transmit", "400M:500M", "--transmit-lead", "0.02") as server:
        exchange_packets(server.url)
    errors = [each.getMessage() for each in caplog.records if each.levelno >= logging.ERROR]
    assert all("DEV_UNDERFLOW" in each or "10 stray samples" in each for each in errors)
    caplog.clear()
