"""Shortening the engine's walks through its own lists. On a large feeder each link is a wait for memory."""

import ctypes
from collections.abc import Iterator
from ctypes import c_int, c_int64, c_uint64, c_void_p

from gldcontrol.server.patches.linkage import redirect

# These byte offsets in the engine's structures come from objdump.
_SOURCE_OF_TRANSFORM = 0x8
_FIRST_OF_LIST, _NEXT_OF_ITEM = 0x8, 0x10
_NEVER = 2**63 - 1
_SHUFFLE = "_Z12list_shuffleP6s_list"
_Sync = ctypes.CFUNCTYPE(c_int64, c_int64, c_int, c_void_p)
_Shuffle = ctypes.CFUNCTYPE(None, c_void_p)


def _word(address: int) -> c_uint64:
    return c_uint64.from_address(address)


def _chain(address: int, next_at: int) -> Iterator[int]:
    while address:
        yield address
        address = _word(address + next_at).value


def _object_number(address: int) -> int:
    """An object begins with its number."""
    return c_int.from_address(address).value


def skip_absent_transforms(core: ctypes.CDLL) -> None:
    """After each pass the engine searches all transforms for those of properties. Most models have only schedules."""
    following = ctypes.CFUNCTYPE(c_void_p, c_void_p)(("transform_getnext", core))
    original, sources, transform = _Sync(("transform_syncall", core)), 0, None
    while transform := following(transform):
        sources |= c_int.from_address(transform + _SOURCE_OF_TRANSFORM).value

    def sync(time_s: int, wanted: int, delta_time: int | None) -> int:
        return int(original(time_s, wanted, delta_time)) if wanted & sources or delta_time else _NEVER

    redirect(core, {"transform_syncall": _Sync(sync)})


def sort_ranks(core: ctypes.CDLL) -> None:
    """Sync the objects of a rank in the order of their numbers, and not shuffled. This changes the round-off of sums.

    That is nearly their order in memory. Their addresses would not do, for those change with the model's very comments.
    """
    original = _Shuffle((_SHUFFLE, core))

    def shuffle(rank: int | None) -> None:
        original(rank)  # It draws random numbers, and later draws must stay the same.
        items = [_word(item) for item in _chain(_word(rank + _FIRST_OF_LIST).value if rank else 0, _NEXT_OF_ITEM)]
        in_order = sorted((item.value for item in items), key=_object_number)
        for item, address in zip(items, in_order, strict=True):
            item.value = address

    redirect(core, {_SHUFFLE: _Shuffle(shuffle)})
