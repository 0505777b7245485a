# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.fei import Time
from gnuradio.fei.model.units import format_hertz, parse_hertz


def test_a_nanosecond_survives_todays_epoch():
    start = Time(1_800_000_000, 0.999_999_999_5)
    later = start + 1e-9
    assert later.whole == 1_800_000_001
    assert later - start == pytest.approx(1e-9, abs=1e-15)
    assert start < later


@pytest.mark.parametrize(
    ("time", "parts"),
    [(Time(1.5, 0.75), (2, 0.25)), (Time(5) - 0.25, (4, 0.75)), (Time(5, -1e-20), (5, 0))],
)
def test_the_fraction_stays_below_one(time, parts):
    assert (time.whole, time.fraction) == parts


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), 1e300])
def test_a_time_is_finite(bad):
    with pytest.raises(ValueError, match="finite"):
        Time(0) + bad


def test_iso_8601():
    time = Time.fromisoformat("2023-11-15T00:13:20.123456789+02:00")
    assert (time.whole, time.fraction) == (1_700_000_000, 0.123456789)
    assert time.isoformat() == "2023-11-14T22:13:20.123456789Z"
    assert Time(1_700_000_000, 1 - 1e-14).isoformat() == "2023-11-14T22:13:21.000000Z"


@pytest.mark.parametrize("text", ["912.6705e6", "912670500", "912.6705M", "912.6705 MHz"])
def test_frequencies_read_exactly(text):
    assert parse_hertz(text) == 912_670_500
    assert format_hertz(parse_hertz(text)) == "912.6705 MHz"


@pytest.mark.parametrize("text", ["", "nan", "inf", "9x", "1,5M", "1e999"])
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(ValueError, match="not a frequency"):
        parse_hertz(text)
