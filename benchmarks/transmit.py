# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmitting on the virtual USRP: timing, burst rate, quick response, CPU and deep queues."""

import time
from statistics import median

import numpy as np
from gnuradio import blocks, fei, gr, uhd
from gnuradio.fei.bindings import transmit as native
from gnuradio.fei.bindings import virtual_usrp

from .measure import Floor, Report, cpu_seconds, wideband

CENTER = 915e6
BURST = np.full(50, 0.5, np.complex64)
STREAMS = 16
SUMMED_SECONDS = 1.6


def tdc(radio: fei.Allocator, rate: float = 1e6) -> fei.Allocation:
    return radio.acquire(fei.TunerAllocation("TDC", center_frequency=CENTER, sample_rate=rate))


def run(report: Report) -> None:
    timed_bursts(report)
    quick_response(report)
    continuous(report)
    summed(report)
    deep_queue(report)


def timed_bursts(report: Report) -> None:
    """Each is written from Python, between a quarter and half a second ahead."""
    count, spacing = 30_000, 100  # samples
    with fei.open("virtual:serial=BURSTS,air=quiet,air_log=1") as radio:
        tx, air = tdc(radio), virtual_usrp.control("BURSTS")
        tx.control_port.set_transmit_parameters(
            fei.TransmitParameters(ignore_error=True, max_timing_error=0)
        )
        streams = [tx.data_port.create_stream(f"s{k}") for k in range(STREAMS)]
        origin = fei.Time(radio.now().whole + 2)
        wanted = spacing * np.arange(count) + np.random.default_rng(0).integers(0, 40, count)

        def send() -> None:
            for k, start in enumerate(wanted.tolist()):
                if k % 1000 == 0:
                    time.sleep(max(origin + start / 1e6 - radio.now() - 0.4, 0))
                streams[k % STREAMS].write(BURST, origin + start / 1e6)
            tx.control_port.wait_until_sent()

        cpu = cpu_seconds(send)
        sent = air.transmissions()
        report.check(sum(len(each.samples) for each in sent) > 0.9 * count * 50, "bursts were sent")
        starts = np.array([round((each.time - origin) * 1e6) for each in sent])
        late = count - len(np.intersect1d(starts, wanted))
        error = np.abs(starts - wanted).max() if len(sent) == count else np.inf
    report.figure("start error, worst of 30,000 bursts", error, "samples", at_most=0)
    report.figure("10,000 bursts a second on 16 streams: late or lost", late, "bursts", at_most=0)
    report.figure("the same, with the Python that writes them", cpu / 3, "cores")


def quick_response(report: Report) -> None:
    """allow() hands the samples to UHD before it returns, so its own time is an upper bound."""
    waits, called = [], []
    with fei.open("virtual:serial=QUICK,air=quiet,air_log=1") as radio:
        tx = tdc(radio)
        control, stream = tx.control_port, tx.data_port.create_stream("reply")
        for _ in range(100):
            control.hold("reply")
            stream.write(np.tile(BURST, 20), fei.Time(0))
            time.sleep(0.02)  # the reply waits for its cue
            called.append(radio.now())
            began = time.perf_counter()
            control.allow("reply")
            waits.append(time.perf_counter() - began)
            control.wait_until_sent()
        sent = virtual_usrp.control("QUICK").transmissions()
    report.check(len(sent) == 100, "every reply was sent")
    delays = [each.time - at for each, at in zip(sent, called, strict=True)]
    report.figure(
        "allow() to samples handed to UHD, median", 1e6 * median(waits), "us", at_most=200
    )
    report.figure("allow() to the air, median, at the default lead", 1e3 * median(delays), "ms")


def continuous(report: Report) -> None:
    rate, seconds = 20e6, 2

    def cores(make_sink, serial: str) -> float:
        top, sink = gr.top_block(), make_sink(f"serial={serial},air=quiet")
        source = blocks.vector_source_c(np.full(1 << 14, 0.5, np.complex64), True)
        head = blocks.head(gr.sizeof_gr_complex, int(seconds * rate))
        top.connect(source, head, sink)
        air = virtual_usrp.control(serial)
        began = air.now()
        used = cpu_seconds(top.run)
        report.check(air.now() - began > 0.9 * seconds, "the radio paced the stream")
        if isinstance(sink, fei.tdc_sink):
            [status] = sink.control_port.transmit_status
            report.check(status.total_samples > 0.95 * seconds * rate, "the samples were sent")
            underflows.append(air.underflows())
            sink.close()
        return used / seconds

    def stock(arguments: str):
        sink = uhd.usrp_sink(f"type=fei_virtual,{arguments}", uhd.stream_args("fc32"), "")
        sink.set_samp_rate(rate)
        sink.set_center_freq(CENTER)
        return sink

    def ours(arguments: str):
        return fei.tdc_sink(f"virtual:{arguments}", CENTER, rate)

    underflows: list[int] = []
    pairs = [(cores(ours, f"OURS{k}"), cores(stock, f"STOCK{k}")) for k in range(3)]
    report.figure("20 MS/s through the stock usrp_sink", median(b for _, b in pairs), "cores")
    report.figure("20 MS/s through tdc_sink", median(a for a, _ in pairs), "cores")
    report.figure(
        "20 MS/s through tdc_sink", median(a / b for a, b in pairs), "x stock", at_most=1.2
    )
    report.figure("its underflows", sum(underflows), "")


