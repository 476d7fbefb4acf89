from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import batch_run, recorded

from gldcontrol.errors import InputError
from gldcontrol.formats.player import player_name, read_player, write_rows
from gldcontrol.formats.tape import Timeline
from gldcontrol.formats.times import utc_label
from gldcontrol.formats.values import format_value, split_value

PACIFIC = ZoneInfo("America/Los_Angeles")
NOON = "2020-07-01 12:00:00"


def read(folder, text, prop="x", zone=PACIFIC):
    path = folder / f"a.{prop}.player"
    path.write_text(text)
    (track,) = read_player(path, Timeline(zone))
    return track.times_s, track.values(prop)


def test_times_and_values_are_the_engines(tmp_path):
    times_s, values = read(
        tmp_path,
        f"# comment\n\n{NOON} PDT,1\n+30s, 2+3j\n+2m,2+3.5i; remark\n+1h,120+30d\n+1d,2-1.5r\n"
        "2020-07-02 14:00,-4e2\n2020-07-02 22:00:00 GMT,7200+0j V\n1593730800,8\n1593730860s,9\n",
        "voltage_1",
    )
    (tmp_path / "m.glm").write_text(f"""#set complex_format=%+.17lg%+.17lg%c
clock {{ timezone PST+8PDT; starttime '{NOON}'; stoptime '2020-07-03 00:00:00'; }}
module tape;
class probe {{ complex voltage_1[V]; }}
object probe {{
    object player {{ property voltage_1; file "a.voltage_1.player"; }};
    object recorder {{ property voltage_1; interval -1; format 1; file seen.csv; }};
}}
""")
    batch_run(tmp_path / "m.glm")
    seen = recorded(tmp_path / "seen.csv")[1]
    assert times_s.tolist() == [int(time) for time in seen.index]
    np.testing.assert_allclose(values, [split_value(text)[0] for text in seen], rtol=1e-8)


@pytest.mark.parametrize(
    ("prop", "text", "value"),
    [
        ("measured_voltage_1", "0.12kV", 120),
        ("measured_voltage_1", "0.12+90d kV", 120j),
        ("hvac_load", "1500 W", 1.5),
        ("measured_real_power", "1.5 kW", 1500),
        ("own_cooling_setpoint", "25 degC", 77),
        ("air_temperature", "273.15 K", 32),
        ("override", "ON", "ON"),
    ],
)
def test_values_come_in_the_propertys_unit(tmp_path, prop, text, value):
    assert read(tmp_path, f"{NOON},{text}", prop)[1][0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("+1.5h,1", "not a relative time"),
        ("+60,1", "not a relative time"),
        ("2020-07-01 11:00:00,1", "earlier than"),
        ("2020-11-01 01:30:00,1", "happens twice"),
        ("44013.5,1", "count of days"),
        ("+99999999999d,1", "past the year 9999"),
        ('+1m,"1,234"', "two ways"),
        ("+1m", "found 0"),
        ("+1m,1,2", "found 2"),
        ("+1m,1..2", "not a value"),
        ("+1m,ON", "mixes text and numbers"),
        ("+1m,1 kW", "unit of x is not known"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=rf"a\.x\.player, line 3: .*{message}"):
        read(tmp_path, f"# comment\n{NOON},1\n{row}\n")


def test_a_wrong_kind_of_unit_and_an_unknown_zone_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot convert kW to V"):
        read(tmp_path, f"{NOON},1 kW", "voltage_1")
    with pytest.raises(InputError, match=r"set time\.timezone"):
        read(tmp_path, f"{NOON},1", zone=None)


def test_a_spreadsheets_dates_are_read_if_they_show_their_order(tmp_path):
    expected = read(tmp_path, "2020-07-01 13:00:00,1\n2020-07-13 00:00:00,2.5\n")
    for text in ("7/1/2020 1:00 PM,1\n7/13/2020,2.5\n", "Zeit;Wert\n01.07.2020 13:00;1\n13.07.2020 00:00;2,5\n"):
        np.testing.assert_equal(read(tmp_path, text), expected)
    with pytest.raises(InputError, match="cannot be told apart in 7/1/2020: write the year first"):
        read(tmp_path, "7/1/2020 13:00,1\n")


def test_a_row_may_hold_several_properties(tmp_path):
    (path := tmp_path / "a.x,y.player").write_text(f"{NOON},1,2")
    assert {t.address: t.values("")[0] for t in read_player(path, Timeline(PACIFIC))} == {"a.x": 1, "a.y": 2}


NUMBERS = st.floats(allow_nan=False) | st.complex_numbers(allow_nan=False, allow_infinity=False)


@given(st.text("ab.:/% é", min_size=1, max_size=9), st.dictionaries(st.integers(0, 2**31), NUMBERS, min_size=1))
def test_what_is_written_is_read_back(tmp_path_factory, name, rows):
    path, times_s = tmp_path_factory.mktemp("p") / player_name(name, "p.q"), sorted(rows)
    write_rows(path, map(utc_label, times_s), [format_value(rows[time]) for time in times_s], append=False)
    (track,) = read_player(path, Timeline(PACIFIC))
    assert track.address == f"{name}.p.q"
    assert dict(zip(track.times_s.tolist(), track.values("p.q").tolist(), strict=True)) == rows
