"""Prices with two columns of times, and IESO's hours. Every row written here is synthetic."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from archives import zipped
from studies import ROOT

from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.settings import PriceFile
from gldcontrol.scenario.file import read_scenario

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = timedelta(hours=1)
CHANGES = [datetime(2025, 3, 29, 22, tzinfo=UTC), datetime(2025, 10, 25, 21, tzinfo=UTC)]
IESO = "Delivery Hour,Pricing Location,LMP,Energy Loss Price,Energy Congestion Price\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "prices").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(PriceFile(file=tmp_path / "prices", **options), ZoneInfo("Asia/Tokyo"), "real-time price")

    return read


def assert_series(signal, first, usd_per_mwh, interval_s=3600):
    starts_s = first.timestamp() + interval_s * np.arange(len(usd_per_mwh))
    np.testing.assert_equal([signal.starts_s, signal.ends_s], [starts_s, starts_s + interval_s])
    np.testing.assert_allclose(signal.values * 1000, usd_per_mwh)


def energinet(first, head="HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR"):
    hours = [(first + n * HOUR, n) for n in reversed(range(8))]
    rows = (
        f"{at:%Y-%m-%d %H:%M};{at.astimezone(BERLIN):%Y-%m-%d %H:%M};{area};{7 * (base + n)},5;{base + n},25\n"
        for at, n in hours
        for area, base in (("DK1", 100), ("DK2", 200))
    )
    return f"{head}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("case", "noon", "expected"), [("energinet", "12:00+02:00", 0.110), ("ieso", "12:00-04:00", 0.111)]
)
def test_the_price_at_noon(case, noon, expected):
    file = read_scenario(ROOT / f"tests/data/cases/prices/{case}/scenario.toml", {}).prices.real_time
    noon_s = int(datetime.fromisoformat(f"2025-07-07T{noon}").timestamp())
    assert read_prices(file, ZoneInfo("America/New_York"), "real-time price").at(noon_s) == pytest.approx(expected)


@pytest.mark.parametrize("first", CHANGES)
@pytest.mark.parametrize("options", [{}, {"time_column": "HourDK"}, {"timezone": "Europe/Copenhagen"}])
def test_energinet_across_a_change_of_the_clocks(read, first, options):
    assert_series(read(energinet(first), node="DK2", **options), first, 200.25 + np.arange(8))


@pytest.mark.parametrize("head", ["TimeUTC;TimeDK;PriceArea;x;DayAheadPriceEUR", "time_utc;local;zone;x;EUR/MWh"])
def test_two_columns_agree_or_are_refused_with_the_line(read, head):
    text = energinet(CHANGES[1], head)
    assert_series(read(text, node="DK1"), CHANGES[1], 100.25 + np.arange(8))
    wrong = text.replace(";2025-10-26 04:00", ";2025-10-26 07:00")
    with pytest.raises(InputError, match=r"line 4: both columns .*07:00.* disagree: set prices.real_time.time_column"):
        read(wrong, node="DK1")
    assert_series(read(wrong, node="DK1", time_column=1), CHANGES[1], 100.25 + np.arange(8))


def test_two_columns_without_a_zone_must_show_the_same_clock(read):
    text = "a,b,price\n2025-07-14 10:00,14.07.2025 10:00,0.1\n2025-07-14 11:00,14.07.2025 11:00,0.2\n"
    assert read(text).values.tolist() == [0.1, 0.2]
    with pytest.raises(InputError, match="disagree"):
        read(text.replace("2025 1", "2025 2"))
    with pytest.raises(InputError, match="price holds no times"):
        read(text, time_column="price")


@pytest.mark.parametrize("first", CHANGES)
@pytest.mark.parametrize(
    ("head", "times", "price"),
    [
        ("Datum von;Datum bis", "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M}", "1.00{},50"),
        ("Datum;Anfang;Ende", "{0:%d.%m.%Y;%H:%M};{1:%H:%M}", "1.00{},50"),
        ("Start date;End date", "{0:%b %d, %Y %I:%M %p};{1:%b %d, %Y %I:%M %p}", "1,00{}.50"),
        ("Date;Start;End", "{0:%b %d, %Y;%I:%M %p};{1:%I:%M %p}", "1,00{}.50"),
    ],
)
def test_smard_across_a_change_of_the_clocks(read, first, head, times, price):
    is_german = head.startswith("Datum")
    zones = ["Deutschland/Luxemburg" if is_german else "Germany/Luxembourg", "DE/AT/LU", "Belgien"]
    suffix = "Originalauflösungen" if is_german else "Original resolutions"
    lines = [";".join([head, *(f"{zone} [€/MWh] {suffix}" for zone in zones)])]
    for n in range(8):
        span = ((first + hours * HOUR).astimezone(BERLIN) for hours in (n, n + 1))
        lines.append(f"{times.format(*span)};{price.format(n)};-;{'-' if n == 7 else 5}")
    assert_series(read("\n".join(lines), column=zones[0]), first, 1000.5 + np.arange(8))
    assert_series(read("\n".join(lines), column="Belgien"), first, [5] * 7)
    with pytest.raises(InputError, match="several columns may hold the values"):
        read("\n".join(lines))


@pytest.mark.parametrize("day", ["2025-03-09", "2025-07-07", "2025-11-02"])
@pytest.mark.parametrize(
    "titles", ["", "\\\\Yearly HOEP Report,,,\n\\\\Created at 2026-01-31 08:00:00,,,\n\\\\For 2025,,,\n"]
)
def test_iesos_yearly_hours_end_in_standard_time(read, day, titles):
    rows = "".join(f"{day},{hour},{hour},31.5\n" for hour in range(1, 20))
    signal = read(f"{titles}Date,Hour,HOEP,Hour 1 Predispatch\n{rows}")
    assert_series(signal, datetime.fromisoformat(f"{day}T00:00-05:00"), range(1, 20))


def test_iesos_daily_reports_take_their_dates_from_their_titles(read):
    def report(day):
        rows = (f"{hour},{node},{24 * (day - 7) + hour},0,0\n" for hour in range(1, 25) for node in ("A:LMP", "B:LMP"))
        return f"CREATED AT 2025/07/0{day - 1} 12:34:00 FOR 2025/07/0{day}\n{IESO}{''.join(rows)}"

    midnight = datetime.fromisoformat("2025-07-07T00:00-05:00")
    for content in (report(7) + report(8), zipped({"7.csv": report(7), "8.csv": report(8)})):
        assert_series(read(content, node="B:LMP"), midnight, range(1, 49))
    titles = "\\\\HOEP Report\n\\\\Created at 2025-07-08 00:05:00\n\\\\For 2025-07-07\n"
    assert_series(read(f"{titles}Hour,HOEP,Source\n1,20,DSO\n2,30,DSO\n"), midnight, [20, 30])
    head = "CREATED AT 2025/07/07 23:55:00 FOR 2025/07/07\n" + IESO.replace("Hour,", "Hour,Interval,")
    rows = "".join(f"24,{n},A,{n},0,0\n" for n in range(1, 13))
    assert_series(read(head + rows), midnight + 23 * HOUR, range(1, 13), 300)
