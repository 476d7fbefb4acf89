"""Keeping the engine's tree of names shallow while a model loads.

The engine finds its objects in a binary tree of their names. To balance that tree it measures all of it for each new
name, and without balancing, names that come in alphabetical order make a chain. Either way, loading grows with the
square of the model.

We know the names before the engine does. So its balancing is switched off, and it starts from a balanced tree of
placeholders that lie evenly among those names. Each real name then hangs only a few links below a placeholder. A
placeholder ends in a control character and stands for no object, so no search finds anything there.
"""

import ctypes
from collections.abc import Iterable

import numpy as np

from gldcontrol.server.patches.linkage import base_address, keep_alive, nothing, redirect

# The byte offset of the root in the core library, and the layout of a node, come from objdump.
_ROOT = 0x1CA728
_NODE = np.dtype([("name", "S64"), ("object", "u8"), ("before", "u8"), ("after", "u8"), ("balance", "i8")])
_ROTATIONS = ("_Z16rotate_tree_leftPP12s_objecttree", "_Z17rotate_tree_rightPP12s_objecttree")
_NAMES_PER_PLACEHOLDER = 4
_KEPT_BYTES = 62
"""This much of a name leaves room in a node for the control character and the closing zero."""


def stop_balancing(core: ctypes.CDLL) -> None:
    """Set the flag of `--avlbalance`, which stops the engine from measuring its tree.

    Even with that flag the engine rotates the parent of each new name, by balances that are then out of date, and for
    some orders of names it follows a null pointer. So the rotations are taken out too.
    """
    ctypes.c_bool.in_dll(core, "global_no_balance").value = True
    redirect(core, dict.fromkeys(_ROTATIONS, nothing()))


def plant_placeholders(core: ctypes.CDLL, names: Iterable[str]) -> None:
    """Give an engine that has no objects yet a tree in which these names will lie shallow."""
    root = ctypes.c_uint64.from_address(base_address(core) + _ROOT)
    if root.value:
        return
    ordered = sorted({name.encode()[:_KEPT_BYTES] + b"\x01" for name in names})[::_NAMES_PER_PLACEHOLDER]
    nodes = np.zeros(len(ordered), _NODE)
    nodes["name"] = ordered
    before, after, first_address = nodes["before"], nodes["after"], nodes.ctypes.data

    def linked(first: int, end: int) -> int:
        """Link these nodes into a balanced tree, and return the address of its root."""
        if first == end:
            return 0
        middle = (first + end) // 2
        before[middle], after[middle] = linked(first, middle), linked(middle + 1, end)
        return first_address + middle * _NODE.itemsize

    keep_alive(nodes)
    root.value = linked(0, len(nodes))
