# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps flowgraphs from calling Python that is gone, which would crash them.

GNU Radio holds only the C++ side of a block, and its threads outlive the interpreter.
"""

from __future__ import annotations

import atexit
import gc
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import pmt
from gnuradio import gr

from ..bindings import bulkio as native

_OLDEST_GENERATION = 2
_PATIENCE = 5.0  # seconds: only a call that is stuck takes them, and it may then crash the exit
_blocks: dict[int, weakref.ref[Any]] = {}
_kept: dict[int, Any] = {}
_started: weakref.WeakSet[python_block] = weakref.WeakSet()
_exit_steps = ExitStack()


class python_block(gr.basic_block):
    """A message block whose thread ends before the interpreter does."""

    program_is_ending = False

    def __init__(self, name: str) -> None:
        super().__init__(name, None, None)

    def start(self) -> bool:
        """Internal: GNU Radio calls this as the flowgraph starts."""
        native.enter_python_gate()  # until the thread ends: it is in Python as stop() returns
        _started.add(self)
        return True


def at_exit(close: Callable[[], None]) -> Callable[[], None]:
    """As `atexit.register`, but before flowgraphs are shut out: closing ends their calls."""
    return _exit_steps.callback(close)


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


@at_exit  # the first, and so the last to run
def _shut_out_flowgraphs() -> None:
    native.close_python_gate()
    blocks, deadline = list(_started), time.monotonic() + _PATIENCE
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    for block in blocks:
        block.program_is_ending = True
        block.to_basic_block()._post(pmt.intern("system"), done)
    while not native.python_gate_is_empty() and time.monotonic() < deadline:
        time.sleep(0.002)


atexit.register(_exit_steps.close)
gc.callbacks.append(_review)
