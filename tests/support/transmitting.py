# SPDX-License-Identifier: GPL-3.0-or-later
"""A virtual USRP whose transmitters a test drives, and what they put on the air."""

from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, fei, gr

from support.live import open_virtual

RATE = 1e6
CENTER = 915e6
SETTLING = 500e-6


@dataclass
class Burst:
    start: int  # samples of the radio's, from time 0
    frequency: float
    samples: np.ndarray
    gain: float
    channel: int
    ended: bool


class Station:
    """Its clock starts at 0, and moves only in `run`."""

    def __init__(self, center_frequency=None, sample_rate=None, **settings):
        options = {"center_frequency": center_frequency, "sample_rate": sample_rate}
        self.radio = open_virtual(options, **{"settling": SETTLING, **settings})
        self.air = self.radio.air

    @property
    def statuses(self):
        return [each for each in self.radio.frontend_tuner_status if each.tuner_type[0] == "T"]

    def tdc(self, *extensions, center_frequency=CENTER, sample_rate=RATE, **options):
        request = fei.TunerAllocation(
            "TDC", center_frequency=center_frequency, sample_rate=sample_rate, **options
        )
        return self.radio.acquire(request, *extensions)

    def poll(self):
        for tx in self.radio.candidates("TX"):
            if engine := tx.tx_channel.engine:
                engine.poll()

    def run(self, seconds):
        self.poll()
        for _ in range(round(seconds * 1000)):
            self.air.advance(1e-3)
            self.poll()
        return self

    @property
    def bursts(self):
        """Every one must be clean: the radio has settled, and nothing was late or ran dry."""
        sent = self.air.transmissions()
        assert not any(each.settling for each in sent)
        assert (self.air.underflows(), self.air.late_packets()) == (0, 0)
        return [
            Burst(
                round(float(each.time) * each.sample_rate),
                each.frequency,
                each.samples,
                each.gain,
                each.channel,
                each.ends_burst,
            )
            for each in sent
        ]

    @property
    def spans(self):
        """(first sample, length) of each burst, all of which must have ended."""
        assert all(each.ended for each in self.bursts)
        return [(each.start, len(each.samples)) for each in self.bursts]


def ramp(size, level=0.5):
    return (level * np.exp(1j * np.arange(size) ** 2 / 50)).astype(np.complex64)


def to_pmt(value):
    if isinstance(value, fei.Time):
        return pmt.make_tuple(pmt.from_uint64(value.whole), pmt.from_double(value.fraction))
    return value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)


def tagged(samples, tags=(), repeat=False):
    """A source. Each tag is (offset, key, value)."""
    made = [
        gr.tag_utils.python_to_tag((at, pmt.intern(key), to_pmt(value))) for at, key, value in tags
    ]
    return blocks.vector_source_c(samples, repeat, 1, made)


def burst_tags(first, size, at=None, **more):
    stamps = [] if at is None else [(first, "tx_time", fei.Time(at))]
    settings = [(first, key, value) for key, value in more.items()]
    return [(first, "tx_sob", True), *stamps, *settings, (first + size - 1, "tx_eob", True)]


def pdu(samples, **metadata):
    entries = pmt.make_dict()
    for key, value in metadata.items():
        entries = pmt.dict_add(entries, pmt.intern(key), to_pmt(value))
    return pmt.cons(entries, pmt.init_c32vector(len(samples), samples))
