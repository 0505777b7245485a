# SPDX-License-Identifier: GPL-3.0-or-later
"""Remote allocation and VITA 49, between real processes on loopback."""

import multiprocessing
import os
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, fei, gr, zeromq

from .measure import CENTER, CHANNEL_RATE, RATE, Report, channel_offsets

SECONDS = 5.0
HOST = "127.0.0.1"
SOURCE = f"virtual:air=quiet,tones={CENTER + 1e3:.0f}"
LEVEL = 0.1  # of that tone


def run(report: Report) -> None:
    with served(2e6) as (url, pid):
        allocation_time(report, url)
        many_channels(report, url, pid)
    a_thousand_channels(report)
    one_wide_stream(report)
    vita49(report)


@contextmanager
def served(rate: float) -> Iterator[tuple[str, int]]:
    tuning = "--center", str(CENTER), "--rate", str(rate), "--listen", f"{HOST}:0"
    command = [str(Path(sys.executable).with_name("fei")), "serve", SOURCE, *tuning]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().split()[-1], server.pid
        finally:
            server.terminate()


def together(
    jobs: Sequence[tuple[Callable[..., Any], Any]], others: Sequence[int] = ()
) -> tuple[list[Any], list[float]]:
    """Run each job in a process. Returns their results, and the cores that they and `others` use.

    A job calls `ready` once it is set up, and works for SECONDS after that returns.
    """
    context = multiprocessing.get_context("spawn")
    ready = context.Barrier(len(jobs) + 1)
    pipes = [context.Pipe(duplex=False) for _ in jobs]
    with ExitStack() as stack:
        pids = []
        for (job, argument), (_, answer) in zip(jobs, pipes, strict=True):
            process = context.Process(target=_work, args=(job, argument, ready, answer))
            process.start()
            answer.close()
            stack.callback(process.join)
            pids.append(process.pid or 0)
        ready.wait(60)
        time.sleep(0.5)
        before, began = [_cpu(pid) for pid in (*pids, *others)], time.monotonic()
        time.sleep(SECONDS - 1)
        used = [_cpu(pid) - old for pid, old in zip((*pids, *others), before, strict=True)]
        cores = [each / (time.monotonic() - began) for each in used]
        return [result.recv() for result, _ in pipes], cores


def _work(job: Callable[..., Any], argument: Any, ready: Any, answer: Any) -> None:
    answer.send(job(argument, ready.wait))


