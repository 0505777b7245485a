"""Keeps the Python side of a block alive while a flowgraph has it, and no longer.

GNU Radio holds only the C++ side, and crashes when that calls a Python object that is gone.
"""

from __future__ import annotations

import gc
import weakref
from typing import Any

from ..bindings import bulkio as native

_OLDEST_GENERATION = 2
_blocks: dict[int, weakref.ref[Any]] = {}
_kept: dict[int, Any] = {}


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


gc.callbacks.append(_review)
