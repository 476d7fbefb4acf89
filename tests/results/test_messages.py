"""Journals that are written into one message, and read as a matrix, must be what Arrow itself writes and reads."""

import numpy as np
import pyarrow as pa
import pytest

from gldcontrol.results import messages
from gldcontrol.results.columns import FlatEncoder, RowEncoder, StepEncoder, encode_rows
from gldcontrol.results.messages import read_journal


def journal_of(encoder, steps):
    contents = []
    for time_s, values in enumerate(steps):
        message = encoder.encode(time_s, values)
        contents.append(bytes(message.content))
    return bytes(message.schema.serialize()) + b"".join(contents)


def rows_in(journal):
    """The rows as Arrow's own reader gives them, once ours has given the same."""
    theirs, ours = pa.ipc.open_stream(journal).read_all(), read_journal(journal)
    for table in (theirs, ours):
        table.validate(full=True)
    assert ours.schema.equals(theirs.schema, check_metadata=True)
    assert ours.equals(theirs)
    return theirs.drop_columns("time_s").to_pylist()


@pytest.mark.parametrize(("count", "longest"), [(1, 3), (3, 4), (70, 3), (3, 200)])
def test_numbers_and_texts_of_any_length_come_back(count, longest):
    rng = np.random.default_rng(count)

    def drawn():
        texts = ["é" * size + "x" for size in rng.integers(0, longest, count)]
        parts = rng.normal(size=(3, count))
        return {"mode": np.array(texts, object), "kw": parts[0], "va": parts[1] + 1j * parts[2]}

    steps = [drawn() for _ in range(20)]
    rows = rows_in(journal_of(StepEncoder({key: [f"h{n}" for n in range(count)] for key in steps[0]}), steps))
    for row, step in zip(rows, steps, strict=True):
        assert (row["mode"], row["kw"]) == (step["mode"].tolist(), step["kw"].tolist())
        assert [complex(**item) for item in row["va"]] == step["va"].tolist()


def test_a_step_without_a_text_does_not_keep_the_last():
    steps = [{"mode": np.array(["ON", "OFF"], object)}, {}, {"mode": np.full(2, np.nan)}, {"mode": np.array(["", "A"])}]
    rows = rows_in(journal_of(StepEncoder({"mode": ["a", "b"]}), steps))
    assert [row["mode"] for row in rows] == [["ON", "OFF"], ["", ""], ["", ""], ["", "A"]]


def test_statistics_keep_their_order_and_precision():
    encoder = FlatEncoder({"a": ["x"], "b": ["x", "y", "z"], "c": ["x", "y"], "d": ["y"]}, lambda name: name in "bd")
    steps = np.random.default_rng(1).normal(size=(5, 7))
    for row, values in zip(rows_in(journal_of(encoder, steps)), steps, strict=True):
        doubles, singles = values.tolist(), values.astype(np.float32).tolist()
        assert row == {"a": singles[:1], "b": doubles[1:4], "c": singles[4:6], "d": doubles[6:]}


def test_a_row_of_signals_is_encoded_as_any_other_row():
    encoder = RowEncoder()
    for time_s, row in enumerate([{"a": 1.5}, {"a": 2.5}, {"a": 3.0, "b": 4.0}, {"b": 1.0, "a": 2}, {"a": 0.5}]):
        assert bytes(encoder.encode(time_s, row).content) == bytes(encode_rows(time_s, row).serialize())


@pytest.mark.parametrize(
    "steps",
    [
        [{"x": [[1.0, 2.0]]}, {"x": pa.nulls(1, pa.list_(pa.float64()))}, {"x": [[3.0, 4.0]]}],
        [{"x": [["ON", "OFF"]]}, {"x": [["OFF", "ON"]]}, {"x": [["NORMAL", ""]]}],
        [{"x": [["ON", "OFF"]]}, {"x": [["OFF", "ON"]]}],
        [{"x": [[1.0], [2.0, 3.0]]}, {"x": [[4.0, 5.0], [6.0]]}],
        [{"x": [True, False]}, {"x": [False, False]}],
        [{"x": [""]}, {"x": [""]}],
        [{"x": [1.0, None]}, {"x": [None, 2.0]}],
        [{"x": [1, 2]}, {"x": [3]}, {"x": [4, 5, 6]}],
    ],
)
def test_journals_that_arrow_has_built_step_by_step_are_read_whole(steps):
    """Release 2 wrote these, with a null list for a property that had no value in a step."""
    batches = [pa.record_batch({"time_s": [7] * len(step["x"]), **step}) for step in steps]
    journal = b"".join(bytes(piece.serialize()) for piece in (batches[0].schema, *batches))
    assert rows_in(journal) == [row for batch in batches for row in batch.select(["x"]).to_pylist()]


def test_a_usual_journal_is_read_as_a_matrix():
    steps = [{"mode": np.array([mode], object), "va": np.array([1j])} for mode in ("ON", "NORMAL", "")]
    assert len(messages._read_as_matrix(journal_of(StepEncoder({"mode": ["a"], "va": ["a"]}), steps))) == 3
