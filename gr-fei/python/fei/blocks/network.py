# SPDX-License-Identifier: GPL-3.0-or-later
"""SDDS and VITA 49 streams as blocks."""

from __future__ import annotations

from gnuradio import gr

from ..bindings.packets import source_fed_by
from ..bulkio.in_port import InPort
from ..bulkio.sri import StreamSRI
from ..devices.hier_block import hier_block
from ..net.streams.definition import StreamDefinition
from ..net.streams.engines import StreamStatistics, make_receiver, make_sender, options_for
from .ports import port_sink


class network_source(hier_block):
    """Gives an SDDS or VITA 49 stream as a tagged stream. It listens from when it is made.

    Args:
        stream: where it is; the output is float if its data_format is real, and else complex
    """

    def __init__(self, stream: StreamDefinition) -> None:
        size = _item_size(stream)
        super().__init__("network_source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size))
        queue = InPort(str(stream), 64 << 20)
        self._receiver = make_receiver(stream, options_for(stream), queue.sink)
        self.connect(source_fed_by(self._receiver, queue.sink, size), self)

    @property
    def statistics(self) -> StreamStatistics:
        """The counts of packets, samples and losses so far."""
        return StreamStatistics.of(self._receiver)

    def close(self) -> None:
        """Stop listening, and end the stream."""
        self._receiver.close()


class network_sink(hier_block):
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
        options = options_for(stream)
        options.linger = True
        self.sink = make_sender(stream, options)
        self._input = port_sink(self, sri)
        self.connect(self, self._input)

    def set_sample_rate(self, hertz: float) -> None:
        """Say that the input has a rate of `hertz` Hz from its next sample on."""
        self._input.set_sample_rate(hertz)

    def set_center_frequency(self, hertz: float) -> None:
        """Say that the input is centred on `hertz` Hz from its next sample on."""
        self._input.set_center_frequency(hertz)

    @property
    def statistics(self) -> StreamStatistics:
        """The counts of packets, samples and losses so far."""
        return StreamStatistics.of(self.sink)


def _item_size(stream: StreamDefinition) -> int:
    return int(gr.sizeof_float if stream.data_format.startswith("S") else gr.sizeof_gr_complex)
