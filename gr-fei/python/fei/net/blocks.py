"""SDDS and VITA 49 streams as blocks."""

from __future__ import annotations

from gnuradio import gr

from ..bulkio.blocks import port_sink, port_source
from ..bulkio.in_port import InPort
from ..bulkio.out_port import OutPort
from ..bulkio.sri import StreamSRI
from .definition import StreamDefinition
from .ports import NetworkInPort, NetworkOutPort


class network_source(gr.hier_block2):
    """Gives an SDDS or VITA 49 stream as a tagged stream. It listens from when it is made.

    Args:
        stream: where it is; the output is float if its data_format is real, and else complex
    """

    def __init__(self, stream: StreamDefinition) -> None:
        size = _item_size(stream)
        super().__init__("network_source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size))
        queue = InPort(str(stream), 64 << 20)
        self.port = NetworkInPort(queue)
        self.attach_id = self.port.attach(stream)
        self._source = port_source(queue, size)
        self.connect(self._source, self)


class network_sink(gr.hier_block2):
    """Sends a stream as SDDS or VITA 49, no faster than its sample rate.

    Args:
        stream: where it goes; its rate and frequency hold until rx_rate and rx_freq tags come.
            The input is float if its data_format is real, and else complex
    """

    def __init__(self, stream: StreamDefinition) -> None:
        size = _item_size(stream)
        super().__init__("network_sink", gr.io_signature(1, 1, size), gr.io_signature(0, 0, 0))
        keywords = {"CHAN_RF": float(stream.center_frequency or 0)}
        is_complex = size == gr.sizeof_gr_complex
        sri = StreamSRI(str(stream), stream.sample_rate, is_complex, keywords, blocking=True)
        packets = OutPort()
        self.port = NetworkOutPort(packets)
        self.attach_id = self.port.attach(stream)
        self._sink = port_sink(packets, sri)
        self.connect(self, self._sink)


def _item_size(stream: StreamDefinition) -> int:
    return int(gr.sizeof_float if stream.data_format.startswith("S") else gr.sizeof_gr_complex)
