# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..model.time import Time

class element_type:
    __members__: ClassVar[dict[str, element_type]]
    @property
    def name(self) -> str: ...

class stream_sri:
    stream_id: str
    sample_rate: float
    type: element_type
    complex: bool
    blocking: bool
    keywords: dict[str, bool | int | float | str]
    xstart: float
    xunits: int
    subsize: int
    ystart: float
    ydelta: float
    yunits: int
    @property
    def sample_bytes(self) -> int: ...

class packet:
    sri: stream_sri
    bytes: NDArray[np.uint8]
    tags: list[tuple[int, Any, Any]]
    size: int
    time: Time | None
    synthetic: bool
    flushed: bool
    eos: bool
    def __init__(self, sri: stream_sri) -> None: ...

class packet_sink:
    def push(
        self,
        sri: stream_sri,
        samples: NDArray[Any],
        time: Time | None,
        eos: bool = False,
        flushed: bool = False,
        tags: Sequence[tuple[int, Any, Any]] = ...,
        stop_waiting: latch | None = None,
    ) -> None: ...

class fanout(packet_sink):
    def connect(self, sink: packet_sink) -> None: ...
    def disconnect(self, sink: packet_sink, end_stream: bool = False) -> None: ...

class latch:
    def open(self) -> None: ...
    def wait(self, timeout: float) -> bool: ...

class port_statistics:
    packets: int
    samples: int
    bytes: int
    flushes: int
    samples_lost: int
    queued_packets: int
    queued_bytes: int

class port(packet_sink):
    capacity: int
    def __init__(self, name: str, capacity: int, first_read: latch | None = None) -> None: ...
    def pop(self, timeout: float, stream_id: str | None = None) -> packet | None: ...
    def gather_up_to(self, bytes: int, /) -> None: ...
    def wait_for_push(self, packets: int, timeout: float) -> bool: ...
    def waiting_streams(self) -> list[tuple[stream_sri, int, bool]]: ...
    def discard_stream(self, stream_id: str) -> None: ...
    def close(self) -> None: ...
    def statistics(self) -> port_statistics: ...
    @property
    def name(self) -> str: ...
    @property
    def closed(self) -> bool: ...

class port_source(gr.sync_block):
    def __init__(self, source: port | None, item_size: int, end_with_stream: bool) -> None: ...
    def read_from(self, source: port | None, restarts: bool, writer: port_sink | None) -> None: ...

class port_sink(gr.sync_block):
    def __init__(self, destination: packet_sink, sri: stream_sri, start: Time) -> None: ...
    def set_sample_rate(self, hertz: float) -> None: ...
    def set_center_frequency(self, hertz: float) -> None: ...

def is_connected(block: gr.basic_block) -> bool: ...
def enter_python_gate() -> None: ...
def close_python_gate() -> None: ...
def python_gate_is_empty() -> bool: ...
def export_input(outer: gr.hier_block2, name: str, inner: gr.basic_block, port: str) -> None: ...
def export_output(outer: gr.hier_block2, name: str, inner: gr.basic_block, port: str) -> None: ...
