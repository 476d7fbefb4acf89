"""How a step's values become Arrow columns, and come back."""

import json
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.arrays import Array
from gldcontrol.errors import RunError
from gldcontrol.formats.values import is_given
from gldcontrol.results.messages import Message

TIME = "time_s"
_OBJECTS_KEY = b"objects"
_FLOAT, _TEXT = pa.float64(), pa.string()
_COMPLEX = pa.struct([("real", _FLOAT), ("imag", _FLOAT)])
_KINDS = {"f": "real", "i": "real", "u": "real", "b": "real", "c": "complex", "O": "text", "U": "text"}
_LISTS = {"real": pa.list_(_FLOAT), "complex": pa.list_(_COMPLEX), "text": pa.list_(_TEXT)}
_NO_VALUE: dict[str, Any] = {"f": np.nan, "c": complex(np.nan, np.nan), "O": ""}
_KEYWORD_BYTES = 12
"""A message first has this much room for each text, which is enough for most of the engine's keywords."""


class StepEncoder:
    """One row per step, and one list column for each property that has had a value."""

    def __init__(self, addresses: Addresses) -> None:
        self._shapes = {name: (len(objects),) for name, objects in addresses.items()}
        self._kinds: dict[str, str] = {}
        self._room_bytes: dict[str, int] = {}
        """The space that the message has for the texts of each property."""
        self._usual_layout: list[Any] | None = None
        """The names, types and shapes of the last values that were all admitted. The like need no second look."""
        names = json.dumps({name: list(objects) for name, objects in addresses.items()}, separators=(",", ":"))
        self._schema = pa.schema([(TIME, pa.int64())], {_OBJECTS_KEY: names})
        self._lay_out()

    def encode(self, time_s: int, values: Values) -> Message:
        """Return a message that holds until the next call."""
        layout = [(name, array.dtype, array.shape) for name, array in values.items()]
        if layout != self._usual_layout:
            values = self._admitted(values, layout)
        if self._texts:
            self._write_texts(values)
        self._time_s[0] = time_s
        for name, place in self._reals:
            place[...] = values.get(name, np.nan)
        for name, real, imag in self._complexes:
            array = values.get(name, _NO_VALUE["c"])
            real[...], imag[...] = array.real, array.imag
        return self._message

    def _admitted(self, values: Values, layout: list[Any]) -> Values:
        """Return the values that are to be stored, and give a column to each property that has its first."""
        admitted = {name: array for name, array in values.items() if self._admit(name, array)}
        if self._message.schema != self._schema:
            self._lay_out()
        self._usual_layout = layout if len(admitted) == len(values) else None
        return admitted

    def _admit(self, name: str, array: Array) -> bool:
        """Say whether there is anything to store. An array without a value says nothing about the property's type."""
        if array.shape != self._shapes[name]:
            raise ValueError(f"{name} has {self._shapes[name][0]} objects, but values of shape {array.shape}")
        kind, fixed = _KINDS[array.dtype.kind], self._kinds.get(name)
        if kind == fixed or (kind, fixed) == ("real", "complex"):
            return True
        if not is_given(array.astype(object) if kind == "text" else array).any():
            return False
        if fixed:
            raise RunError(f"the values of {name} were {fixed} and are now {kind}: a property must keep its type")
        self._kinds[name] = kind
        self._schema = self._schema.append(pa.field(name, _LISTS[kind]))
        return True

    def _write_texts(self, values: Values) -> None:
        encoded = {
            name: [text.encode() for text in values[name].tolist()] if name in values else [b""] * self._shapes[name][0]
            for name in self._texts
        }
        for name, texts in encoded.items():
            if (size := sum(map(len, texts))) > len(self._texts[name][1]):
                self._room_bytes[name] = 2 * size
                self._lay_out()
        for name, texts in encoded.items():
            (ends, letters), joined = self._texts[name], b"".join(texts)
            ends[:] = list(accumulate(map(len, texts)))
            letters[:] = joined.ljust(len(letters))

    def _lay_out(self) -> None:
        """Make the message for the present columns, and find the place of each property's values in it."""
        blanks = [_one_list(self._blank(name, kind)) for name, kind in self._kinds.items()]
        self._message = message = Message(
            pa.RecordBatch.from_arrays([_zeros(1, np.int64), *blanks], schema=self._schema)
        )
        time, *columns = message.columns()
        self._time_s = message.numbers(time)
        self._reals: list[tuple[str, Array]] = []
        self._complexes: list[tuple[str, Array, Array]] = []
        self._texts: dict[str, tuple[Array, memoryview]] = {}
        for (name, kind), column in zip(self._kinds.items(), columns, strict=True):
            items = column.values
            if kind == "real":
                self._reals.append((name, message.numbers(items)))
            elif kind == "complex":
                self._complexes.append((name, message.numbers(items.field(0)), message.numbers(items.field(1))))
            else:
                self._texts[name] = message.texts(items)

    def _blank(self, name: str, kind: str) -> pa.Array:
        [count] = self._shapes[name]
        if kind == "text":
            return pa.array([" " * self._room_bytes.get(name, _KEYWORD_BYTES * count), *[""] * (count - 1)], _TEXT)
        zeros = _zeros(count, np.float64)
        return zeros if kind == "real" else pa.Array.from_buffers(_COMPLEX, count, [None], children=[zeros, zeros])


