"""A house's other loads, which are the engine's `ZIPload`."""

from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN, Addresses
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet, obeying_rows
from gldcontrol.devices.model_text import number
from gldcontrol.devices.obedience import Check, Seen, Witness
from gldcontrol.devices.obstacle import Obstacle
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.description import Feeder

_TOLERANCE_PU, _TOLERANCE_KW = 0.3, 0.02
"""Wide enough for a constant impedance at any voltage in service."""


class ZipLoads(Fleet):
    """Loads that can be scaled. A house appears in `houses` once for each of its loads."""

    KIND = "zip_load"
    QUANTITIES = {"own_factor": OWN + "multiplier", "duty_cycle": "duty_cycle", "wanted_kw": "base_power"}

    @classmethod
    def of(cls, setup: Setup, loads: str | list[str]) -> Self:
        """`loads` is a pattern, or names."""
        row_of = {house: row for row, house in enumerate(setup.houses.house)}
        entries = setup.catalog.entries.values()
        rows = {e.name: row_of[e.parent] for e in entries if e.kind == "ZIPload" and e.parent in row_of}
        chosen = [name for name in rows if fnmatchcase(name, loads)] if isinstance(loads, str) else loads
        if unknown := [name for name in chosen or [str(loads)] if name not in rows and loads != "*"]:
            known = f", which have {some_of(list(rows))}" if rows else ""
            raise InputError(f"controllers.{setup.name}.loads: no ZIPload {some_of(unknown)} in its houses{known}")
        names, house_rows = np.array(chosen, object), np.array([rows[name] for name in chosen], int)
        setup.skip(np.delete(setup.houses.house, house_rows), "no ZIPload")
        kept = obeying_rows(setup, setup.houses.take(house_rows), names, obstacles, ["multiplier"], "ZIPload")
        fleet = cls._enrolled(setup, setup.houses.take(house_rows[kept]), names[kept], house_rows[kept])
        fleet._drive("multiplier")
        fleet.sense("own_factor", "duty_cycle")
        return fleet

    def cycling(self, step: Step) -> Bools:
        """Those with a duty cycle of their own that the model's text does not show."""
        return np.asarray(self.read("duty_cycle", step) >= 0)

    def scale(self, factor: Floats, step: Step) -> dict[str, Array]:
        return self._command("multiplier", np.where(self.cycling(step), np.nan, factor * self.read("own_factor", step)))


def obstacles(feeder: Feeder, load: str, written: Collection[str]) -> Iterator[Obstacle]:
    if "multiplier" in written and number(feeder.catalog, load, "duty_cycle", -1) >= 0:
        yield Obstacle("the engine runs its duty cycle through multiplier", remedy="remove duty_cycle in the model")


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    names = [name for name in commanded.get("multiplier", ()) if catalog.kind(name) == "ZIPload"]
    seen = {"load_kva": Witness("actual_power", names), "wanted_kw": Witness("base_power", names)}
    yield Check("multiplier", names, seen, _missed, "load_kva")


def _missed(seen: Seen) -> Bools:
    due_kw = seen["asked"] * seen["wanted_kw"]
    return np.asarray(abs(seen["load_kva"].real - due_kw) > _TOLERANCE_PU * abs(due_kw) + _TOLERANCE_KW)
