# SPDX-License-Identifier: GPL-3.0-or-later
"""What SoapySDR's drivers do not report of themselves, as read in their source."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from .base import Range


@dataclass(frozen=True)
class Traits:
    """A driver that is not in the table is taken at its word.

    Attributes:
        local: it can be searched for with no traffic on the network
        arguments: the keys that it takes besides those that it lists. None: it passes any on
        counts_samples: its time only counts samples received, which shows a gap but is no clock
        stop_needs_samples: a stream that is stopped before its first sample may hang
        rx_stream: arguments for a receive stream at this rate
        tx_stream: arguments for a transmit stream
        wire_formats: the stream argument or setting that selects each, if one is needed
        gain_steps: in dB, of the receive stages that round down to a step and do not say so
        tx_gain_steps: the same for transmitting
        first_gains: of stages, where the radio starts with an AGC that its driver says is off
        ranges: a setting that, unless it is "0", gives the receiver this frequency range
        ignores_lo_offset: it offers the OFFSET argument, and does nothing with it
        shares_lo: the channels of one direction share an LO
        rates_have_no_steps: it lists steps that are only suggestions
        shares_rate: the two directions have one sample rate
        pairs_need: without this stream argument, two channels have no time stamps
        min_tx_rate: below this, its analog filter would let images through
        tx_prefill: the buffers of silence that go out first when it starts to transmit
        tx_tail: the zeros that must end a burst
        tx_full_scale: the largest value that does not wrap round
    """

    local: bool = False
    arguments: Sequence[str] | None = ()
    counts_samples: bool = False
    stop_needs_samples: bool = False
    rx_stream: Callable[[float], dict[str, str]] | None = None
    tx_stream: Mapping[str, str] = field(default_factory=dict)
    wire_formats: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    gain_steps: Mapping[str, float] = field(default_factory=dict)
    tx_gain_steps: Mapping[str, float] = field(default_factory=dict)
    first_gains: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)
    ignores_lo_offset: bool = False
    shares_lo: bool = False
    rates_have_no_steps: bool = False
    shares_rate: bool = False
    pairs_need: str = ""
    min_tx_rate: float = 0.0
    tx_prefill: int = 0
    tx_tail: int = 0
    tx_full_scale: float = 1.0


def _rtl_buffers(rate: float) -> dict[str, str]:
    """Of about 15 ms, in whole USB blocks. The driver's own last 0.5 s at 250 kS/s."""
    block = 16384  # bytes
    return {"bufflen": str(block * max(1, round(0.015 * 2 * rate / block))), "buffers": "64"}


TRAITS = {
    # Its time source is sw_ticks, which is distrusted by that name whatever the driver.
    "rtlsdr": Traits(
        local=True,
        stop_needs_samples=True,  # librtlsdr.c: rtlsdr_cancel_async acts only once it runs
        rx_stream=_rtl_buffers,  # SoapyRTLSDR.hpp: DEFAULT_BUFFER_LENGTH
        wire_formats={"sc8": {}},
        gain_steps={"TUNER": 1},  # SoapyRTLSDR's Settings.cpp: setGain casts before it scales
        first_gains={"TUNER": 30},  # librtlsdr's tuner_r82xx.c: r82xx_init_array
        ranges={"direct_samp": (0.0, 28.8e6)},  # librtlsdr.c: rtlsdr_set_center_freq
    ),
    "hackrf": Traits(
        local=True,
        arguments=["hackrf"],  # HackRF_Registration.cpp
        wire_formats={"sc8": {}},
        gain_steps={"AMP": 14, "LNA": 8, "VGA": 2},  # hackrf.c: hackrf_set_lna_gain and the rest
        tx_gain_steps={"AMP": 14, "VGA": 1},
        rates_have_no_steps=True,  # hackrf.c: hackrf_set_sample_rate takes a fraction
        min_tx_rate=2e6,  # HackRF_Settings.cpp: listBandwidths begins at 1.75 MHz
        tx_prefill=4,  # hackrf.c: prepare_transfers fills TRANSFER_COUNT before it sends one
    ),
    "airspy": Traits(
        local=True,
        # SoapyAirspy's Settings.cpp: writeSetting and setGain
        wire_formats={"sc16": {"bitpack": "false"}, "sc12": {"bitpack": "true"}},
        gain_steps={"LNA": 1, "MIX": 1, "VGA": 1},
    ),
    "plutosdr": Traits(
        arguments=["hostname", "uri", "bufflen"],  # PlutoSDR_Registration.cpp
        wire_formats={"sc16": {}},
        shares_rate=True,  # PlutoSDR_Settings.cpp: setSampleRate sets the AD9361's one clock
    ),
    "lime": Traits(
        local=True,
        # SoapyLMS7's Registration.cpp, Settings.cpp and Streaming.cpp
        arguments=["module", "media", "name", "addr", "index", "enableCache", "cacheCalibrations",
                   "rxBufferLength", "txBufferLength"],
        counts_samples=True,  # Streamer.cpp: GetHardwareTimestamp is that of the last packet
        wire_formats={"sc16": {"linkFormat": "CS16"}, "sc12": {"linkFormat": "CS12"}},
        ignores_lo_offset=True,  # SoapyLMS7's Settings.cpp: setFrequency
        shares_lo=True,  # the LMS7002M has one synthesizer each way
        shares_rate=True,  # LimeSuite's lms7_device.cpp: SetRate moves the one clock of both
    ),
    "bladerf": Traits(
        local=True,
        arguments=["backend", "device", "instance"],  # bladeRF_Registration.cpp
        rx_stream=lambda rate: {"meta": "meta"},  # bladeRF_Streaming.cpp: setupStream
        tx_stream={"meta": "meta"},
        pairs_need="meta",  # which came in SoapyBladeRF 0.4.2
        wire_formats={"sc16": {}},
        shares_lo=True,  # these two as in the bladeRF 2's AD9361
        shares_rate=True,
        rates_have_no_steps=True,  # bladeRF_Settings.cpp: getSampleRateRange
        tx_tail=3,  # the LMS6002D's register stages hold the last samples
        tx_full_scale=2047 / 2048,  # bladeRF_Streaming.cpp: writeStream scales by 2048
    ),
    "uhd": Traits(
        arguments=None,
        tx_stream={"underflow_policy": "next_burst"},  # SoapyUHDDevice.cpp: setupStream
        wire_formats={name: {"WIRE": name} for name in ("sc8", "sc12", "sc16")},
    ),
    "remote": Traits(arguments=None),
}  # fmt: skip
