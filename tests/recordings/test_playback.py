# SPDX-License-Identifier: GPL-3.0-or-later
import os
import time

import numpy as np
import pytest
from gnuradio import fei

from support.bank import noise, pieces
from support.files import write_sigmf
from support.streams import run_to_end, values

REQUEST = fei.TunerAllocation(center_frequency=1e5, sample_rate=250e3)


@pytest.fixture
def path(tmp_path):
    noise(1_000_000).tofile(tmp_path / "a.cf32")
    return tmp_path / "a.cf32"


@pytest.fixture
def radio(path):
    with fei.open(path, sample_rate=1e6) as opened:
        yield opened


def test_it_starts_at_the_first_read_and_covers_every_sample(radio):
    first, second = radio.acquire(REQUEST), radio.acquire(REQUEST)
    assert radio.now() == fei.Time(0)
    [a], [b] = pieces(first, None), pieces(second, None)
    assert (len(a.samples), a.time) == (250_000, fei.Time(0))
    assert np.array_equal(a.samples, b.samples)
    assert first.data_port.read() is None
    assert radio.now() == fei.Time(1)


def test_a_flowgraph_starts_it_and_ends_with_it(radio):
    samples, tags = run_to_end(radio.acquire(REQUEST).block)
    assert (len(samples), values(tags, "eos")) == (250_000, {249_999: True})


def test_it_waits_for_its_slowest_reader_and_names_it(radio, capfd):
    fast = radio.acquire(REQUEST)
    slow = radio.acquire(fei.ListenerAllocation(fast.alloc_id, "sluggard"))
    slow.data_port.capacity = 50_000
    radio.start()
    printed = ""
    while "sluggard" not in printed:
        time.sleep(0.1)
        printed += "".join(capfd.readouterr())
    assert fast.data_port.statistics.samples < 10_000
    [a], [b] = pieces(slow, None), pieces(fast, None)
    assert len(a.samples) == len(b.samples) == 250_000


def test_freeing_a_reader_that_holds_it_up_lets_it_go_on(radio):
    stalled, other = radio.acquire(REQUEST), radio.acquire(REQUEST)
    stalled.data_port.capacity = 1000
    other.data_port.read(10)
    stalled.deallocate()
    assert len(other.data_port.read(10**6).samples) == 249_990


def test_a_channel_allocated_after_the_end_ends_at_once(radio, caplog):
    pieces(radio.acquire(REQUEST), None)
    late = radio.acquire(REQUEST)
    assert late.data_port.read() is None
    assert late.data_port.eos
    assert "already ended" in caplog.text


def test_a_file_that_shrinks_ends_its_streams_and_fails(radio, path, caplog):
    channel = radio.acquire(REQUEST)
    os.truncate(path, 4_000_000)
    [piece] = pieces(channel, None)
    assert len(piece.samples) <= 125_000
    assert "become shorter" in caplog.text
    with pytest.raises(fei.InvalidState, match="could not be read"):
        radio.allocate(REQUEST)


def test_a_channel_of_a_later_capture_waits_for_it(tmp_path):
    captures = [
        {"sample_start": 100_000 * number, "frequency": frequency}
        for number, frequency in enumerate([100e6, 200e6, 100e6])
    ]
    with fei.open(write_sigmf(tmp_path / "hops", noise(300_000), captures=captures)) as radio:
        assert not radio.allocate(fei.TunerAllocation(center_frequency=150e6))
        channel = radio.acquire(fei.TunerAllocation(center_frequency=200e6, sample_rate=10e3))
        assert not channel.control_port.status.valid
        [piece] = pieces(channel, None)
    assert (float(piece.time), len(piece.samples)) == (pytest.approx(0.1), 1000)


def test_overriding_what_a_file_says_is_remarked_on(tmp_path, caplog):
    path = write_sigmf(tmp_path / "a", noise(1000))
    fei.open(path, center_frequency=100e6, sample_rate=1e6).close()
    assert not caplog.records
    fei.open(path, center_frequency=5e6, sample_rate=2e6).close()
    assert "frequency is 100000000, but 5000000" in caplog.text
    assert "rate is 1000000, but 2000000" in caplog.text
