"""Which houses a controller takes."""

import re
from fnmatch import fnmatchcase
from hashlib import blake2b

import numpy as np
from pydantic import BaseModel

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.core.settings import Selection, TableFile
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.house_table import houses_from_table, read_house_table


def select(among: Houses, selection: Selection, catalog: Catalog, seed: int) -> Houses:
    """Apply `houses`, then `pattern`, then `share`."""
    houses = among
    if isinstance(selection.houses, TableFile):
        houses = read_house_table(selection.houses, catalog)
        if not _lists_numbers(selection):
            houses = _in_standard_order(houses, catalog)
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


def _lists_numbers(setting: object) -> bool:
    """Whether a setting may give one number for each house, and so relies on the order of a table's rows."""
    if isinstance(setting, BaseModel | dict):
        return any(map(_lists_numbers, dict(setting).values()))
    return isinstance(setting, list) and any(isinstance(item, float) or _lists_numbers(item) for item in setting)


def _in_standard_order(houses: Houses, catalog: Catalog) -> Houses:
    """The model's order, or else the names' with 2 before 10, so that sorting a table changes no house's draws."""
    if catalog:
        place = {name: index for index, name in enumerate(catalog.entries)}
        return houses.take(np.argsort([place[name] for name in houses.house]))
    keys = [(re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name) for name in houses.house]
    return houses.take(np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=int))


def _shuffled(houses: Houses, seed: int) -> list[int]:
    """An order that depends on the seed and the names alone, so that every controller's shares fit together."""
    keys = [blake2b(f"{seed} {name}".encode(), digest_size=8).digest() for name in houses.house]
    return sorted(range(len(keys)), key=keys.__getitem__)
