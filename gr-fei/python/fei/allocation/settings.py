# SPDX-License-Identifier: GPL-3.0-or-later
"""Every setting of a tuner or a radio, declared once.

Control ports, commands, arrays, `fei.open`, the command line, the server and the REDHAWK layer all
read this table. To add a setting, declare it here, and give `drivers/base.py` its method and the
Radio block its field.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any

from ..model.errors import BadParameterException
from ..model.scan import ScanStrategy
from ..model.text import parse_pairs
from ..model.time import Time

MAX_PPM = 1000.0
MAX_DRIFT = 1e6  # Hz a second


class Where(enum.Flag):
    """The places in which a user meets a setting, besides commands."""

    NOWHERE = 0
    TUNER = enum.auto()  # every control port
    DIGITAL = enum.auto()  # those of tuners that have samples
    RECEIVER = enum.auto()  # those of a radio's RX, ABOT and ARDC
    TRANSMITTER = enum.auto()  # those of its TX and TDC
    OPEN = enum.auto()  # `fei.open`, the command line and the Radio block


@dataclass(frozen=True, eq=False)
class Kind:
    """A type of value. `convert` raises TypeError or ValueError for one that is not of it."""

    name: str
    convert: Callable[[Any], Any]
    is_number: bool = False


def _number(
    low: float, high: float = math.inf, low_included: bool = True
) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if not isinstance(value, Real) or not math.isfinite(value):
            raise TypeError
        if not low <= float(value) <= high or (value == low and not low_included):
            raise ValueError
        return float(value)

    return convert


def _zero_or_one(kind: type) -> Callable[[Any], Any]:
    return lambda value: kind((0, 1).index(value))


def _instance(kind: type) -> Callable[[Any], Any]:
    def convert(value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError
        return value

    return convert


def _pairs(convert: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    def convert_all(value: Any) -> dict[str, Any]:
        given = parse_pairs(value) if isinstance(value, str) else _instance(Mapping)(value)
        return {str(key): convert(each) for key, each in given.items()}

    return convert_all


def _word(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _numbers(value: Any) -> list[int]:
    listed = [int(each) for each in value.split(",")] if isinstance(value, str) else list(value)
    if not listed or not all(isinstance(each, Integral) and int(each) >= 0 for each in listed):
        raise ValueError
    return sorted({int(each) for each in listed})


NUMBER = Kind("a finite number", _number(-math.inf), True)
POSITIVE = Kind("a number above 0", _number(0, low_included=False), True)
SWITCH = Kind("True or False", _zero_or_one(bool))
TEXT = Kind("a string", _instance(str))
PAIRS = Kind("a dictionary, or KEY=VALUE,...", _pairs(_word))


@dataclass(frozen=True, eq=False)
class Setting:
    """
    Attributes:
        name: on control ports, in commands and on the wire
        where: the control ports that have it, and whether a radio is opened with it
        option: its name in `fei.open`, if that differs
        keys: gr-uhd's names for it in a command, and others that a command may use
        status: the field of TunerStatus that shows it
        setter: the method of a Frontend or, if it has none such, of its Driver, that takes it
        getter: the one that may give it
        limits: their attribute that has its range, its choices, or a range for each key
        default: its value on a radio until a driver or a user says otherwise
    """

    name: str
    kind: Kind
    unit: str
    doc: str
    where: Where = Where.NOWHERE
    _: KW_ONLY
    option: str = ""
    keys: tuple[str, ...] = ()
    status: str = ""
    setter: str = ""
    getter: str = ""
    limits: str = ""
    default: Any = None

    def __post_init__(self) -> None:
        SETTINGS.append(self)

    @property
    def open_name(self) -> str:
        return self.option or self.name

    @property
    def words(self) -> str:
        """Its name in a sentence."""
        return (self.status or self.open_name).replace("_", " ")

    @property
    def help(self) -> str:
        return f"{self.doc} ({self.unit})" if self.unit else self.doc

    def checked(self, value: Any) -> Any:
        try:
            return self.kind.convert(value)
        except (TypeError, ValueError):
            name = self.status or self.open_name
            raise BadParameterException(
                f"{name} cannot be {value!r}: it takes {self.kind.name}"
            ) from None


def settings_of(where: Where) -> list[Setting]:
    return [each for each in SETTINGS if each.where & where]


# In the order in which they are applied: a rate decides what bandwidth is possible, and so on.
SETTINGS: list[Setting] = []
_RADIO = Where.OPEN | Where.RECEIVER
_EITHER_WAY = _RADIO | Where.TRANSMITTER

# fmt: off
SUBDEVICE = Setting(
    "subdevice", TEXT, "", "the daughterboards to use, such as B:0", Where.OPEN,
    setter="set_subdevice")
CHANNELS = Setting(
    "channels", Kind("a list of channel numbers", _numbers), "",
    "the receive channels to use, such as 0,2", Where.OPEN)
WIRE_FORMAT = Setting(
    "wire_format", TEXT, "", "the samples between the radio and the host, such as sc8", Where.OPEN,
    setter="set_wire_format")
STREAM_ARGS = Setting(
    "stream_args", PAIRS, "", "further arguments for the radio's streams", Where.OPEN,
    setter="set_stream_args")
DRIVER_SETTINGS = Setting(
    "driver_settings", PAIRS, "", "the driver's own settings, such as biastee=true", _RADIO,
    setter="set_driver_settings", getter="get_driver_settings", default={})
CLOCK_SOURCE = Setting(
    "clock_source", TEXT, "", "the frequency reference, such as external or gpsdo", _RADIO,
    setter="set_clock_source", getter="get_clock_source", limits="clock_sources")
TIME_SOURCE = Setting(
    "time_source", TEXT, "", "where the PPS comes from, such as external or gpsdo", Where.OPEN,
    setter="set_time_source", getter="get_time_source", limits="time_sources")
REFERENCE_SOURCE = Setting(
    "reference_source", Kind("0 or 1", _zero_or_one(int)), "",
    "the frequency reference: 0 internal, 1 external", Where.TUNER, status="reference_source")
PPM = Setting(
    "ppm", Kind(f"a number within {MAX_PPM:g} of 0", _number(-MAX_PPM, MAX_PPM), True), "ppm",
    "how fast the radio's crystal runs; frequencies, rates and times are corrected", _RADIO)
CONVERTER = Setting(
    "converter", NUMBER, "Hz", "what a converter ahead of the receiver adds to a frequency", _RADIO)
SAMPLE_RATE = Setting(
    "output_sample_rate", POSITIVE, "Hz", "the sample rate", Where.DIGITAL,
    keys=("rate", "sample_rate"), status="sample_rate")
BANDWIDTH = Setting(
    "bandwidth", POSITIVE, "Hz", "the width of the band that is passed", Where.TUNER,
    status="bandwidth")
ANALOG_BANDWIDTH = Setting(
    "analog_bandwidth", POSITIVE, "Hz", "the width of the analog filter",
    setter="set_bandwidth", getter="get_bandwidth")
ANTENNA = Setting(
    "antenna", TEXT, "", "the radio's port, such as RX2", _EITHER_WAY,
    setter="set_antenna", getter="get_antenna", limits="antennas")
AGC = Setting(
    "agc_enable", SWITCH, "", "automatic gain control", Where.TUNER | Where.OPEN,
    option="agc", keys=("agc",), status="agc", setter="set_agc", getter="get_agc", default=False)
NORMALIZED_GAIN = Setting(
    "normalized_gain", Kind("a number from 0 to 1", _number(0, 1), True), "",
    "the gain, from 0 for the least to 1 for the most", _EITHER_WAY)
GAIN = Setting(
    "gain", NUMBER, "dB", "the gain", Where.TUNER | Where.OPEN,
    status="gain", setter="set_gain", getter="get_gain", limits="gain_range")
STAGE_GAINS = Setting(
    "stage_gains", Kind(PAIRS.name, _pairs(lambda each: NUMBER.convert(float(each)))), "dB",
    "the gain of named stages, such as LNA=16", _EITHER_WAY,
    setter="set_stage_gains", getter="get_stage_gains", limits="gain_stages", default={})
TX_POWER = Setting(
    "power_dbm", NUMBER, "dBm", "a calibrated transmitter's power at full scale")
DC_CORRECTION = Setting(
    "dc_correction", SWITCH, "", "the radio's own removal of its DC offset", _RADIO,
    setter="set_dc_correction", getter="get_dc_correction", default=False)
IQ_CORRECTION = Setting(
    "iq_correction", SWITCH, "", "the radio's own correction of I/Q imbalance", _RADIO,
    setter="set_iq_correction", getter="get_iq_correction", default=False)
LO_OFFSET = Setting(
    "lo_offset", NUMBER, "Hz", "how far above the centre frequency the LO lies", _EITHER_WAY,
    setter="set_lo_offset", limits="max_lo_offset", default=0.0)
CENTER_FREQUENCY = Setting(
    "center_frequency", NUMBER, "Hz", "the centre frequency", Where.TUNER,
    keys=("freq",), status="center_frequency")
DRIFT = Setting(
    "drift", Kind(f"a number within {MAX_DRIFT:g} of 0", _number(-MAX_DRIFT, MAX_DRIFT), True),
    "Hz/s", "how fast a channel's centre frequency moves")
SCAN_STRATEGY = Setting(
    "scan_strategy", Kind("a fei.ScanStrategy", _instance(ScanStrategy)), "", "a scan's plan")
SCAN_START_TIME = Setting(
    "scan_start_time", Kind("a fei.Time", _instance(Time)), "", "when a scan begins")
ENABLE = Setting(  # last, since a stream that has ended cannot be taken back
    "enable", SWITCH, "", "whether it streams", Where.TUNER, status="enabled")
# fmt: on

GAINS = (GAIN, NORMALIZED_GAIN, STAGE_GAINS)
# Those in which the members of an array may differ, and still stay in step.
OF_ONE_CHANNEL = (
    ANALOG_BANDWIDTH, ANTENNA, AGC, NORMALIZED_GAIN, GAIN, STAGE_GAINS, TX_POWER, DC_CORRECTION,
    IQ_CORRECTION,
)  # fmt: skip

Changes = Mapping[Setting, Any]
