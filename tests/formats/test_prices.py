"""Price files. Every row written here is synthetic."""

import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from driving import PHOENIX, seconds

from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.settings import PriceFile

MIDNIGHT_S = seconds("2017-07-06")


@pytest.fixture
def read(tmp_path):
    def read(text, label="day-ahead price", **options):
        (tmp_path / "dap.csv").write_text(text, encoding="utf-8")
        return read_prices(PriceFile(file=tmp_path / "dap.csv", **options), PHOENIX, label)

    return read


def at_minutes(*minutes):
    return "".join(f"2017-07-06 {m // 60:02}:{m % 60:02},{m / 10000}\n" for m in minutes)


def two_hours(header, first, second):
    return f"{header}\n2017-07-06 00:00,{first}\n2017-07-06 01:00,{second}\n"


def assert_series(signal, first_utc, interval_s, usd_per_mwh):
    starts_s = datetime.fromisoformat(f"{first_utc}Z").timestamp() + interval_s * np.arange(len(usd_per_mwh))
    np.testing.assert_equal([signal.starts_s, signal.ends_s], [starts_s, starts_s + interval_s])
    np.testing.assert_allclose(signal.values * 1000, usd_per_mwh)


@pytest.mark.parametrize(("name", "count", "first"), [("dap.csv", 360, 0.031), ("rtp.csv", 4320, 0.0227)])
def test_nists_files(reference_data, name, count, first):
    prices = read_prices(reference_data / "nist-frc" / name, PHOENIX, "real-time price")
    assert (len(prices.values), prices.values[0]) == (count, first)
    assert prices.first_gap(seconds("2017-06-23"), seconds("2017-07-09")) == seconds("2017-07-08")


def test_the_challenges_workbook(reference_data):
    file = PriceFile(
        file=reference_data / "te-challenge/caiso-2017-07-06.xlsx", sheet="SG_LNODE13A_DAM_20170706-07-sum"
    )
    prices = read_prices(file, ZoneInfo("UTC"), "day-ahead price")
    assert (prices.starts_s[0], prices.ends_s[-1]) == (MIDNIGHT_S, seconds("2017-07-08"))
    assert prices.values[[0, -1]].tolist() == [0.0293071, 0.03792418]


def test_the_challenges_player(reference_data):
    path = reference_data / "te-challenge/SG_LNODE13A.player"
    with pytest.raises(InputError, match=r"look like \$/MWh.*set prices.real_time.unit"):
        read_prices(path, PHOENIX, "real-time price")
    prices = read_prices(PriceFile(file=path, unit="$/MWh"), PHOENIX, "real-time price")
    assert (prices.starts_s[0], prices.ends_s[-1]) == (seconds("2000-09-01"), seconds("2000-09-03"))
    assert prices.values[[0, -1]].tolist() == [0.02331066, 0.03090399]


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        ("", 0.0314, -0.01, {}),
        ("", "$0.0314", "($0.01)", {}),
        ("", 31.4, -10, {"unit": "$/MWh"}),
        ("time,price_usd_per_kwh", 31.4, -10, {"unit": "$/MWh"}),
        ("time,price_usd_per_mwh", 31.4, -10, {}),
        ("Time,Price [EUR/MWh]", "€31.4", "-10 €", {}),
        ("Time,PricePerMWh", 31.4, -10, {}),
        ("Time,Rate (¢/kWh)", 3.14, -1, {}),
        ("Time,c/kWh", 3.14, -1, {}),
        ("time,price_cents_kwh", 3.14, -1, {}),
        ("Prices in $/MWh\n\nTime,Price", 31.4, -10, {}),
        ("# For a load of 5 MWh\nTime,Price", 0.0314, -0.01, {}),
        ("", "3.14¢", "-1 ¢", {}),
        ("", "31.4 $/MWh", "-10 $/MWh", {}),
        ("time,value,unit", "31.4,USD/MWh", "-10,USD/MWh", {}),
        ("time,load (MW),Energy,LMP ($/MW)", "9,1,31.4", "8,1,-10", {}),
        ("time,price\n,$/MWh", 31.4, -10, {}),
        ("time,name,price", "peak,0.0314", "night,-0.01", {}),
        ("time,RT price,DA price", "1,0.0314", "1,-0.01", {}),
        ("time,north,south", "1,0.0314", "1,-0.01", {"column": "South"}),
        ("", "1,0.0314", "1,-0.01", {"column": 3}),
    ],
)
def test_units_and_columns(read, header, first, second, options):
    assert read(two_hours(header, first, second), **options).values.tolist() == [0.0314, -0.01]


