"""Names and values from a user's model stay text in exported files."""

import csv
from urllib.parse import unquote

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gldcontrol.errors import RunError
from gldcontrol.results.export import export
from gldcontrol.results.folder import from_cell, is_portable, to_cell
from gldcontrol.results.metrics.sheet import Sheet

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", '=T("a,b")', "-1+1", "'kept"]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@settings(max_examples=100, derandomize=True, database=None)
@given(st.text("'=+-@ \t1.ejA"))
def test_a_cell_is_a_number_or_no_formula_and_reads_back(text):
    cell = to_cell(text)
    assert from_cell(cell) == text
    if cell.lstrip().startswith(tuple("=+-@")):
        complex(cell)


def test_exported_csv_marks_formulas_and_leaves_numbers(record, tmp_path):
    texts = [*FORMULAS, "-2.5", "-1e-3+2j", "COOL"]
    values = {"=p": np.array(texts, object), "t": np.full(len(FORMULAS), -3.5)}
    export(record({"=p": texts, "t": FORMULAS}, [values]).folder, "measurements", tmp_path / "out.csv")
    marked = [f"'{text}" for text in FORMULAS]
    assert [(row["object"], row["property"], row["value"]) for row in rows_of(tmp_path / "out.csv")] == [
        *((text, "'=p", text) for text in (*marked, "-2.5", "-1e-3+2j", "COOL")),
        *((name, "t", "-3.5") for name in marked),
    ]


def test_tables_of_metrics_mark_formulas_and_leave_numbers(tmp_path):
    sheet = Sheet()
    sheet.table("bills", ["=1+1", "m2"], total_usd=[-1.5, 2.0], meter=["@m", "m2"])
    sheet.write(tmp_path)
    assert (tmp_path / "metrics/bills.csv").read_text() == "object,total_usd,meter\n'=1+1,-1.5,'@m\nm2,2.0,m2\n"


def test_players_have_names_that_every_system_keeps_apart(record, tmp_path):
    names = ["../up", "a/b", "a\\b", "C:x", "con", "NUL", "com1", "H1", "h1", "%481", "é", "É", "a\nb", "House"]
    run = record({"x": names}, [{"x": np.arange(len(names), dtype=float)}])
    export(run.folder, "measurements", tmp_path / "players", "player")
    files = list((tmp_path / "players").iterdir())
    assert {unquote(f.name.partition(".")[0]): int(f.read_text().split(",")[1]) for f in files} == {
        name: value for value, name in enumerate(names)
    }
    assert len({file.name.lower() for file in files}) == len(names)
    assert all(is_portable(file.name) for file in files)
    assert (tmp_path / "players/House.x.player").exists()


def test_a_table_stays_within_its_run(record, clock):
    with pytest.raises(RunError, match="cannot be the name of a table"):
        record({}, []).add_rows("../../out", clock.start_s, {"x": [1.0]})
