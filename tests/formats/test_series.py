"""Times in files: their spellings, their zones and the days on which clocks change. All rows are synthetic."""

from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.rows import read_series
from gldcontrol.formats.series.settings import SeriesFile

NEW_YORK = ZoneInfo("America/New_York")
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=80)


def utc(text):
    return int(datetime.fromisoformat(f"{text}Z").timestamp())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("series") / "limit.csv"


def read(path, header, labels, **options):
    path.write_text(header + "\n" + "".join(f"{label};{100 + n}\n" for n, label in enumerate(labels)), encoding="utf-8")
    return read_series(SeriesFile(file=path, **options), NEW_YORK, "limit")


@pytest.mark.parametrize(
    ("header", "label", "options"),
    [
        ("", "2024-07-16 14:00", {}),
        ("", "2024-07-16T13:59:59.997", {}),
        ("", "20240716T180000Z", {}),
        ("", "2024-07-16 23:30:00+05:30", {}),
        ("", "2024-07-16 11:00:00-07", {}),
        ("", "2024-07-16 20:00 UTC+2", {}),
        ("", "2024-07-16 20:00 CEST", {}),
        ("", "2024-07-16 13:00:00 EST", {}),
        ("", "2024-07-16 11:00:00 PST8PDT", {}),
        ("", "7/16/24 2:00 PM", {}),
        ("", "16/07/2024 14:00", {}),
        ("", "16.07.2024 14:00", {}),
        ("", "16-Jul-24 14:00", {}),
        ("", "Tuesday, July 16, 2024 2 p.m.", {}),
        ("", "1721152800", {}),
        ("", "2024-07-16 11:00", {"timezone": "PST+8PDT"}),
        ("timestamp_utc;kW", "2024-07-16 18:00", {}),
        ("Time (UTC+01:00);kW", "2024-07-16 19:00", {}),
        ("Time (Europe/Berlin);kW", "2024-07-16 20:00", {}),
        ("All times in GMT\nTime;kW", "2024-07-16 18:00", {}),
        ("Date;Time;kW", "7/16/2024;2:00 PM", {}),
        ("Time;Time Zone;kW", "2024-07-16 13:00;CDT", {}),
        ("End;Start;kW", "2024-07-16 15:00;2024-07-16 14:00", {}),
        ("# Time of download: 9:30 UTC\n# Real-time limits in Hartford, CT\nTime;kW", "2024-07-16 14:00", {}),
        ("Time;Limit\nUTC;kW", "2024-07-16 18:00", {}),
        ("Date;Period;kW", "2024-07-16;14:00-15:00", {}),
        ("Date;Hour Beginning;kW", "2024-07-16;14.0", {}),
        (";time;kW", "0;2024-07-16 14:00", {}),
    ],
)
def test_spellings_of_one_instant(path, header, label, options):
    signal = read(path, header, [label], hold=True, **options)
    assert (signal.starts_s[0], signal.values[0]) == (utc("2024-07-16 18:00"), 100)


def test_day_and_month_are_never_guessed(path):
    labels = ["7/6/2024 0:00", "7/6/2024 1:00"]
    with pytest.raises(InputError, match=r"told apart in 7/6/2024: set signals\.limit\.day_first"):
        read(path, "", labels)
    assert read(path, "", labels, day_first=True).starts_s[0] == utc("2024-06-07 04:00")
    assert read(path, "", labels, day_first=False).starts_s[0] == utc("2024-07-06 04:00")
    assert read(path, "", [*labels, "7/13/2024 0:00"]).starts_s[0] == utc("2024-07-06 04:00")


@pytest.mark.parametrize(
    ("header", "day", "hours", "first"),
    [
        ("Date;Hour Ending;kW", "2024-11-03", [1, 2, 2, 3], "04:00"),
        ("Date;HE;kW", "2024-11-03", [1, 1, 2, 3], "04:00"),
        ("Date;Hour Ending;kW", "2024-03-10", [1, 2, 4], "05:00"),
        ("Date;Hour Ending;kW", "2024-03-10", [1, 3, 4], "05:00"),
        ("Date;Hour;kW", "2024-07-16", range(1, 25), "04:00"),
        ("Date;Hour;kW", "2024-07-16", range(24), "04:00"),
    ],
)
def test_numbered_hours(path, header, day, hours, first):
    signal = read(path, header, [f"{day};{hour}" for hour in hours])
    np.testing.assert_equal(signal.starts_s, utc(f"{day} {first}") + 3600 * np.arange(len(hours)))
    np.testing.assert_equal(signal.values, 100 + np.arange(len(hours)))