def test_a_price_holds_until_the_next_and_the_last_for_one_interval(read):
    text = '# synthetic, "quoted\ntime,price_usd_per_kwh\n2017-07-06 00:00, 0.03\n\n2017-07-06T08:00:00Z,-0.01\n,\n'
    values = read(text).at(MIDNIGHT_S + np.array([-1, 0, 3599, 3600, 7199, 7200]))
    np.testing.assert_equal(values, [np.nan, 0.03, 0.03, -0.01, -0.01, np.nan])


@pytest.mark.parametrize("missing", ["", "2017-07-06 03:00,\n"])
def test_a_missing_hour_is_a_gap_unless_prices_are_to_be_held(read, missing):
    text = at_minutes(0, 60, 120) + missing + at_minutes(240)
    with pytest.raises(InputError, match=r"dap\.csv: no day-ahead price for 2017-07-06 03:00.*04:00.*hold = true"):
        read(text).require(MIDNIGHT_S, MIDNIGHT_S + 5 * 3600, PHOENIX)
    assert read(text, hold=True).at(MIDNIGHT_S + 3 * 3600) == 0.012


def test_five_minute_prices_hold_over_a_short_break_only(read):
    prices = read(at_minutes(0, 5, 10, 25, 30, 90, 95))
    assert prices.at(MIDNIGHT_S + 24 * 60) == 0.001
    assert prices.first_gap(MIDNIGHT_S, MIDNIGHT_S + 6000) == MIDNIGHT_S + 35 * 60
    assert "gaps: 1, breaks bridged: 1, of up to 15 min" in prices.understood


@pytest.mark.parametrize(
    "text", [at_minutes(0, 840, 900, 1140, 1200), "2017-07-06 00:00:00,0.1\n+1h,0.2\n+1h,0.1\n+1h,0.2\n+20h,0.1\n"]
)
def test_time_of_use_steps_and_players_have_no_gaps(read, text):
    assert read(text).first_gap(MIDNIGHT_S, seconds("2017-07-08")) == seconds("2017-07-07")


def test_rows_come_in_any_order_and_may_repeat(read):
    assert_series(read(at_minutes(120, 0, 60, 0)), "2017-07-06 07:00", 3600, [0, 6, 12])


def test_hourly_means_leave_out_an_hour_that_is_partly_covered(read):
    assert_series(read(at_minutes(*range(30, 200, 5))).hourly(PHOENIX), "2017-07-06 08:00", 3600, [8.75, 14.75])


CAISO = (
    "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID_XML,NODE_ID,NODE,MARKET_RUN_ID,"
    "LMP_TYPE,XML_DATA_ITEM,PNODE_RESMRID,GRP_TYPE,POS,MW,GROUP\n"
) + "".join(
    f"2024-07-06T{hour:02}:00:00-00:00,2024-07-06T{hour + 1:02}:00:00-00:00,2024-07-06,{hour - 6},0,"
    f"{node},{node},{node},DAM,{part},X,{node},ALL,1,{hour + more + extra},1\n"
    for node, more in (("A_N001", 0), ("B_N001", 20))
    for part, extra in (("MCC", -7), ("LMP", 0), ("MCE", 3))
    for hour in (9, 7, 8)
)


@pytest.mark.parametrize("column", ["MW", "VALUE", "PRC"])
def test_caiso(read, column):
    prices = read(CAISO.replace(",MW,", f",{column},"), node="b_n001")
    assert_series(prices, "2024-07-06 07:00", 3600, [27, 28, 29])
    assert "CAISO OASIS, node B_N001" in prices.understood


def test_a_download_may_stay_zipped(tmp_path):
    with zipfile.ZipFile(tmp_path / "oasis.zip", "w") as archive:
        archive.writestr("PRC_LMP.csv", CAISO)
    prices = read_prices(PriceFile(file=tmp_path / "oasis.zip", node="A_N001"), PHOENIX, "day-ahead price")
    assert_series(prices, "2024-07-06 07:00", 3600, [7, 8, 9])


