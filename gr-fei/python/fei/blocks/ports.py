# SPDX-License-Identifier: GPL-3.0-or-later
"""The two blocks between ports and tagged streams. docs/tags.md lists the tags."""

from gnuradio import gr

from ..bindings import bulkio as native
from ..bulkio.connection import Destination
from ..bulkio.data_types import check_data_type
from ..bulkio.in_port import InPort
from ..bulkio.sri import StreamSRI, to_native
from ..model.time import Time


class port_source(native.port_source):
    """A source block that turns what arrives at a port into a tagged stream.

    Args:
        port: the port to read, which nothing else should; None gives nothing until `set_port`
        item_size: the bytes in a sample
        end_with_stream: whether an end of stream ends the flowgraph downstream
    """

    def __init__(
        self,
        port: InPort | None,
        item_size: int = gr.sizeof_gr_complex,
        end_with_stream: bool = True,
    ) -> None:
        super().__init__(None, item_size, end_with_stream)
        self.set_port(port)

    def set_port(self, port: InPort | None) -> None:
        """Read this `port` from now on, or nothing if it is None."""
        if port:
            port.feed(self)
        else:
            self.read_from(None, False, None)


class port_sink(native.port_sink):
    """A sink block that turns a tagged stream into packets for a port.

    Args:
        port: where the packets go
        sri: describes the samples until tags change it; tags named as its keywords change those
        data_type: of the input's elements, as BulkIO names them: "float", "short" and so on
        start: the Time of the first sample, unless that has an rx_time tag
    """

    def __init__(
        self,
        port: Destination,
        sri: StreamSRI,
        data_type: str = "float",
        start: Time | None = None,
    ) -> None:
        super().__init__(port.sink, to_native(sri, check_data_type(data_type)), start or Time())