def _cpu(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _free_port(kind: socket.SocketKind) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _channel(offset: float = 0) -> fei.TunerAllocation:
    return fei.TunerAllocation(center_frequency=CENTER + offset, sample_rate=CHANNEL_RATE)


def _wideband(radio: fei.Allocator, rate: float) -> fei.Allocation:
    return radio.acquire(fei.TunerAllocation("ARDC", center_frequency=CENTER, sample_rate=rate))


def _is_the_tone(samples: Any) -> bool:
    return bool(np.allclose(np.abs(samples), LEVEL, rtol=0.05))


def _read(ports: Sequence[fei.InPort], rate: float, pause: float = 0.05) -> tuple[int, bool]:
    """SECONDS of each. Returns the samples that their stamps show missing, and what was heard."""
    firsts, counts, lost, heard = {}, dict.fromkeys(ports, 0), dict.fromkeys(ports, 0), False
    deadline = time.monotonic() + 4 * SECONDS
    while any(counts[port] + lost[port] < SECONDS * rate for port in ports):
        if time.monotonic() > deadline:
            return 0, False
        time.sleep(pause)
        for port in ports:
            while block := port.tryread():
                first = firsts.setdefault(port, block.time)
                lost[port] = round((block.time - first) * rate) - counts[port]
                counts[port] += len(block.samples)
                heard = heard or _is_the_tone(block.samples[-16:])
    return sum(lost.values()), heard


def allocation_time(report: Report, url: str) -> None:
    times = []
    with fei.open(url) as radio, radio.acquire(_channel()) as first:
        report.check(first.data_port.read(100, timeout=10), "the radio streams")
        for number in range(200):
            began = time.perf_counter()
            allocation = radio.acquire(_channel(1e3 * number))
            times.append(time.perf_counter() - began)
            report.check(allocation.active, "the allocation holds")
            allocation.deallocate()
    report.figure("remote allocation, median", 1e3 * statistics.median(times), "ms", at_most=5)


def _sixteen_channels(url: str, ready: Callable[[], object]) -> tuple[int, bool]:
    with fei.open(url) as radio:
        ready()
        channels = [radio.acquire(_channel(40e3 * number)) for number in range(16)]
        return _read([each.data_port for each in channels], CHANNEL_RATE)


def many_channels(report: Report, url: str, server: int) -> None:
    results, cores = together([(_sixteen_channels, url)] * 4, [server])
    report.check(all(heard for _, heard in results), "every client heard the tone")
    name = "64 channels of 25 kS/s, 4 clients"
    report.figure(f"{name}: lost", sum(lost for lost, _ in results), "samples", at_most=0)
    report.figure(f"{name}: server, with its radio", cores[-1], "cores")
    report.figure(f"{name}: each client", statistics.mean(cores[:-1]), "cores")


def _full_bank(source: str, ready: Callable[[], object]) -> dict[str, Any]:
    """Here or on a server. `reading` is the cores that Python's reads of the ports took."""
    tuning = {} if source.startswith("fei:") else {"center_frequency": CENTER, "sample_rate": RATE}
    offsets = [0, *(0.85 * each for each in channel_offsets(1024)[1:])]
    with fei.open(source, **tuning) as radio:
        began = time.perf_counter()
        ports = [radio.acquire(_channel(each)).data_port for each in offsets]
        allocating = time.perf_counter() - began
        for port in ports:
            port.sink.gather_up_to(1 << 18)  # as `fei record` does, to spare Python
        for _ in range(2):  # they have been left unread for longer than they hold
            for port in ports:
                while port.sink.pop(0):
                    pass
        ready()
        began, used = time.monotonic(), time.thread_time()
        lost, heard = _read(ports, CHANNEL_RATE, pause=0.1)
        reading = (time.thread_time() - used) / (time.monotonic() - began)
    return {"allocating": allocating, "lost": lost, "heard": heard, "reading": reading}


def a_thousand_channels(report: Report) -> None:
    [local], [local_cores] = together([(_full_bank, SOURCE)])
    with served(RATE) as (url, server):
        [remote], [client, server_cores] = together([(_full_bank, url)], [server])
    report.check(local["heard"] and remote["heard"], "both heard the tone, and every channel came")
    made, taken = local_cores - local["reading"], client - remote["reading"]
    name = "1,024 remote channels"
    report.figure(f"{name}: allocated in", remote["allocating"], "s", at_most=2)
    report.figure(f"{name}: lost", remote["lost"], "samples", at_most=0)
    report.figure(f"{name}: server, with its radio", server_cores, "cores")
    report.figure(f"{name}: client, into its ports", taken, "cores")
    report.figure(f"{name}: the same made locally", made, "cores")
    report.figure(f"{name}: server against local", server_cores / made, "times", at_most=2)
    report.figure(f"{name}: both ends against local", (server_cores + taken) / made, "times")
    for place, result in ("local", local), ("remote", remote):
        report.figure(f"1,024 {place} channels: reading them in Python", result["reading"], "cores")


def _consume(source: Any, ready: Callable[[], object]) -> tuple[int, bool]:
    """SECONDS at 10 MS/s. Returns how many gaps were tagged, and what was heard."""
    graph, last = gr.top_block(), blocks.probe_signal_c()
    head = blocks.head(gr.sizeof_gr_complex, int(SECONDS * 10e6))
    stamps = blocks.tag_debug(gr.sizeof_gr_complex, "", "rx_time")
    stamps.set_display(False)
    stamps.set_save_all(True)
    for block in source, head:
        block.set_min_output_buffer(1 << 19)
    graph.connect(source, head, last)
    graph.connect(head, stamps)
    ready()
    graph.run()
    return sum(tag.offset > 0 for tag in stamps.current_tags()), _is_the_tone(last.level())


def _over_grpc(url: str, ready: Callable[[], object]) -> tuple[int, bool]:
    with fei.open(url) as radio:
        return _consume(fei.port_source(_wideband(radio, 10e6).data_port), ready)


def _from_zeromq(address: str, ready: Callable[[], object]) -> tuple[int, bool]:
    return _consume(zeromq.pull_source(gr.sizeof_gr_complex, 1, address, 100, True), ready)


def _to_zeromq(address: str, ready: Callable[[], object]) -> None:
    with fei.open(SOURCE) as radio:
        graph, sink = gr.top_block(), zeromq.push_sink(gr.sizeof_gr_complex, 1, address, 100, True)
        ready()
        source = fei.port_source(_wideband(radio, 10e6).data_port)
        source.set_min_output_buffer(1 << 19)
        graph.connect(source, sink)
        graph.start()
        time.sleep(SECONDS + 1)
        graph.stop()
        graph.wait()


def one_wide_stream(report: Report) -> None:
    with served(10e6) as (url, server):
        [(gaps, heard)], ours = together([(_over_grpc, url)], [server])
    address = f"tcp://{HOST}:{_free_port(socket.SOCK_STREAM)}"
    [(their_gaps, also), _], theirs = together([(_from_zeromq, address), (_to_zeromq, address)])
    report.check(heard and also, "both carried the tone")
    report.figure("10 MS/s remote: gaps", gaps, "", at_most=0)
    report.figure("10 MS/s over gr-zeromq: gaps", their_gaps, "")
    for name, (client, server_cores) in ("remote", ours), ("over gr-zeromq", theirs):
        report.figure(f"10 MS/s {name}: server, with its radio", server_cores, "cores")
        report.figure(f"10 MS/s {name}: client", client, "cores")
    report.figure("10 MS/s remote against gr-zeromq, both ends", sum(ours) / sum(theirs), "times")


def _send_vita49(stream: fei.StreamDefinition, ready: Callable[[], object]) -> None:
    with fei.open(SOURCE) as radio:
        ready()
        with fei.NetworkOutPort(_wideband(radio, 20e6)) as port:
            port.attach(stream)
            time.sleep(SECONDS + 1.5)


def _receive_vita49(stream: fei.StreamDefinition, ready: Callable[[], object]) -> tuple[int, bool]:
    queue = fei.InPort(capacity=128 << 20)
    with fei.NetworkInPort(queue) as port:
        port.attach(stream)
        ready()
        return _read([queue], 20e6)


def vita49(report: Report) -> None:
    stream = fei.StreamDefinition("VITA49", HOST, _free_port(socket.SOCK_DGRAM), data_format="CI")
    [(lost, heard), _], cores = together([(_receive_vita49, stream), (_send_vita49, stream)])
    report.check(heard, "VITA 49 carried the tone")
    report.figure("VITA 49, 20 MS/s of 16 bits: lost", lost, "samples", at_most=0)
    report.figure("VITA 49, 20 MS/s of 16 bits: sender, with its radio", cores[1], "cores")
    report.figure("VITA 49, 20 MS/s of 16 bits: receiver", cores[0], "cores")
