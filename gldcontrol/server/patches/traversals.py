"""Shortening the engine's walks through its own lists and trees. On a large feeder each link is a wait for memory."""

import ctypes
from collections.abc import Iterator
from ctypes import c_int, c_int64, c_uint64, c_void_p

from gldcontrol.server.patches.linkage import base_address, nothing, redirect

# These byte offsets in the core library and in its structures come from objdump.
_TREE_OF_NAMES, _BEFORE, _AFTER = 0x1CA728, 0x48, 0x50
_SOURCE_OF_TRANSFORM = 0x8
_FIRST_OF_LIST, _NEXT_OF_ITEM = 0x8, 0x10
_NEVER = 2**63 - 1
_SHUFFLE = "_Z12list_shuffleP6s_list"
_ROTATIONS = ("_Z16rotate_tree_leftPP12s_objecttree", "_Z17rotate_tree_rightPP12s_objecttree")
_Sync = ctypes.CFUNCTYPE(c_int64, c_int64, c_int, c_void_p)
_Shuffle = ctypes.CFUNCTYPE(None, c_void_p)


def _word(address: int) -> c_uint64:
    return c_uint64.from_address(address)


def _chain(address: int, next_at: int) -> Iterator[int]:
    while address:
        yield address
        address = _word(address + next_at).value


def balance_names(core: ctypes.CDLL) -> None:
    """Relink the tree of names once the model has loaded, so that each read and write finds its object quickly."""
    root = _word(base_address(core) + _TREE_OF_NAMES)
    ordered, waiting = [], list(_chain(root.value, _BEFORE))
    while waiting:
        ordered.append(node := waiting.pop())
        waiting += _chain(_word(node + _AFTER).value, _BEFORE)

    def linked(first: int, end: int) -> int:
        if first == end:
            return 0
        node = ordered[middle := (first + end) // 2]
        _word(node + _BEFORE).value, _word(node + _AFTER).value = linked(first, middle), linked(middle + 1, end)
        return node

    root.value = linked(0, len(ordered))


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
    """Sync the objects of a rank in the order of memory, and not shuffled. This changes the round-off of sums."""
    original = _Shuffle((_SHUFFLE, core))

    def shuffle(rank: int | None) -> None:
        original(rank)  # It draws random numbers, and later draws must stay the same.
        items = [_word(item) for item in _chain(_word(rank + _FIRST_OF_LIST).value if rank else 0, _NEXT_OF_ITEM)]
        for item, address in zip(items, sorted(item.value for item in items), strict=True):
            item.value = address

    redirect(core, {_SHUFFLE: _Shuffle(shuffle)})


def stop_balancing_names(core: ctypes.CDLL) -> None:
    """Stop the engine from measuring its whole tree of names for each new one. This is the flag of `--avlbalance`.

    Even with that flag the engine rotates the parent of each new name, by balances that are then out of date, and for
    some orders of names it follows a null pointer. So the rotations are taken out too.
    """
    ctypes.c_bool.in_dll(core, "global_no_balance").value = True
    redirect(core, dict.fromkeys(_ROTATIONS, nothing()))
