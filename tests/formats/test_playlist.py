import pandas as pd
import pytest

from gldcontrol.errors import InputError
from gldcontrol.formats.playlist import read_playlist
from gldcontrol.formats.times import EngineZone
from gldcontrol.glm.model import Model


def read(folder, text, width=1, day_first=None):
    (folder / "p.player").write_text(text)
    return read_playlist(folder / "p.player", EngineZone.parse("PST+8PDT"), width, day_first)


@pytest.mark.parametrize(
    "row",
    [
        "2021-07-16T21:05:00Z,1.5",
        "2021-07-16T14:05:00,1.5",
        "2021-07-16 17:05 EDT,1.5",
        "2021-07-16 13:05:00 PST,1.5",
        "2021-07-16 21:05:00+00:00,1.5",
        "7/16/2021 2:05 PM,1.5",
        "7/16/21 14:05,1.5",
        "time;value\n16.07.2021 14:05;1,5",
        "2021-07-16,14:05,1.5",
        "1626469500000,1.5",
        ",0\n2021-07-16 14:05:00-07:00,1.5",
        ",power\n2021-07-16 14:05:00-07:00,1.5",
        "2021-07-16 14:05,$1.5",
    ],
)
def test_a_row_is_respelled(tmp_path, row):
    assert read(tmp_path, row).text == "2021-07-16 21:05:00 GMT,1.5\n"


def test_parentheses_are_pythons_or_an_accountants(tmp_path):
    assert read(tmp_path, "2021-07-16 14:05:00,(3-4j),(2.5)", width=2).values == ["3-4j,-2.5"]


def test_rows_that_the_engine_reads_stay(tmp_path):
    text = "2021-07-16 14:05:00,1+2j\n+5m,120+30d\n+1h,7.2 kV\n2021-07-17 00:00:00.25,3\n"
    playlist = read(tmp_path, text)
    assert (playlist.text, playlist.respelled, playlist.warnings) == (text, False, [])


def test_the_order_of_rows_tells_the_repeated_hour(tmp_path):
    playlist = read(
        tmp_path, "".join(f"2021-11-07 {at}:00,1\n" for at in ("00:30", "01:00", "01:30", "01:00", "01:30"))
    )
    assert playlist.times_s.tolist() == [pd.Timestamp("2021-11-07 07:30Z").timestamp() + 1800 * n for n in range(5)]


def test_rows_out_of_order_are_sorted_with_a_warning(tmp_path):
    playlist = read(tmp_path, "2021-07-16 15:00:00,2\n2021-07-16 14:00:00,1\n")
    assert playlist.values == ["1", "2"]
    assert "line 2" in playlist.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("7/6/2021 14:00,1", "line 1: day and month cannot be told apart"),
        ("44383.58,1", "line 1: .*a spreadsheet's count of days"),
        ("2021-07-06 14:00:00,1,5", "line 1: 1,5 is two values"),
        ("2021-07-06 14:00:00,1\n+1h,#N/A", "line 2: '#N/A' is no value"),
        ("2021-07-06 14:00:00,1\n+1h,2\n+1h,0.75-", "line 3: '0.75-' is no value"),
        ("2021-07-06 14:00:00,1,234.5", "line 1: 1,234.5 is two values"),
        ("2021-07-06 14:00:00,1\n+1h,", "line 2: expected a time and 1 value"),
        ("2021-07-06 14:00:00,1\n+1 month,2", "line 2: .* is not a time"),
        ("2021-07-06 14:00:00,120<30", "line 1: '120<30' is no value"),
        ("2021-07-06 14:00:00 XYZ,1", "line 1: .* the zone XYZ"),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"p.player, {message}"):
        read(tmp_path, text)


def test_a_models_dateformat_orders_its_clock_and_its_players(tmp_path):
    (tmp_path / "p.player").write_text("06-07-2021 14:00:00,1\n+1h,2\n")
    (tmp_path / "m.glm").write_text(
        "#set dateformat=EURO\nclock { timezone GMT0; starttime '06-07-2021 14:00:00'; }\n"
        "object player { file p.player; }"
    )
    model, start_s = Model(tmp_path / "m.glm"), pd.Timestamp("2021-07-06 14:00Z").timestamp()
    assert [model.start_s, *(playlist.times_s[0] for playlist in model.players.playlists.values())] == [start_s] * 2
    assert model.doubts(start_s, start_s + 60) == []
    assert "before the run, so its value holds throughout" in model.doubts(start_s + 9000, start_s + 9060)[0]


@pytest.mark.parametrize(
    "text",
    [
        "2021-07-06 12:00:00\t,1\n+2m\t,\t2\t\n",
        "2021-07-06\t12:00:00,\t1\t# first\n+2\tm, 2\t; second\n",
        "\t2021-07-06 12:00:00\tGMT \t, \t1\n \t\n2021-07-06  12: 02: 00,\v2\f\n",
        "2021-07-06 12:00:00\t1,0\n+2m\t2,0\n",
    ],
)
def test_any_white_space_that_the_engine_passes_over(tmp_path, text):
    (tmp_path / "p").write_text(text)
    playlist = read_playlist(tmp_path / "p", EngineZone.parse("GMT0"), 1)
    assert (playlist.times_s.tolist(), list(map(float, playlist.values))) == ([1625572800, 1625572920], [1, 2])
