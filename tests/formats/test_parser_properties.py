"""What is written is read back, and anything else gives a result or our own error."""

import csv
from contextlib import suppress
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.settings import TableFile
from gldcontrol.errors import InputError
from gldcontrol.feeder.house_table import read_house_table
from gldcontrol.formats.bids import read_bids
from gldcontrol.formats.player import read_player
from gldcontrol.formats.recorder import is_recording, read_recording
from gldcontrol.formats.tables import read_table
from gldcontrol.formats.tape import Timeline
from gldcontrol.formats.times import utc_label
from gldcontrol.formats.toml import read_toml
from gldcontrol.formats.values import format_value, split_value

FINITE = st.floats(allow_nan=False, allow_infinity=False)
STYLES = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(".,"),
)
PIECES = [
    *',,,;;\t\n\n\n\r"#.-+ ()$[]=\x00é',
    *("1", "0,5", "1.234", "1e999", "nan", "9" * 30, "buy", "h1", "Total", "house", "sep=", "j", "d", "kV", "+1h"),
    *("+99999999999d", "2020-07-01 12:00:00", "0001-01-01 00:00", " GMT", "# timestamp,"),
]
NOISE = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsed") / "a.x.player"


def save(path, rows, style):
    encoding, delimiter, ending, mark = style
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator=ending).writerows(
            [repr(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
        )
    return TableFile(file=path, decimal=mark)


@given(st.dictionaries(st.text('ab1é,;" ', max_size=6).map("h{}_".format), FINITE, min_size=1), STYLES, st.booleans())
def test_houses_are_read_back(path, tau, style, with_setting):
    source = save(path, [["Our houses"], ["Tau", "HOUSE"], *(row[::-1] for row in tau.items())], style)
    houses = read_house_table(source if with_setting else path, Catalog())
    try:
        assert dict(zip(houses.house, houses.columns["tau"], strict=True)) == tau
    except InputError as error:
        if with_setting or "two ways" not in str(error):
            raise


@given(
    st.lists(st.tuples(st.sampled_from(["buy", "sell"]), FINITE, FINITE.map(abs)), min_size=1), STYLES, st.booleans()
)
def test_bids_are_read_back(path, bids, style, headed):
    book = read_bids(save(path, [("side", "price", "quantity")] * headed + bids, style), np.inf)
    expected = [[bid[column] for bid in bids if bid[0] == side] for side in ("buy", "sell") for column in (1, 2)]
    assert [column.tolist() for column in book] == expected


@given(st.lists(FINITE, max_size=8), STYLES)
def test_tapes_saved_by_a_spreadsheet_are_read_back(path, values, style):
    values = [0.5, *values]  # It shows the decimal mark.
    rows = [(utc_label(60 * row), value) for row, value in enumerate(values)]
    save(path, [("time", "value"), *rows], style)
    (played,) = read_player(path, Timeline(UTC))
    save(path, [("# file...... a.csv", ""), ("# timestamp", "a:x"), *rows], style)
    assert is_recording(path)
    (recorded,), _ = read_recording(path, Timeline(UTC))
    for track in (played, recorded):
        assert (track.address, track.values("x").tolist()) == ("a.x", values)
        assert track.times_s.tolist() == list(range(0, 60 * len(values), 60))


@given(st.floats(allow_nan=False) | st.complex_numbers(allow_nan=False), st.sampled_from(["", "degF", "kVA"]))
def test_values_are_read_back(value, unit):
    assert split_value(f"{format_value(value)} {unit}") == (value, unit)


@given(NOISE | st.text())
def test_any_text_is_a_number_or_stays_text(text):
    value, unit = split_value(text)
    assert isinstance(value, float | complex) or (value, unit) == (text.strip(), "")


def every_number(path):
    table = read_table(path)
    assert all(len(cells) == len(table) for cells in table.columns)
    return table.description, [table.numbers(column, "x", optional=True) for column in range(len(table.columns))]


READERS = {
    "table": ("a,b\n", every_number),
    "houses": ("house,tau\n", lambda path: dict(read_house_table(path, Catalog()).columns)),
    "bids": ("side,price,quantity\nbuy,", lambda path: read_bids(path, 10)),
    "player": ("0,1\n+1h,", lambda path: [track.values("voltage_1") for track in read_player(path, Timeline(UTC))]),
    "recorder": ("# timestamp,x\n0,", lambda path: [t.values("x") for t in read_recording(path, Timeline(UTC))[0]]),
    "toml": ("a = ", read_toml),
}


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=100)
@given(content=NOISE.map(str.encode) | st.binary(), begins_well=st.booleans())
def test_any_file_gives_a_result_or_our_error(path, kind, content, begins_well):
    beginning, read = READERS[kind]
    path.write_bytes(beginning.encode() * begins_well + content)
    with suppress(InputError):
        read(path)
