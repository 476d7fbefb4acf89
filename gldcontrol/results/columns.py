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

TIME = "time_s"
_OBJECTS_KEY = b"objects"
_FLOAT, _TEXT = pa.float64(), pa.string()
_COMPLEX = pa.struct([("real", _FLOAT), ("imag", _FLOAT)])
_KINDS = {"f": "real", "i": "real", "u": "real", "b": "real", "c": "complex", "O": "text", "U": "text"}
_LISTS = {"real": pa.list_(_FLOAT), "complex": pa.list_(_COMPLEX), "text": pa.list_(_TEXT)}
_NO_VALUE: dict[str, Any] = {"f": np.nan, "c": complex(np.nan, np.nan), "O": ""}


class StepEncoder:
    """One row per step, and one list column for each property that has had a value."""

    def __init__(self, addresses: Addresses) -> None:
        self._sizes = {name: len(objects) for name, objects in addresses.items()}
        self._offsets = {name: pa.py_buffer(np.array([0, size], np.int32)) for name, size in self._sizes.items()}
        self._kinds: dict[str, str] = {}
        names = json.dumps({name: list(objects) for name, objects in addresses.items()}, separators=(",", ":"))
        self.schema = pa.schema([(TIME, pa.int64())], {_OBJECTS_KEY: names})

    def encode(self, time_s: int, values: Values) -> pa.RecordBatch:
        given = {name: array for name, array in values.items() if self._admit(name, array)}
        columns = [
            self._row(name, kind, given[name]) if name in given else pa.nulls(1, _LISTS[kind])
            for name, kind in self._kinds.items()
        ]
        time = pa.Array.from_buffers(pa.int64(), 1, [None, pa.py_buffer(np.array([time_s], np.int64))])
        return pa.RecordBatch.from_arrays([time, *columns], schema=self.schema)

    def _admit(self, name: str, array: Array) -> bool:
        """Say whether there is anything to store. An array without a value says nothing about the property's type."""
        if array.shape != (self._sizes[name],):
            raise ValueError(f"{name} has {self._sizes[name]} objects, but values of shape {array.shape}")
        kind, fixed = _KINDS[array.dtype.kind], self._kinds.get(name)
        if kind == fixed or (kind, fixed) == ("real", "complex"):
            return True
        if not is_given(array.astype(object) if kind == "text" else array).any():
            return False
        if fixed:
            raise RunError(f"the values of {name} were {fixed} and are now {kind}: a property must keep its type")
        self._kinds[name] = kind
        self.schema = self.schema.append(pa.field(name, _LISTS[kind]))
        return True

    def _row(self, name: str, kind: str, array: Array) -> pa.Array:
        if kind == "text":
            items = pa.array(array, _TEXT)
        elif kind == "complex":
            items = pa.Array.from_buffers(
                _COMPLEX, len(array), [None], children=[_floats(array.real), _floats(array.imag)]
            )
        else:
            items = _floats(array)
        return pa.Array.from_buffers(_LISTS[kind], 1, [None, self._offsets[name]], children=[items])


class FlatEncoder:
    """The same rows for a step that comes as one array of numbers, in the order of the addresses.

    The batch is made once, over memory that each step fills anew, so a step costs little with any number of columns.
    Many columns have the same objects, and each of those after the first gives that one's name in place of a list.
    """

    def __init__(self, addresses: Addresses, is_double: Callable[[str], bool]) -> None:
        """The columns for which `is_double` is false are stored in single precision."""
        sizes = [len(objects) for objects in addresses.values()]
        self._time_s = np.zeros(1, np.int64)
        self._doubles, self._singles = np.zeros(sum(sizes)), np.zeros(sum(sizes), np.float32)
        columns = {TIME: pa.Array.from_buffers(pa.int64(), 1, [None, pa.py_buffer(self._time_s)])}
        first_with: dict[tuple[str, ...], str] = {}
        names: dict[str, str | Sequence[str]] = {}
        for (name, objects), end in zip(addresses.items(), accumulate(sizes), strict=True):
            part = (self._doubles if is_double(name) else self._singles)[end - len(objects) : end]
            items = pa.Array.from_buffers(pa.from_numpy_dtype(part.dtype), len(part), [None, pa.py_buffer(part)])
            columns[name] = pa.ListArray.from_arrays([0, len(part)], items)
            first = first_with.setdefault(tuple(objects), name)
            names[name] = list(objects) if first == name else first
        self._batch = pa.record_batch(columns, metadata={_OBJECTS_KEY: json.dumps(names, separators=(",", ":"))})
        self.schema = self._batch.schema

    def encode(self, time_s: int, values: Array) -> pa.RecordBatch:
        """Return a batch that holds until the next call."""
        self._time_s[0], self._doubles[:], self._singles[:] = time_s, values, values
        return self._batch


def _floats(array: Array) -> pa.Array:
    # Several times faster than pa.array, and this runs for every property at every step.
    return pa.Array.from_buffers(_FLOAT, len(array), [None, pa.py_buffer(np.ascontiguousarray(array, np.float64))])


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
