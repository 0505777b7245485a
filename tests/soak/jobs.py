# SPDX-License-Identifier: GPL-3.0-or-later
"""What the long run does. Each job checks its own results, and yields counts after each round."""

import contextlib
import itertools
import random
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
from gnuradio import blocks, fei, gr

from support.bank import EPOCH, tone
from support.files import write_sigmf
from support.live import open_virtual, tuner
from support.serving import TUNING, Served

PATIENCE = 30  # seconds
CARRIER = 100.2e6
EDGE = 100  # samples of a channel on each side of a gap, in which its filter rings


def shared_radio():
    options = {"history": 3, "transmit_lead": 0.1}
    return open_virtual(options, clock="wall", air_log=0, channels=2, tones=CARRIER)


def channel(radio, *extensions, offset=1e3, rate=25e3):
    request = tuner("RDC", CARRIER + offset, rate, rf_flow_id="0:RX2")
    return radio.acquire(request, *extensions)


class Audit:
    """Each sample follows the last or a flagged gap, and is the carrier at its stamped time."""

    def __init__(self, allocation):
        self.port, self.end = allocation.data_port, None
        self.stilled, self.phasor = np.empty(0), None  # with the carrier divided out

    def read(self):
        data = self.port.read(timeout=PATIENCE)
        assert data, "the stream dried up"
        rate, count = data.sri.sample_rate, len(data.samples)
        lost = 0 if self.end is None else (data.time - self.end) * rate
        assert lost > -1e-3, f"time went back by {-lost} samples"
        assert lost < 1e-3 or data.input_queue_flushed, f"{lost} samples were lost in silence"
        offset = CARRIER - data.sri.keywords["CHAN_RF"]
        carrier = np.exp(2j * np.pi * offset * float(data.time)) * tone(offset, count, rate)
        earlier = [] if data.input_queue_flushed else self.stilled[-2 * EDGE :]
        self.stilled = np.concatenate([earlier, data.samples / carrier])
        if len(inner := self.stilled[EDGE:-EDGE]):
            self.phasor = self.phasor or 0.1 * inner[0] / abs(inner[0])  # holds across gaps
            assert abs(inner - self.phasor).max() < 1e-3, f"wrong samples at {data.time}"
        self.end = data.time + count / rate
        return {"samples": count, "flagged gaps": int(lost > 1e-3), "lost in them": round(lost)}


def steady_reader(radio):
    with channel(radio) as held:
        audit = Audit(held)
        while True:
            yield audit.read()


def stalling_reader(radio):
    with channel(radio, rate=100e3) as held:
        audit = Audit(held)
        while True:
            for _ in range(200):
                yield audit.read()
            time.sleep(3)  # its port holds 2 s


def overflows(radio):
    while True:
        time.sleep(2.3)
        radio.air.overflow(0.0123)
        yield {"overflows": 1}


def scanner(radio):
    request = tuner("ARDC", rf_flow_id="1:RX2")
    while True:
        with radio.acquire(request, fei.ScannerAllocation(90e6, 140e6)) as held:
            plan = fei.ScanStrategy("DISCRETE_SCAN", [100.1e6, 130e6], "SAMPLE_BASED", 20_000)
            held.control_port.set_scan_strategy(plan)
            held.control_port.set_scan_start_time(radio.now())
            for _ in range(100):
                dwell = held.data_port.read(20_000, timeout=PATIENCE)
                level = 0.1 * (abs(dwell.sri.keywords["CHAN_RF"] - CARRIER) < 5e5)
                assert np.allclose(abs(dwell.samples), level, atol=1e-3), "a mislabelled dwell"
                yield {"dwells": 1}


def churn(radio):
    chance = random.Random()
    with channel(radio) as first:
        Audit(first).read()
        time.sleep(0.5)  # for a history to reach back into
    while True:
        past = radio.now() - 0.1
        extension = chance.choice([[], [], fei.Delay(past), fei.Snapshot(past, past + 5)])
        offset, rate = chance.randrange(-3000, 3000), chance.choice([12_500, 25e3, 44_100, 96e3])
        with channel(radio, extension, offset=offset, rate=rate) as held:
            held.subscribe(lambda report: None)
            listener = radio.acquire(fei.ListenerAllocation(held.alloc_id))
            audit = Audit(held)
            for _ in range(chance.randrange(8)):
                audit.read()
            if not extension:
                held.control_port.center_frequency = CARRIER - offset
            assert radio.frontend_tuner_status
        assert not listener.active
        yield {"allocations": 2}
        time.sleep(0.05)