@pytest.mark.parametrize(("label", "expected"), [("day-ahead price", [25, 26, 27]), ("real-time price", [35, 36, 37])])
def test_pjm(read, label, expected):
    text = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,zone,system_energy_price_da,"
    text += "total_lmp_da,total_lmp_rt,congestion_price_da,row_is_current,version_nbr\n"
    for utc, ept in ((5, 1), (6, 1), (7, 2)):
        for node, current, more in (("1,RTO", "TRUE", 0), ("2,HUB", "FALSE", 5), ("2,HUB", "TRUE", 20)):
            times = f"11/3/2024 {utc}:00:00 AM,11/3/2024 {ept}:00:00 AM"
            text += f"{times},{node},,,9,{utc + more},{utc + more + 10},1,{current},1\n"
    assert_series(read(text, label, node=2), "2024-11-03 05:00", 3600, expected)


@pytest.mark.parametrize(
    ("rows", "first_utc"),
    [
        (["11/03/2024,01:00,1,N", "11/03/2024,02:00,3,Y", "11/03/2024,02:00,2,N", "11/03/2024,03:00,4,N"], "11-03 05"),
        (["03/09/2024,24:00,1,N", "03/10/2024,01:00,2,N", "03/10/2024,02:00,3,N", "03/10/2024,04:00,4,N"], "03-10 05"),
    ],
)
def test_ercot_day_ahead(read, rows, first_utc):
    text = "DeliveryDate,HourEnding,SettlementPointPrice,DSTFlag,SettlementPoint\n" + ",HB_NORTH\n".join([*rows, ""])
    assert_series(read(text), f"2024-{first_utc}:00", 3600, [1, 2, 3, 4])


def test_ercot_real_time(read):
    text = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
    text += "Settlement Point Type,Settlement Point Price\n"
    for n, (hour, flag) in enumerate([(1, "N"), (2, "N"), (2, "Y"), (3, "N")]):
        for interval in range(1, 5):
            row = f"11/03/2024,{hour},{interval},{flag},LZ_WEST"
            text += f"{row},LZ,{4 * n + interval}\n{row},LZEW,99\n"
    assert_series(read(text), "2024-11-03 05:00", 900, range(1, 17))


@pytest.mark.parametrize(
    ("times", "first_utc", "interval_s"),
    [
        (["00:00", "01:00", "01:00", "02:00"], "04:00", 3600),
        (["01:50:00", "01:55:00", "01:00:00", "01:05:00"], "05:45", 300),
    ],
)
def test_nyiso_stamps_hours_at_their_start_and_five_minutes_at_their_end(read, times, first_utc, interval_s):
    text = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"\n'
    for price, time in enumerate(times, 1):
        text += f'"11/03/2024 {time}","CAPITL",61757,50,1\n"11/03/2024 {time}","N.Y.C.",61761,{price},1\n'
    assert_series(read(text, node="N.Y.C."), f"2024-11-03 {first_utc}", interval_s, [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "has no rows"),
        ("time,price\n", "no row of a time and a value"),
        (at_minutes(0), "at least two times"),
        ("# note\n" + at_minutes(0) + "2017-07-06 01:00,dear\n", "line 3: the day-ahead price must be a number"),
        (at_minutes(0) + "2017-07-06 01:00,inf\n", "line 2: .* not 'inf'"),
        (at_minutes(0, 60) + "noon,1\n", "line 3: 'noon' is not a time"),
        (at_minutes(0, 60) + "2017-07-06 00:00,1\n", "line 3: 2017-07-06 00:00:00 MST has another .* on line 1"),
        (two_hours("time,price", 31, 28), r"no unit, and look like \$/MWh or cents.*prices.day_ahead.unit"),
        (two_hours("", "$31", "$28"), "no unit"),
        (two_hours("time,$/MWh", 0.031, 0.028), r"should be in \$/MWh, and do not look like it.*unit"),
        (two_hours("# $/kWh, from $/MWh", 0.5, 2), r"title names \$/MWh and \$/kWh: set prices.day_ahead.unit"),
        (two_hours("", "3¢", "$0.03"), "rows mix"),
        (two_hours("time,north,south", "1,1", "1,1"), r"\(north, south\): set prices.day_ahead.column"),
        (two_hours("time,load,price", "0.5,", "0.6,"), "price is missing"),
        (CAISO, r"2 nodes \(A_N001, B_N001\): set prices.day_ahead.node"),
        (CAISO.replace(",LMP,", ",MCL,"), "no row has a total price"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_files(read, text, message):
    with pytest.raises(InputError, match=rf"dap\.csv.*{message}"):
        read(text)
