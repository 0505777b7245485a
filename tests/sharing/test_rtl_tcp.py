# SPDX-License-Identifier: GPL-3.0-or-later
"""The rtl_tcp door."""

import json
import random
import subprocess

import pytest
from gnuradio import fei

from support.files import FEI
from support.live import eventually, tuner
from support.rtl_tcp import FREQUENCY, GAIN, RATE, Client
from support.serving import Served

TONE = 100.301e6


@pytest.fixture(scope="module")
def served():
    radio = f"virtual:air=quiet,tones={TONE}", "--center", "100M", "--rate", "1M"
    with Served(*radio, "--rtl-tcp", "127.0.0.1:0") as served:
        yield served


def holders(served):
    with fei.open(served.url) as radio:
        return radio.holders()


def test_each_client_has_its_own_channel_which_follows_it_and_is_freed(served):
    with (
        Client(served, (FREQUENCY, 100.29e6), (RATE, 250e3), (GAIN, 0)) as first,
        Client(served, (RATE, 48e3), (FREQUENCY, 100.305e6), (GAIN, 140)) as second,
    ):
        eventually(lambda: first.hears(250e3) == (11e3, 0.1))
        eventually(lambda: second.hears(48e3) == (-4e3, 0.5))
        first.send((FREQUENCY, 100.3e6), (RATE, 100e3), (3, 0))
        eventually(lambda: first.hears(100e3) == (1e3, 0.9))
        probe = subprocess.run([*FEI, "probe", served.url, "--json"], capture_output=True)
        held = json.loads(probe.stdout)["holders"]
        assert sorted(each["sample_rate"] for each in held) == [48e3, 100e3]
        assert all(each["client"].startswith("rtl_tcp 127.0.0.1:") for each in held)
    eventually(lambda: not holders(served))


def test_what_cannot_be_met_gives_silence_and_never_another_frequency(served):
    with Client(served, (RATE, 250e3)) as client:
        eventually(lambda: not client.hears(250e3) and "it has set no frequency" in served.log)
        client.send((FREQUENCY, 433.92e6), (14, 1))
        eventually(lambda: not client.hears(250e3) and "433.92 MHz is refused" in served.log)
        assert not any(client.hears(250e3) for _ in range(5))
        assert "250 kS/s at 433.92 MHz is refused" in served.log and "bias tee" in served.log
        client.send((FREQUENCY, 100.29e6))
        eventually(lambda: client.hears(250e3) == (11e3, 0.9))
        with fei.open(served.url) as radio:
            control = radio.acquire(tuner("ABOT")).control_port
            assert control.center_frequency == 100e6
            control.center_frequency = 200e6
            eventually(lambda: client.hears(250e3) is None)
            control.center_frequency = 100e6
            eventually(lambda: client.hears(250e3) == (11e3, 0.9))


def test_a_slow_or_malformed_client_costs_only_itself(served):
    chance = random.Random(1)
    values = 0, 1, 100, 250e3, 100.3e6, 2**31, 2**32 - 1
    with (
        fei.open(served.url) as radio,
        Client(served, (RATE, 500e3), (FREQUENCY, 100e6)),  # it reads nothing
    ):
        steady = radio.acquire(tuner("RDC", TONE, 5e3))
        steady.data_port.capacity = 64 << 20
        for _ in range(12):
            with Client(served) as client:
                client.send(*((chance.randrange(16), chance.choice(values)) for _ in range(40)))
                client.socket.sendall(chance.randbytes(chance.choice([0, 3, 2000])))
                assert len(client.read(10)) == 10
        assert radio.frontend_tuner_status[1].center_frequency == 100e6
        assert steady.data_port.read(1000, timeout=60)
        assert not steady.data_port.statistics.flushes
    eventually(lambda: not holders(served))


def test_beyond_loopback_it_needs_an_opt_out():
    command = [*FEI, "serve", "virtual", "--rtl-tcp", "192.0.2.1:1234"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "needs --insecure" in done.stderr
