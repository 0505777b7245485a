# SPDX-License-Identifier: GPL-3.0-or-later
"""`--config`, `--fixed`, and what clients and operators are told."""

import random
import subprocess

import pytest
from gnuradio import fei
from gnuradio.fei.cli import serve
from gnuradio.fei.cli.arguments import Parser

from support.files import FEI, ROOT
from support.live import eventually, open_virtual, tuner
from support.serving import VIRTUAL, Served

EXAMPLE = ROOT / "gr-fei/examples/serve.toml"


def parsed(path, *flags):
    serve.add_arguments(parser := Parser())
    arguments = ["--config", str(path), *flags]
    options = parser.parse_args(arguments)
    options.arguments = arguments
    return serve.with_config(options)


def test_a_radio_overrides_a_flag_which_overrides_the_top(tmp_path):
    (path := tmp_path / "fei.toml").write_text(
        """\ufefflisten = "0.0.0.0"
        token-file = "token"
        transmit = ["902M", 928e6]
        gain = 10
        max_clients = 3
        [[radio]]
        source = "a"
        center = "855.3M"
        gain = 30
        agc = false
        channels = [0, 2]
        driver_settings = { biastee = true }
        [[radio]]
        source = "b"
        """
    )
    server, [a, b] = parsed(path, "--listen", "127.0.0.1", "--gain", "20")
    assert (server.listen, server.token_file) == ("127.0.0.1", tmp_path / "token")
    assert (server.transmit, server.max_clients) == ((902e6, 928e6), 3)
    assert (a.center, a.gain, a.agc, a.channels) == (855.3e6, 30, False, [0, 2])
    assert a.driver_settings == {"biastee": "true"}
    assert (b.source, b.center, b.gain) == ("b", None, 20)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("lissen = 1", "no key 'lissen' here: is it listen"),
        ('[[radio]]\nsource = "a"\ncentre = "1M"', "radio 1: there is no key 'centre'"),
        ('[[radio]]\nsource = "a"\nlisten = "b"', "radio 1: there is no key 'listen'"),
        ('[radio]\nsource = "a"', "two brackets"),
        ("[[radio]]\nppm = 1", "needs a source"),
        ('insecure = "no"', "insecure: it takes true or false"),
        ('rate = "fast"', "rate: "),
        ("rate = 2.4M", "line 1"),
        ("", "give a SOURCE"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (path := tmp_path / "fei.toml").write_text(text)
    with pytest.raises(fei.BadParameterException, match=cause):
        parsed(path)


def test_a_damaged_file_is_read_or_refused(tmp_path):
    chance, whole, path = random.Random(1), EXAMPLE.read_bytes(), tmp_path / "fei.toml"
    values = b"nan", b"-1", b"true", b"[]", b"[[1]]", b"{a={}}", b'""', b"1e999", b"1979-05-27"
    assert len(parsed(EXAMPLE)[1]) == 2
    refused = 0
    for _ in range(200):
        lines = whole.splitlines()
        for _ in range(3):
            key = lines[at := chance.randrange(len(lines))].partition(b"=")[0]
            others = key + b"=" + chance.choice(values), chance.randbytes(3), chance.choice(lines)
            lines[at] = chance.choices(others, (6, 1, 2))[0] if b"=" in lines[at] else b""
        path.write_bytes(b"\n".join(lines))
        try:
            parsed(path)
        except fei.BadParameterException:
            refused += 1
    assert 20 < refused < 200


def test_each_radio_has_its_centre_and_a_fixed_one_cannot_be_moved(tmp_path):
    radios = (f'[[radio]]\nsource = "{VIRTUAL},serial={n}"\ncenter = "{n}M"\n' for n in (100, 855))
    (path := tmp_path / "fei.toml").write_text('fixed = true\nrate = "1M"\n' + "".join(radios))
    with Served("--config", path) as served, fei.open(served.url) as radio:
        channels = [radio.acquire(tuner("RDC", hertz, 25e3)) for hertz in (100.3e6, 855.2e6)]
        channels[0].control_port.center_frequency = 100.301e6
        channels.pop().deallocate()
        assert not radio.allocate(tuner("ARDC", 300e6))
        assert not radio.allocate(tuner("ARDC"), fei.ScannerAllocation())
        wide = radio.acquire(tuner("ARDC", 855e6))
        for move in (
            lambda: setattr(wide.control_port, "center_frequency", 856e6),
            lambda: wide.apply_command({"gain": 3}),
            lambda: wide.control_port.tune_at(856e6, radio.now()),
        ):
            with pytest.raises(fei.BadParameterException, match="--fixed"):
                move()
        assert wide.data_port.read(100, timeout=60).sri.keywords["CHAN_RF"] == 855e6
        wide.deallocate()

        def level():
            [own] = (h for h in radio.holders() if h["allocation_id"] == channels[0].alloc_id)
            return own["level"]

        eventually(lambda: level() == pytest.approx(-20, abs=0.1))
        table = subprocess.run([*FEI, "probe", served.url], capture_output=True, text=True).stdout
        assert "Samples lost" in table and "the server" in table and "] 127.0.0.1:" in table


def test_a_subscriber_hears_its_channel_pause_and_resume():
    reports = []
    with open_virtual() as radio:
        radio.acquire(tuner("RDC", 100.3e6, 25e3)).subscribe(reports.append)
        control = radio.acquire(tuner("ARDC")).control_port
        control.center_frequency = 200e6
        eventually(lambda: reports)
        control.center_frequency = 100.1e6
        eventually(lambda: len(reports) == 2)
    assert "paused" in reports[0].message and reports[0].status != fei.DeviceStatus.DEV_OK
    assert "resumed" in reports[1].message and reports[1].status == fei.DeviceStatus.DEV_OK