@pytest.mark.parametrize(
    ("header", "labels", "message"),
    [
        ("", ["2024-03-10 01:00", "2024-03-10 02:00"], "line 3: .* does not exist .* signals.limit.timezone"),
        ("", [f"2024-11-03 0{hour}:00" for hour in (2, 1, 0, 1, 3)], "happens twice.* order of time"),
        ("Date;Hour;kW", ["2024-07-16;1", "2024-07-16;2"], "signals.limit.interval_ending"),
        ("", ["13/7/2024 0:00", "7/14/2024 0:00"], "write all dates one way"),
        ("", ["2024-02-28", "2024-02-30"], "line 3: 2024-02-30 is not a date"),
        ("Time;tz;kW", ["2024-07-16 00:00;+x"], r"line 2: the zone \+x is not known"),
        ("", ["2024-07-16 00:00 IST"], "line 2: the zone IST .* signals.limit.timezone"),
    ],
)
def test_unclear_times(path, header, labels, message):
    with pytest.raises(InputError, match=message):
        read(path, header, labels)


def test_a_fast_signal_may_jitter_but_not_pause(path):
    start_s = utc("2024-07-16 18:00")
    signal = read(path, "", [start_s + second for second in (0, 2, 3, 7, 9, 12, 600, 602)])
    assert signal.first_gap(start_s, start_s + 602) == start_s + 14


@SEEDED
@given(
    day=st.sampled_from(["2024-03-09", "2024-11-02", "2024-03-30", "2024-10-26", "2023-12-31"]),
    zone=st.sampled_from(["America/New_York", "Europe/Berlin", "Asia/Kolkata"]),
    spelling=st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%Y/%m/%d %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M"]),
    interval_s=st.sampled_from([1800, 3600]),
    ending=st.booleans(),
    direction=st.sampled_from([1, -1]),
    seed=st.integers(0, 99),
)
def test_what_is_written_is_read(path, day, zone, spelling, interval_s, ending, direction, seed):
    starts_s = utc(f"{day} 12:00") + np.arange(0, 86400, interval_s)
    values = np.random.default_rng(seed).normal(0, 100, len(starts_s))
    moments = (datetime.fromtimestamp(start_s + ending * interval_s, ZoneInfo(zone)) for start_s in starts_s)
    rows = [f"{moment:{spelling}},{value}\n" for moment, value in zip(moments, values, strict=True)]
    path.write_text("".join(rows[::direction]))
    file = SeriesFile(file=path, timezone=zone, interval_ending=ending, day_first="." in spelling)
    signal = read_series(file, UTC, "limit")
    np.testing.assert_equal([signal.starts_s, signal.ends_s, signal.values], [starts_s, starts_s + interval_s, values])


HEADINGS = ["time", "Hour Ending", "tz", "node", "LMP_TYPE", "MW", "$/MWh"]
TIMES = ["2024-11-03 01:00", "2024-11-03 02:00", "2024-03-10", "1/2/03", "24:00", "+5m", "UTC+99"]
CELLS = st.text(max_size=8) | st.sampled_from([*HEADINGS, *TIMES, "1", "0.1", "1e308", "3¢", ""])


@SEEDED
@given(st.integers(1, 4).flatmap(lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width), max_size=5)))
def test_any_text_gives_prices_or_our_own_error(path, rows):
    path.write_text("\n".join(map(",".join, rows)), encoding="utf-8")
    with suppress(InputError):
        prices = read_prices(path, NEW_YORK, "day-ahead price")
        assert np.isfinite(prices.values).all()
        assert (prices.starts_s < prices.ends_s).all()
