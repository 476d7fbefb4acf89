import numpy as np
import pytest
from driving import PHOENIX, seconds

from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices

MIDNIGHT_S = seconds("2017-07-06")


def read(tmp_path, text):
    path = tmp_path / "dap.csv"
    path.write_text(text)
    return read_prices(path, PHOENIX, "day-ahead price")


def at_minutes(*minutes):
    return "".join(f"2017-07-06 {m // 60:02}:{m % 60:02},{m}\n" for m in minutes)


@pytest.mark.parametrize(("name", "count", "first"), [("dap.csv", 360, 0.031), ("rtp.csv", 4320, 0.0227)])
def test_nists_files(reference_data, name, count, first):
    prices = read_prices(reference_data / "nist-frc" / name, PHOENIX, "price")
    assert (len(prices.values), prices.values[0]) == (count, first)
    assert prices.first_gap(seconds("2017-06-23"), seconds("2017-07-09")) == seconds("2017-07-08")


def test_a_price_holds_until_the_next_and_the_last_for_one_interval(tmp_path):
    text = '# synthetic, "quoted\ntime,price_usd_per_kwh\n2017-07-06 00:00, 0.03\n\n2017-07-06T08:00:00Z,-0.01\n,\n'
    values = read(tmp_path, text).at(MIDNIGHT_S + np.array([-1, 0, 3599, 3600, 7199, 7200]))
    np.testing.assert_equal(values, [np.nan, 0.03, 0.03, -0.01, -0.01, np.nan])


def test_a_missing_hour_is_a_gap(tmp_path):
    with pytest.raises(InputError, match=r"dap\.csv: no day-ahead price for 2017-07-06 03:00"):
        read(tmp_path, at_minutes(0, 60, 120, 240)).require(MIDNIGHT_S, MIDNIGHT_S + 5 * 3600, PHOENIX)


def test_five_minute_prices_hold_over_a_short_break_only(tmp_path):
    prices = read(tmp_path, at_minutes(0, 5, 10, 25, 30, 90, 95))
    assert prices.at(MIDNIGHT_S + 24 * 60) == 10
    assert prices.first_gap(MIDNIGHT_S, MIDNIGHT_S + 6000) == MIDNIGHT_S + 35 * 60


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "has no rows"),
        (at_minutes(0), "at least two prices"),
        ("time,price_usd_per_mwh\n" + at_minutes(0, 60), "line 1: expected the header time,price_usd_per_kwh"),
        ("2017-07-06 00:00;1\n", "line 1: expected the header"),
        ("# note\n" + at_minutes(0) + "2017-07-06 01:00,n/a\n", "line 3: the day-ahead price must be a number"),
        (at_minutes(0) + "2017-07-06 01:00,nan\n", "line 2: .* not 'nan'"),
        (at_minutes(0) + "2017-07-06 01:00,0,03\n", "line 2: expected 2 cells as on line 1, found 3"),
        (at_minutes(0) + "7/6/17 01:00,1\n", "line 2: '7/6/17 01:00' is not a time"),
        (at_minutes(0, 60, 60), "line 3: .* not later than the time on line 2"),
        (at_minutes(60, 0), "line 2: .* not later"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"dap\.csv.*{message}"):
        read(tmp_path, text)
