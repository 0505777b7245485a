# SPDX-License-Identifier: GPL-3.0-or-later
from ..model.time import Time
from .bulkio import packet_sink, port, port_source

class stream_options:
    stream_number: int | None
    payload_bytes: int
    full_packets: bool
    linger: bool
    stream_id: str
    keywords: dict[str, bool | int | float | str]
    sample_rate: float
    use_stamps: bool
    use_tuning: bool
    count_time: bool
    jitter: float
    near: Time
    def __init__(
        self, sdds: bool, kind: str, bits: int, complex: bool, big_endian: bool
    ) -> None: ...

class stream_statistics:
    packets: int
    samples: int
    gaps: int
    lost: int
    late: int
    malformed: int
    ignored: int

class sender(packet_sink):
    def __init__(self, socket: int, options: stream_options) -> None: ...
    def close(self) -> None: ...
    def wait_until_sent(self, timeout: float) -> bool: ...
    def statistics(self) -> stream_statistics: ...

class receiver:
    def __init__(self, socket: int, options: stream_options, destination: packet_sink) -> None: ...
    def close(self) -> None: ...
    def statistics(self) -> stream_statistics: ...

def source_fed_by(feeder: receiver, queue: port, item_size: int, /) -> port_source: ...