class FlatEncoder:
    """The same rows for a step that comes as one array of numbers, in the order of the addresses.

    Many columns have the same objects, and each of those after the first gives that one's name in place of a list.
    """

    def __init__(self, addresses: Addresses, is_double: Callable[[str], bool]) -> None:
        """The columns for which `is_double` is false are stored in single precision."""
        blanks = {TIME: _zeros(1, np.int64)}
        first_with: dict[tuple[str, ...], str] = {}
        names: dict[str, str | Sequence[str]] = {}
        for name, objects in addresses.items():
            blanks[name] = _one_list(_zeros(len(objects), np.float64 if is_double(name) else np.float32))
            first = first_with.setdefault(tuple(objects), name)
            names[name] = list(objects) if first == name else first
        metadata = {_OBJECTS_KEY: json.dumps(names, separators=(",", ":"))}
        self._message = message = Message(pa.record_batch(blanks, metadata=metadata))
        time, *columns = message.columns()
        self._time_s = message.numbers(time)
        items = [column.values for column in columns]
        sizes = [len(each) for each in items]
        places = np.concatenate(
            [message.position(each) // each.type.byte_width + np.arange(len(each)) for each in items]
        )
        doubles = np.repeat([each.type == _FLOAT for each in items], sizes)
        self._precisions = [
            (np.frombuffer(message.content, dtype), places[chosen], np.flatnonzero(chosen))
            for dtype, chosen in ((np.float64, doubles), (np.float32, ~doubles))
        ]
        """For each precision: the message as such numbers, the places in it, and which of a step's values go there."""

    def encode(self, time_s: int, values: Array) -> Message:
        """Return a message that holds until the next call."""
        self._time_s[0] = time_s
        for numbers, places, rows in self._precisions:
            numbers[places] = values[rows]
        return self._message


class RowEncoder:
    """The steps of a plain table. One that has a single row of real numbers, as the signals do, is quick."""

    def __init__(self) -> None:
        self._names: list[str] | None = None
        self._places: list[Array] = []

    def encode(self, time_s: int, columns: Mapping[str, ArrayLike]) -> Message:
        """Return a message that holds until the next call."""
        if not all(isinstance(column, float) for column in columns.values()):
            return Message(encode_rows(time_s, columns))
        if list(columns) != self._names:
            blanks = [_zeros(1, np.int64), *(_zeros(1, np.float64) for _ in columns)]
            self._names, self._message = list(columns), Message(pa.record_batch(blanks, names=[TIME, *columns]))
            self._places = [self._message.numbers(column) for column in self._message.columns()]
        for place, value in zip(self._places, (time_s, *columns.values()), strict=True):
            place[0] = value
        return self._message


def _zeros(count: int, dtype: type[np.generic]) -> pa.Array:
    return pa.Array.from_buffers(pa.from_numpy_dtype(dtype), count, [None, pa.py_buffer(np.zeros(count, dtype))])


def _one_list(items: pa.Array) -> pa.Array:
    offsets = pa.py_buffer(np.array([0, len(items)], np.int32))
    return pa.Array.from_buffers(pa.list_(items.type), 1, [None, offsets], children=[items])


def encode_rows(time_s: int, columns: Mapping[str, ArrayLike]) -> pa.RecordBatch:
    """Encode a step of a plain table. Scalars are repeated in every row, and scalars alone make one row."""
    arrays = np.broadcast_arrays(np.array([time_s], np.int64), *(np.asarray(column) for column in columns.values()))
    typed = [pa.array(array, _TEXT if array.dtype.kind in "OU" else None) for array in arrays]
    return pa.RecordBatch.from_arrays(typed, names=[TIME, *columns])


def addresses_of(schema: pa.Schema) -> dict[str, list[str]]:
    stored = json.loads(schema.metadata[_OBJECTS_KEY])
    return {name: stored[objects] if isinstance(objects, str) else objects for name, objects in stored.items()}


def decode(part: pa.Table, name: str, objects: int) -> Array:
    """Return a property as steps by objects. It may be a read-only view of `part`."""
    if name not in part.column_names:
        return np.full((len(part), objects), np.nan)
    column = part[name].combine_chunks()
    items = pc.list_flatten(column)
    if items.type == _COMPLEX:
        flat = np.column_stack([field.to_numpy() for field in items.flatten()]).view(np.complex128)
    elif items.type == pa.float32():
        flat = items.to_numpy().astype(float)
    else:
        flat = items.to_numpy(zero_copy_only=False)
    if not column.null_count:
        return np.asarray(flat.reshape(-1, objects))
    values = no_values((len(part), objects), flat.dtype)
    values[column.is_valid().to_numpy(zero_copy_only=False)] = flat.reshape(-1, objects)
    return values


def no_values(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    return np.full(shape, _NO_VALUE[dtype.kind], dtype)


def stacked(blocks: list[Array]) -> Array:
    """Join consecutive blocks of one property. Those from before its first value take the type of the last."""
    dtype = blocks[-1].dtype
    return np.concatenate([block if block.dtype == dtype else no_values(block.shape, dtype) for block in blocks])
