"""Keeps flowgraphs from calling Python that is gone, which would crash them.

GNU Radio holds only the C++ side of a block, and its threads outlive the interpreter.
"""

from __future__ import annotations

import atexit
import gc
import os
import threading
import time
import weakref
from typing import Any

import pmt
from gnuradio import gr

from ..bindings import bulkio as native

_OLDEST_GENERATION = 2
_PATIENCE = 0.5  # seconds
_blocks: dict[int, weakref.ref[Any]] = {}
_kept: dict[int, Any] = {}
_running: weakref.WeakSet[python_block] = weakref.WeakSet()


class python_block(gr.basic_block):
    """A message block whose thread ends before the interpreter does."""

    thread_id = 0

    def __init__(self, name: str) -> None:
        super().__init__(name, None, None)

    def start(self) -> bool:
        self.thread_id = threading.get_native_id()
        _running.add(self)
        return True

    def stop(self) -> bool:
        _running.discard(self)
        return True


def keep_while_connected(block: Any) -> None:
    """For a block that refers to itself, as through a handler, so that only `gc` can free it."""
    _blocks[id(block)] = weakref.ref(block)
    _kept[id(block)] = block


def _review(phase: str, info: dict[str, int]) -> None:
    """A block is let go only for a full collection, and kept again if it outlives that."""
    if info["generation"] != _OLDEST_GENERATION:
        return
    for key, reference in _blocks.copy().items():
        if (block := reference()) is None:
            if _blocks.get(key) is reference:
                del _blocks[key]
        elif phase == "stop" or native.is_connected(block.to_basic_block()):
            _kept[key] = block
        else:
            _kept.pop(key, None)


@atexit.register
def _end_threads() -> None:
    blocks, deadline = list(_running), time.monotonic() + _PATIENCE
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    for block in blocks:
        block.to_basic_block()._post(pmt.intern("system"), done)
    for block in blocks:
        while os.path.exists(f"/proc/self/task/{block.thread_id}") and time.monotonic() < deadline:
            time.sleep(0.002)


gc.callbacks.append(_review)
