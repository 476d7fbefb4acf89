"""Remembering the engine's searches for the objects of a class.

As it initialises, each house and each solar panel finds the climate by comparing the class of every object in the
model, and then walks the objects again up to the first match. That time grows with the square of the model. The answer
cannot change while the model has the same objects, so only the first search for a class is left to the engine.

Modules reach the core through a table of functions, and not by name, so this patch writes into that table.
"""

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_size_t, c_uint32, c_void_p
from typing import NamedTuple

from gldcontrol.server.patches.linkage import address_for_the_engine

# These byte offsets in the table of functions come from objdump, and the words of a search from gldcore/find.h.
_FIND_OBJECTS, _FIND_NEXT = 0x148, 0x150
_FT_CLASS, _SAME, _FT_END = 3, 10, 0
_LIST_HEAD_BYTES, _LIST_PADDING_BYTES = 8, 3
"""A list of results holds its size and its count of matches, and then a bit for each object of the model."""

_Search = ctypes.CFUNCTYPE(c_void_p, *[c_size_t] * 24, *[c_double] * 8)
"""A search has any number of arguments, of which the engine's longest has under 20. Surplus ones do no harm."""
_Next = ctypes.CFUNCTYPE(c_void_p, c_void_p, c_void_p)


class _Answer(NamedTuple):
    results: bytes
    first_match: int | None


def remember_searches(core: ctypes.CDLL) -> None:
    """Answer each repeated search for a class with a copy of the first answer. This is safe only on one thread."""
    search, following = _Search(("find_objects", core)), _Next(("find_next", core))
    count_objects = ctypes.CFUNCTYPE(c_uint32)(("object_get_count", core))
    allocate = ctypes.CFUNCTYPE(c_void_p, c_size_t)(("module_malloc", core))
    table = c_size_t.in_dll(core, "callbacks").value
    search_slot, next_slot = (c_void_p.from_address(table + offset) for offset in (_FIND_OBJECTS, _FIND_NEXT))
    engines_next = next_slot.value
    answers: dict[tuple[bytes, int], _Answer] = {}
    latest = _Answer(b"", None)

    def find_next(results: int, after: int | None) -> int | None:
        """Stand in for one call, since a recorder of a group makes this call for each object in each step."""
        next_slot.value = engines_next
        is_known = after is None and _contents(results) == latest.results
        return latest.first_match if is_known else following(results, after)

    our_next = address_for_the_engine(_Next(find_next))

    def find_objects(*arguments: int) -> int | None:
        nonlocal latest
        results: int | None
        if (kind := _class_sought(arguments)) is None:
            results = search(*arguments)
        elif (key := (kind, count_objects())) not in answers:
            if results := search(*arguments):
                answers[key] = _Answer(_contents(results), following(results, None))
        else:
            latest = answers[key]
            # The caller may change or free its list, so each gets its own.
            if results := allocate(len(latest.results) + _LIST_PADDING_BYTES):
                ctypes.memmove(results, latest.results, len(latest.results))
                next_slot.value = our_next
        return results

    search_slot.value = address_for_the_engine(_Search(find_objects))


def _class_sought(arguments: Sequence[int]) -> bytes | None:
    """Return the class if the search is a new one for that class and nothing else. A C int fills half an argument."""
    earlier_results, field, comparison, text, end = arguments[:5]
    words = c_uint32(field).value, c_uint32(comparison).value, c_uint32(end).value
    return ctypes.string_at(text) if not earlier_results and words == (_FT_CLASS, _SAME, _FT_END) else None


def _contents(results: int) -> bytes:
    return ctypes.string_at(results, _LIST_HEAD_BYTES + c_uint32.from_address(results).value)
