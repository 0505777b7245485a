# SPDX-License-Identifier: GPL-3.0-or-later
"""./run soak [SECONDS]: every job at once, each on its own thread. Exits 1 if a check fails."""

import argparse
import ctypes
import faulthandler
import gc
import itertools
import logging
import math
import os
import threading
import time
import traceback
from collections import Counter

from gnuradio import gr

from benchmarks.measure import resident_megabytes

from . import sharing
from .jobs import JOBS, PATIENCE, shared_radio

WARM_UP = 5  # seconds, in which libraries start the threads that they keep
MAX_GROWTH = 16  # MB, from a quarter of the way through to the end
LONG_ENOUGH = 480  # seconds: a shorter run neither settles its memory nor passes 2**32 samples


class Worker(threading.Thread):
    """Runs a job, which yields its counts after each round."""

    def __init__(self, job, radio, stopping):
        super().__init__(name=job.__name__, daemon=True)
        self.rounds, self.stopping = job(radio), stopping
        self.counts, self.last_heard, self.failed = Counter(), time.monotonic(), False
        self.start()

    def run(self):
        try:
            for counts in self.rounds:
                self.counts.update(counts)
                self.last_heard = time.monotonic()
                if self.stopping.is_set():
                    self.rounds.close()
        except Exception:
            self.failed = True
            traceback.print_exc()


def kept_megabytes():
    """Without the garbage that Python and malloc free in their own time."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return resident_megabytes()


def work(seconds):
    """Returns the workers, and the memory kept a quarter of the way through and at the end."""
    stopping, memory, began = threading.Event(), [], time.monotonic()
    with shared_radio() as radio:
        workers = [Worker(job, radio, stopping) for job in (*JOBS, *sharing.JOBS)]
        for tick in itertools.count(1):
            if not (running := [each for each in workers if each.is_alive()]):
                break
            time.sleep(1)
            if tick % 60 == 0:
                print(f"{tick:>5} s: {resident_megabytes():.0f} MB", flush=True)
            if not stopping.is_set() and time.monotonic() - began >= seconds / (1 if memory else 4):
                memory.append(kept_megabytes())
            if len(memory) == 2:
                stopping.set()
            for each in running:
                if time.monotonic() - each.last_heard > 2 * PATIENCE:
                    print(f"FAILED: {each.name} hangs", flush=True)
                    faulthandler.dump_traceback()
                    os._exit(1)
    return workers, memory


def census():
    """Threads and descriptors, once those that are ending have ended."""
    for _ in range(3):
        gc.collect()
        time.sleep(0.3)
    return len(os.listdir("/proc/self/task")), len(os.listdir("/proc/self/fd"))


def main():
    parser = argparse.ArgumentParser(prog="./run soak", description=__doc__)
    parser.add_argument("seconds", nargs="?", type=float, default=600)
    seconds = parser.parse_args().seconds
    if not 0 < seconds < math.inf:
        parser.error(f"a run cannot take {seconds} seconds")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")
    logging.getLogger("gnuradio.fei").setLevel(logging.CRITICAL)  # the faults are on purpose
    gr.logging().set_default_level(gr.log_levels.critical)

    failed = {each.name for each in work(WARM_UP)[0] if each.failed}
    before = census()
    workers, memory = work(seconds)
    failed |= {each.name for each in workers if each.failed}
    for each in workers:
        print(f"{each.name}: {', '.join(f'{n:,} {what}' for what, n in each.counts.items())}")
    totals = sum((each.counts for each in workers), Counter())
    del workers, each
    after = census()

    checks = {
        f"every job's own checks {sorted(failed) or ''}": not failed,
        f"threads: {before[0]} before, {after[0]} after": after[0] <= before[0],
        f"descriptors: {before[1]} before, {after[1]} after": after[1] <= before[1],
    }
    if seconds >= LONG_ENOUGH:
        early, late = memory
        checks[f"memory: {early:.1f} MB, then {late:.1f} MB"] = late - early <= MAX_GROWTH
        checks["time and phase past 2**32 samples"] = totals["input samples"] > 2**32
        checks["the disturbances left flagged gaps"] = totals["flagged gaps"] > 0
    else:
        print(f"not checked in under {LONG_ENOUGH} s: memory, and 2**32 samples")
    for claim, held in checks.items():
        print("ok    " if held else "FAILED", claim)
    return not all(checks.values())


raise SystemExit(main())