def transmitter(radio):
    """A busy machine may miss a burst's time, but each sample is either sent or reported."""
    burst = np.full(2000, 0.5, np.complex64)
    while True:
        with radio.acquire(tuner("TDC", 915e6, 1e6)) as held:
            held.subscribe(lambda report: None)
            held.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
            stream, start = held.data_port.create_stream("hops"), radio.now() + 0.3
            for slot in range(20):
                stream.keywords["CHAN_RF"] = 915e6 + slot % 3 * 10e6
                stream.write(burst, start + 0.02 * slot)
            assert held.control_port.wait_until_sent(PATIENCE)
            [status] = held.control_port.transmit_status
            assert status.total_samples + status.dropped_samples == 20 * len(burst), status
        yield {"samples sent": status.total_samples, "reported dropped": status.dropped_samples}


def flowgraphs(radio):
    while True:
        with channel(radio) as held:
            top, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
            top.connect(held.block, sink)
            for _ in range(2):
                top.start()
                top.lock()
                top.unlock()
                time.sleep(0.3)
                top.stop()
                top.wait()
        yield {"flowgraphs": 1}


def unplugged_radios(_):
    while True:
        with open_virtual(clock="wall", air_log=0, tones=CARRIER) as radio:
            held, tdc = channel(radio), radio.acquire(tuner("TDC", 915e6, 1e6))
            held.subscribe((reports := []).append)
            tdc.data_port.create_stream("long").write(np.full(200_000, 0.5), radio.now() + 0.1)
            assert held.data_port.read(2500, timeout=PATIENCE)
            radio.air.unplug()
            while held.data_port.read(timeout=PATIENCE):
                pass
            assert held.data_port.eos
            assert reports[-1].status == fei.DeviceStatus.DEV_HARDWARE_FAILURE
        yield {"radios": 1}
        time.sleep(2)


def recordings(_):
    """Every other one is closed half way."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_sigmf(Path(folder, "tone"), tone(2e5, 1_000_000, 1e6).astype("c8").data)
        for whole in itertools.cycle([True, False]):
            with fei.open(path) as recording:
                port = recording.acquire(tuner("RDC", CARRIER, 25e3)).data_port
                count = 25_000 if whole else 1000
                assert len(port.read(count, timeout=PATIENCE).samples) == count
            yield {"recordings": 1}
            time.sleep(1)


def remote_clients(_):
    with Served(f"virtual:air=quiet,tones={CARRIER}", *TUNING) as served:
        while True:
            with fei.open(served.url) as radio:
                assert not any(each.allocation_id_csv for each in radio.frontend_tuner_status)
                with channel(radio) as held:
                    data = held.data_port.read(10_000, timeout=PATIENCE)
                assert np.allclose(abs(data.samples[EDGE:-EDGE]), 0.1, atol=1e-3)
            yield {"connections": 1}
            time.sleep(1)


def long_count(_):
    """10 MS/s in real time, against stamps and phases that are worked out in exact fractions."""
    rate, carrier, size = 10_000_000, 1_230_000, 1_000_000
    piece = tone(carrier, size, rate).astype(np.complex64)  # whole cycles, so it can be looped
    with contextlib.closing(fei.dbot(rate, 100e6)) as bank:
        stream = bank.data_port.create_stream("wide")
        rates, beat = (25_000, 44_100), 777
        held = [bank.acquire(tuner("RDC", 100e6 + carrier - beat, each)) for each in rates]
        counts, began = [0, 0], time.monotonic()
        for number in itertools.count():
            stream.write(piece, None if number else EPOCH)
            for index, (each, narrow) in enumerate(zip(held, rates, strict=True)):
                while data := each.data_port.read(timeout=0):
                    whole, rest = divmod(Fraction(counts[index], narrow), 1)
                    assert abs(data.time - (EPOCH + whole) - float(rest)) < 1e-12, data.time
                    if not counts[index]:
                        phase = data.samples[EDGE] / tone(beat, 1, narrow, EDGE)[0]
                    else:
                        expected = tone(beat, len(data.samples), narrow, counts[index] % narrow)
                        assert abs(data.samples - phase * expected).max() < 1e-3, data.time
                    counts[index] += len(data.samples)
                assert counts[index] >= (number - 1) * size * narrow / rate
            yield {"input samples": size}
            time.sleep(max(began + number * size / rate - time.monotonic(), 0))


JOBS = [
    steady_reader,
    stalling_reader,
    overflows,
    scanner,
    churn,
    churn,
    transmitter,
    flowgraphs,
    unplugged_radios,
    recordings,
    remote_clients,
    long_count,
]
