"""The bytes of a journal, written and read without the cost of Arrow's objects.

A journal is an Arrow IPC stream with one message for each step. Arrow spends about as long on a column of one value as
on a column of thousands, so building a hundred columns in each step would take longer than the engine takes to solve a
small feeder. But the messages of consecutive steps differ only in their values. So Arrow encodes one message, and
each step writes its values into those same bytes. Likewise, a journal whose messages all have one header is a matrix of
steps by bytes, from which each column can be cut at once.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa

from gldcontrol.core.arrays import Array


class Message:
    """One step of a table, as the bytes that the journal holds."""

    def __init__(self, batch: pa.RecordBatch) -> None:
        self.schema, self.rows, self.value_bytes = batch.schema, len(batch), batch.get_total_buffer_size()
        self._encoded = batch.serialize()
        self.content = memoryview(self._encoded).cast("B")

    def time_s(self) -> int:
        """Return the time of the first row."""
        return int(self._time_s[0])

    @cached_property
    def _time_s(self) -> Array:
        return self.numbers(self.columns()[0])

    def columns(self) -> list[pa.Array]:
        """Return the columns as Arrow reads them from `content`, without a copy."""
        return list(pa.ipc.read_record_batch(self._encoded, self.schema).columns)

    def position(self, array: pa.Array, buffer: int = 1) -> int:
        """Return the byte at which a buffer of one of those columns begins. Buffer 1 has the values or offsets."""
        found = array.buffers()[buffer]
        return int(found.address - self._encoded.address) if found.size else 0

    def numbers(self, array: pa.Array) -> Array:
        """Return the place of an array's 64-bit numbers in `content`, to be written to."""
        dtype = np.float64 if pa.types.is_floating(array.type) else np.int64
        return np.frombuffer(self.content, dtype, len(array), self.position(array))

    def texts(self, array: pa.Array) -> tuple[Array, memoryview]:
        """Return the places of the end of each text, and of their letters. Arrow ignores any after the last end."""
        offsets, start = (
            np.frombuffer(self.content, np.int32, len(array) + 1, self.position(array)),
            self.position(array, 2),
        )
        return offsets[1:], self.content[start : start + offsets[-1]]


def read_journal(content: bytes) -> pa.Table | None:
    """Return the whole steps of a journal, or None if there is none."""
    with suppress(EOFError, OSError, pa.ArrowInvalid):  # Not even its first step is whole.
        if (table := _read_as_matrix(content)) is not None:
            return table
    batches = []
    with suppress(OSError, pa.ArrowInvalid):  # The torn tail.
        for batch in pa.ipc.open_stream(content):
            batches.append(batch)
    return pa.Table.from_batches(batches).combine_chunks() if batches else None


def _read_as_matrix(content: bytes) -> pa.Table | None:
    """Return the journal's table if every message has the header of the first, and so its values in the same places."""
    buffer = pa.py_buffer(content)
    stream = pa.BufferReader(buffer)
    schema = pa.ipc.read_schema(pa.ipc.read_message(stream))
    start = stream.tell()
    first = pa.ipc.read_message(stream)
    size = stream.tell() - start
    if (len(content) - start) % size or not first.body or not first.body.size:
        return None
    messages = np.frombuffer(content, np.uint8, offset=start).reshape(-1, size)
    headers = messages[:, : size - first.body.size].view(np.uint64)
    batch = pa.ipc.read_record_batch(first, schema)
    if not (headers == headers[0]).all() or not all(map(_can_be_cut, batch.columns)):
        return None
    cutter = _Cutter(messages, buffer.address + start)
    return pa.Table.from_arrays([cutter.cut(column) for column in batch.columns], schema=schema)


def _children(array: pa.Array) -> Sequence[pa.Array]:
    if pa.types.is_struct(array.type):
        return [array.field(number) for number in range(array.type.num_fields)]
    return [array.values] if pa.types.is_list(array.type) else []


def _can_be_cut(array: pa.Array) -> bool:
    """Say whether an array has only whole bytes for its values, with none missing, and at most one list."""
    if array.null_count or not len(array):
        return False
    if pa.types.is_struct(array.type) or (pa.types.is_list(array.type) and len(array) == 1):
        return all(map(_can_be_cut, _children(array)))
    return bool(pa.types.is_floating(array.type) or pa.types.is_integer(array.type) or pa.types.is_string(array.type))


class _Cutter:
    """Cuts a column of all steps from a matrix of steps by bytes, whose first row Arrow has read at `address`."""

    def __init__(self, messages: Array, address: int) -> None:
        self._messages, self._address = messages, address

    def cut(self, first: pa.Array) -> pa.Array:
        """Return the values of all steps, given those of the first."""
        steps, kind = len(self._messages), first.type
        children = [self.cut(child) for child in _children(first)]
        if pa.types.is_struct(kind):
            buffers = []
        elif pa.types.is_list(kind):
            buffers = [np.arange(steps + 1, dtype=np.int32) * len(first.values)]
        elif pa.types.is_string(kind):
            _, offsets, letters = first.buffers()
            ends = self._bytes(offsets, 4 * (len(first) + 1)).view(np.int32)
            is_used = np.arange(letters.size) < ends[:, -1:]
            buffers = [np.append(0, np.diff(ends)).cumsum(dtype=np.int32), self._bytes(letters, letters.size)[is_used]]
        else:
            buffers = [self._bytes(first.buffers()[1], len(first) * kind.byte_width)]
        return pa.Array.from_buffers(kind, steps * len(first), [None, *map(pa.py_buffer, buffers)], children=children)

    def _bytes(self, buffer: pa.Buffer, count: int) -> Array:
        start = buffer.address - self._address if count else 0
        return self._messages[:, start : start + count].copy()