def summed(report: Report) -> None:
    """The whole process, virtual USRP and all, while every TDC sends what it has queued."""
    floor = Floor(report)
    for count, rate, target in (1, 25e3, None), (64, 25e3, 2), (256, 25e3, 4), (64, 44.1e3, None):
        name = f"{count} x {rate / 1e3:g} kS/s in 10 MS/s"
        turns = stepped_turns(report, floor, count, rate)
        report.figure(f"{name}, stepped clock", median(used for used, _ in turns), "cores")
        report.figure("the same", median(a / b for a, b in turns), "x floor", at_most=target)
        live = [(*in_real_time(count, rate), floor.cores()) for _ in range(3)]
        stopped = sum(each for _, each, _ in live)
        report.figure(f"{name}, real time: TDCs that stopped", stopped, "", at_most=0)
        if not stopped:
            ratio = median(used / bare for used, _, bare in live)
            report.figure("the same", ratio, "x floor", at_most=target)


def open_wide(arguments: str) -> fei.Allocator:
    return fei.open(f"virtual:air=quiet,{arguments}", center_frequency=CENTER, sample_rate=10e6)


def queue_all(radio: fei.Allocator, count: int, rate: float, delay: float) -> list[fei.Allocation]:
    """Each TDC has its own frequency and start, and `SUMMED_SECONDS` of samples."""
    tdcs = [
        radio.acquire(fei.TunerAllocation("TDC", center_frequency=CENTER + f, sample_rate=rate))
        for f in np.arange(count) * 1.2137 * rate - 3.9e6  # side by side, and on no grid
    ]
    samples, start = wideband(int(SUMMED_SECONDS * rate)) / count, radio.now() + delay
    for k, tx in enumerate(tdcs):
        tx.data_port.create_stream("a").close(samples, start + k * 1.23e-5)
    return tdcs


def unfinished(tdcs: list[fei.Allocation], rate: float) -> int:
    sent = [tx.control_port.transmit_status[0].total_samples for tx in tdcs]
    return len(tdcs) - sent.count(int(SUMMED_SECONDS * rate))


def stepped_turns(report: Report, floor: Floor, count: int, rate: float) -> list[tuple[float, ...]]:
    """Cores used, and the floor's. The clock moves as between real passes, and waits for each."""
    serial, step, steps = f"SUM{count}x{rate:.0f}", 0.006, 50
    with open_wide(f"clock=manual,serial={serial}") as radio:
        tdcs, air = queue_all(radio, count, rate, 0.05), virtual_usrp.control(serial)
        engine = tdcs[0].device.claim.engine

        def turn() -> float:
            used = cpu_seconds(lambda: [(air.advance(step), engine.poll()) for _ in range(steps)])
            return used / (steps * step)

        turns = [(turn(), floor.cores(20)) for _ in range(5)]
        turn()  # to the end
        report.check(not unfinished(tdcs, rate) and not air.underflows(), "all of it was sent")
    return turns


def in_real_time(count: int, rate: float) -> tuple[float, int]:
    with open_wide("clock=wall") as radio:
        tdcs = queue_all(radio, count, rate, 0.5)
        used = cpu_seconds(lambda: [tx.control_port.wait_until_sent() for tx in tdcs])
        return used / SUMMED_SECONDS, unfinished(tdcs, rate)


def deep_queue(report: Report) -> None:
    """The scheduler alone, so that nothing hides its growth: a burst is queued and one is sent."""

    class Queue:
        def __init__(self, depth: int) -> None:
            self.scheduler = native.scheduler(1e6, CENTER, 0, 0.04, native.limits(), True)
            self.form, self.depth = native.signal(1e6, CENTER, 8e5), depth
            self.written = self.sent = 0
            self.scheduler.advance(0)
            for each in self.next_bursts(depth):
                self.scheduler.submit(*each)

        def next_bursts(self, count: int) -> list[tuple]:
            numbers = range(self.written, self.written + count)
            self.written += count
            return [(f"s{k % STREAMS}", BURST, self.form, fei.Time(1, k / 1e4)) for k in numbers]

        def cost(self, count: int = 5000) -> float:
            bursts, scheduler = self.next_bursts(count), self.scheduler
            began = time.process_time()
            for first in range(0, count, 50):
                for each in bursts[first : first + 50]:
                    scheduler.submit(*each)
                scheduler.advance(960_000 + 100 * (self.sent + 50) - 1)
                self.sent += len(scheduler.release())
            used = time.process_time() - began
            faults = [each for each in scheduler.take_reports() if each.message]
            report.check(not faults and self.written - self.sent == self.depth, "the depth held")
            return used / count

    shallow, deep = Queue(100), Queue(100_000)
    pairs = [(deep.cost(), shallow.cost()) for _ in range(15)]
    report.figure("cost of a burst with 100 queued", 1e6 * median(b for _, b in pairs), "us")
    report.figure("with 100,000 queued", median(a / b for a, b in pairs), "x", at_most=2)
