"""Which houses a controller takes."""

from fnmatch import fnmatchcase
from hashlib import blake2b
from pathlib import Path

import numpy as np

from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.house_table import read_house_table
from gldcontrol.population import Catalog, Houses, houses_from_table
from gldcontrol.settings import Selection


def select(among: Houses, selection: Selection, catalog: Catalog, seed: int) -> Houses:
    """Apply `houses`, then `pattern`, then `share`."""
    houses = among
    if isinstance(selection.houses, Path):
        houses = read_house_table(selection.houses, catalog)
    elif selection.houses is not None:
        houses = houses_from_table(catalog, {"house": selection.houses}, {}, "houses")
    if selection.pattern is not None:
        matching = np.array([fnmatchcase(name, selection.pattern) for name in houses.house], dtype=bool)
        if not matching.any():
            known = f": the houses are {some_of(list(houses.house))}" if len(houses) else ""
            raise InputError(f"pattern {selection.pattern!r} matches no house{known}")
        houses = houses.take(matching)
    if selection.share is not None:
        first, last = selection.share if isinstance(selection.share, tuple) else (0.0, selection.share)
        order = _shuffled(houses, seed)
        houses = houses.take(np.array(sorted(order[round(first * len(order)) : round(last * len(order))]), dtype=int))
    return houses


def _shuffled(houses: Houses, seed: int) -> list[int]:
    """An order that depends on the seed and the names alone, so that every controller's shares fit together."""
    keys = [blake2b(f"{seed} {name}".encode(), digest_size=8).digest() for name in houses.house]
    return sorted(range(len(keys)), key=keys.__getitem__)
