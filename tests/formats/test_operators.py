"""Market operators' downloads. Every row written here is synthetic."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from archives import workbook, zipped
from studies import ROOT

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.rows import read_series
from gldcontrol.formats.series.settings import PriceFile, SeriesFile

CASES = ROOT / "tests/data/cases/prices"
SPP = "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC\n"
HOURS = ",".join(f"HE {hour}" for hour in range(1, 25))
ERCOT = ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "Settlement Point", "Settlement Point Price"]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "prices").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(PriceFile(file=tmp_path / "prices", **options), UTC, "real-time price")

    return read


def assert_series(signal, first_utc, interval_s, usd_per_mwh):
    starts_s = datetime.fromisoformat(f"{first_utc}Z").timestamp() + interval_s * np.arange(len(usd_per_mwh))
    np.testing.assert_equal([signal.starts_s, signal.ends_s], [starts_s, starts_s + interval_s])
    np.testing.assert_allclose(signal.values * 1000, usd_per_mwh)


def iso_ne(day, hours, first=0):
    head = '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report generated: 07/13/2025 13:07:54 EDT"\n'
    head += "H,Date,Hour Ending,Location ID,Location Name,Location Type,Locational Marginal Price,Energy Component\n"
    head += "H,Date,HE,String,String,String,Number,Number\n"
    rows = (f"D,{day},{hour},4000,.H.INTERNAL_HUB,HUB,{20 + n},1\n" for n, hour in enumerate(hours, first))
    return f'{head}{"".join(rows)}"T","{len(hours)} lines"\n'


def miso(day, first):
    head = f"Day Ahead Market ExPost LMPs\n{day}\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
    prices = ",".join(str(first + hour) for hour in range(24))
    return f"{head}Node,Type,Value,{HOURS}\nA.HUB,Hub,LMP,{prices}\nA.HUB,Hub,MCC{',1' * 24}\n"


@pytest.mark.parametrize(
    ("case", "zone", "usd_per_kwh"),
    [
        ("spp_hour_late", "America/Chicago", 0.2),
        ("isone", "America/New_York", 0.0375),
        ("miso", "America/Chicago", 0.037),
        ("ercot_yearly_zip", "America/Chicago", 0.0375),
        ("entsoe", "Europe/Berlin", 0.20015),
    ],
)
def test_the_price_from_17_to_18_local_time(tmp_path, case, zone, usd_per_kwh):
    prices = gldcontrol.run(CASES / case / "scenario.toml", tmp_path / "run").signals["day_ahead"].squeeze()
    prices = prices.tz_convert(zone)
    assert prices.index[prices == usd_per_kwh].strftime("%H:%M").tolist() == [f"17:{m:02}" for m in range(0, 60, 5)]


@pytest.mark.parametrize("options", [{}, {"node": "ALPHA"}])
def test_nodes_that_share_a_name_are_chosen_by_number(read, options):
    text = (CASES / "pjm_same_name/pjm_bus.csv").read_text()
    with pytest.raises(InputError, match=r"set prices.real_time.node .*48592.*48593"):
        read(text, **options)
    assert read(text, node=48593).values[0] == 0.021


@pytest.mark.parametrize("options", [{}, {"timezone": "America/Chicago", "interval_ending": True}])
@pytest.mark.parametrize(
    "header",
    [SPP, SPP.upper().replace(" ", "_"), "Interval,GMT Interval,Settlement Location Name,PNODE Name,LMP,MLC,MCC,MEC\n"],
)
def test_spp_across_the_repeated_hour(read, header, options):
    rows = (
        f"11/02/2025 0{local}:00:00,11/02/2025 0{6 + n}:00:00,HUB,P,{20 + n},0,0,1\n" for n, local in enumerate("112")
    )
    assert_series(read(header + "".join(rows), **options), "2025-11-02T05:00", 3600, [20, 21, 22])


def test_spps_other_reports_end_their_intervals_too(tmp_path):
    rows = "07/13/2025 01:00:00,07/13/2025 06:00:00,5\n07/13/2025 02:00:00,07/13/2025 07:00:00,6\n"
    (tmp_path / "load.csv").write_text(f"Interval,GMTIntervalEnd,MTLF\n{rows}")
    assert_series(
        read_series(SeriesFile(file=tmp_path / "load.csv"), UTC, "mtlf"), "2025-07-13T05:00", 3600, [5e3, 6e3]
    )


def test_spps_monthly_file_needs_a_zone(read):
    hours = ",".join(f"HE{hour:02}" for hour in range(1, 25))
    text = f"Date,Settlement Location Name,PNODE Name,Price Type,{hours}\n"
    text += f"2025/07/01,HUB,P,LMP{',20' * 24}\n2025/07/01,HUB,P,MCC{',1' * 24}\n"
    with pytest.raises(InputError, match=r"set prices.real_time.timezone"):
        read(text)
    assert_series(read(text, timezone="UTC"), "2025-07-01T00:00", 3600, [20] * 24)


@pytest.mark.parametrize(
    ("day", "hours", "first_utc"),
    [
        ("11/02/2025", ["01", "02", "02X", "03"], "2025-11-02T04:00"),
        ("03/09/2025", ["01", "03", "04", "05"], "2025-03-09T05:00"),
        ("03/09/2025", ["01", "02", "04", "05"], "2025-03-09T05:00"),
    ],
)
def test_iso_ne_when_the_clocks_change(read, day, hours, first_utc):
    assert_series(read("Prices for my study\n" + iso_ne(day, hours), node=4000), first_utc, 3600, [20, 21, 22, 23])


@pytest.mark.parametrize("join", ["".join, lambda days: zipped({f"{n}.csv": day for n, day in enumerate(days)})])
def test_daily_downloads_may_be_joined_or_zipped_together(read, join):
    assert_series(read(join([miso("07/01/2025", 20), miso("07/02/2025", 44)])), "2025-07-01T05:00", 3600, range(20, 68))
    days = [iso_ne("07/01/2025", ["23", "24"]), iso_ne("07/02/2025", ["01"], 2)]
    assert_series(read(join(days)), "2025-07-02T02:00", 3600, [20, 21, 22])


def test_miso_without_its_date_is_refused(read):
    with pytest.raises(InputError, match="line 6: no title above this row gives its date"):
        read(miso("", 20))


def test_misos_five_minute_rows_mark_their_start(read):
    text = "MKTHOUR_EST,PNODENAME,LMP,CON_LMP,LOSS_LMP\n07/01/2025 00:00,A,20,1,1\n07/01/2025 00:05,A,21,1,1\n"
    assert_series(read(text), "2025-07-01T05:00", 300, [20, 21])


def test_ercots_year_has_a_sheet_for_each_month(read):
    def year(price):
        june, july = ["06/30/2025", "24:00", "N", "HB_NORTH", 20], ["07/01/2025", "01:00", "N", "HB_NORTH", price]
        return zipped({"year.xlsx": workbook(Jun=[ERCOT, june], Jul=[ERCOT, july], Aug=[ERCOT])})

    assert_series(read(year(21)), "2025-07-01T04:00", 3600, [20, 21])
    with pytest.raises(InputError, match=r"line 2 of Jul: .* not 'none'"):
        read(year("none"))


def test_aemo_keeps_market_time_in_summer(read):
    text = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
    text += "SA1,2025/01/01 00:05:00,1379,-40,TRADE\nSA1,2025/01/01 00:10:00,1367,17500,TRADE\n"
    assert_series(read(text + "SA1,2025/01/01 00:15:00,1360,30,TRADE\n"), "2024-12-31T14:00", 300, [-40, 17500, 30])


def test_aemos_dispatch_reports_in_an_archive_of_archives(read):
    def report(minute, price):
        time = f'"2025/01/01 00:{minute:02}:00"'
        text = "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC\nI,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO\n"
        text += f"D,DISPATCH,CASE_SOLUTION,2,{time},1\n"
        text += "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP,ROP,LASTCHANGED\n"
        for region, intervention, rrp in (("NSW1", 0, price), ("NSW1", 1, 999), ("SA1", 0, 5)):
            text += f'D,DISPATCH,PRICE,5,{time},{region},{intervention},{rrp},1,"2025/01/01 00:00:06"\n'
        return zipped({f"{minute}.CSV": text + 'C,"END OF REPORT",8\n'})

    day = zipped({"05.zip": report(5, 20), "10.zip": report(10, 21)})
    assert_series(read(day, node="NSW1"), "2024-12-31T14:00", 300, [20, 21])


@pytest.mark.parametrize(
    ("zone", "day", "prices", "first_utc"),
    [
        ("CET/CEST", "26.10.2025", [(1, 20), (2, 21), (2, 22), (3, "n/e")], "2025-10-25T23:00"),
        ("CET/CEST", "30.03.2025", [(1, 20), (2, ""), (3, 21), (4, 22)], "2025-03-30T00:00"),
        ("EET/EEST", "01.07.2025", [(3, 20), (4, 21), (5, 22), (6, "-")], "2025-07-01T00:00"),
        ("UTC", "01.07.2025", [(0, 20), (1, 21), (2, 22)], "2025-07-01T00:00"),
    ],
)
def test_entso_es_older_export(read, zone, day, prices, first_utc):
    rows = "".join(f'"{day} {h:02}:00 - {day} {h + 1:02}:00","{price}","EUR"\n' for h, price in prices)
    text = f'"MTU ({zone})","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"\n{rows}'
    assert_series(read(text), first_utc, 3600, [20, 21, 22])
    assert_series(read(f"Prices for my study\n{text}"), first_utc, 3600, [20, 21, 22])


def test_entso_es_newer_export_has_the_day_first_and_two_auctions(read):
    text = (
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)\n"
    )
    for span, price in (("00:00:00 - 01/10/2025 00:15:00", 20), ("00:15:00 (CEST) - 01/10/2025 00:30:00 (CEST)", 21)):
        text += f"01/10/2025 {span},BZN|DE-LU,Sequence 1,{price},,\n01/10/2025 {span},BZN|DE-LU,Sequence 2,99,,\n"
    assert_series(read(text), "2025-09-30T22:00", 900, [20, 21])


def test_unlike_files_in_an_archive_are_chosen_by_name(read):
    archive = zipped({"miso.csv": miso("07/01/2025", 20), "ne.csv": iso_ne("07/01/2025", ["01", "02"])})
    with pytest.raises(InputError, match=re.escape('sheet = "miso.csv"')):
        read(archive)
    assert len(read(archive, sheet="ne.csv").values) == 2


def test_the_limits_hold_for_all_that_an_archive_unpacks_to(read, monkeypatch):
    with pytest.raises(InputError, match="3 archives within one another"):
        read(zipped({"a": zipped({"b": zipped({"c": zipped({"d": SPP})})})}))
    monkeypatch.setattr("gldcontrol.formats.sheets.WORKBOOK_CELLS", 12)
    with pytest.raises(InputError, match="limit of 12 cells"):
        read(zipped({"year.xlsx": workbook(Jun=[ERCOT] * 2, Jul=[ERCOT] * 2)}))
    monkeypatch.setattr("gldcontrol.formats.text.FILE_BYTES", 15_000)
    for inner in (zipped({"a.csv": "1,2\n" * 2500}), workbook(Jul=[ERCOT])):
        with pytest.raises(InputError, match="past the limit"):
            read(zipped({"one": inner, "two": inner}))
