"""PV panels behind inverters.

Reactive power is asked for as a power factor. In CONSTANT_PQ the engine limits apparent power to the sun's power, so
every var would cost real power. In CONSTANT_PF the limit is the inverter's rating.

A real inverter curtails by leaving the panels' maximum power point. The command is likewise the panels' `derating`,
which acts in CONSTANT_PF too, where the engine ignores `P_Out`. So one inverter can take both commands.
"""

from collections.abc import Collection, Iterator
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN, Addresses
from gldcontrol.core.arrays import Array, Bools, Floats, Names
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices import inverter
from gldcontrol.devices.fleet import Source, obeying_rows
from gldcontrol.devices.inverter import MODE, TOLERANCE_PU, TOLERANCE_VA
from gldcontrol.devices.model_text import keyword, numbers
from gldcontrol.devices.obedience import Check, Seen, Witness
from gldcontrol.devices.obstacle import Obstacle
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.description import Feeder

_EITHER_MODE = ("CONSTANT_PF", "CONSTANT_PQ")
_LEAST_SHARE = 1e-4
"""The sun's power is inferred from what is left of it, so that is never quite 0."""
_LEAST_FACTOR = 0.01
"""The engine takes a factor of 0 for "no real power", whatever the sign."""
_RATED_SUN_W_PER_SF = 92.902
_YIELD = (0.4, 1.35)
"""How far heat, cold, dirt and the inverter take the output from the panels' rating in the same sun."""


class PvInverters(inverter.Inverters):
    """`names` are those of the inverters."""

    KIND = "pv"
    QUANTITIES = {**inverter.QUANTITIES, "source_w": "P_In", "derating": "derating", "own_derating": OWN + "derating"}

    @classmethod
    def of(
        cls,
        setup: Setup,
        houses: Houses | None = None,
        *,
        reactive: bool = False,
        curtailed: bool = False,
        key: str = "",
        strict: bool = False,
    ) -> Self:
        """`reactive` allows the method of that name, `curtailed` allows `limit`, and neither allows `power`."""
        houses = setup.houses if houses is None else houses
        written = [prop for prop, wanted in (("power_factor", reactive), ("derating", curtailed)) if wanted] or [
            "P_Out"
        ]
        obstacles = inverter.obstacles if written == ["P_Out"] else _obstacles
        rows = obeying_rows(setup, houses, houses.pv_inverter, obstacles, written, "pv_inverter", key, strict)
        fleet = cls._enrolled(setup, houses.take(rows), houses.pv_inverter[rows], rows)
        if reactive:
            fleet._drive_power_factor(setup)
        if curtailed:
            if unknown := fleet.names[fleet._panels() == ""].tolist():
                lack = f"finds no solar object under {some_of(unknown)}: it needs the model"
                raise InputError(f"controllers.{setup.name} {lack}")
            fleet._drive("derating", objects=fleet._panels())
            fleet.sense("rating_va", "source_w", "efficiency", "derating", "own_derating")
        if not reactive and not curtailed:
            fleet._drive("P_Out")
        return fleet

    @classmethod
    def observed(cls, setup: Setup) -> Self:
        """Return all of the feeder's PV inverters, whatever their mode, to be read only."""
        return cls._whole_feeder(setup, "pv_inverter")

    def reactive(self, injected_var: Floats | float, step: Step, real_w: Floats | None = None) -> dict[str, Array]:
        """Reactive power comes first at the rating, and there is none without sun.

        It follows the real power until the next step. `real_w` is what that will be, if not as it was just read.
        """
        rating_va = self.read("rating_va", step)
        real_pu = (self.read("output_va", step).real if real_w is None else real_w) / rating_va
        commands = self._command("power_factor", power_factor(real_pu, np.clip(injected_var / rating_va, -1, 1)))
        switched = self.writes[self.port(MODE)].objects
        return commands | {self.port(MODE): np.full(len(switched), "CONSTANT_PF")}

    def available_w(self, step: Step) -> Floats:
        """What each would give if it were neither curtailed nor at its rating."""
        own, derating = self.read("own_derating", step), self.read("derating", step)
        uncurtailed_w = self.read("source_w", step) * np.divide(
            own, derating, out=np.ones(len(own)), where=derating > 0
        )
        return np.asarray(uncurtailed_w * self.read("efficiency", step))

    def limit(self, most_w: Floats | float, step: Step) -> dict[str, Array]:
        rating_va = self.read("rating_va", step)
        share = share_of_sun(most_w / rating_va, self.available_w(step) / rating_va)
        return self._command("derating", self.read("own_derating", step) * share)

    def _drive_power_factor(self, setup: Setup) -> None:
        in_pq = [inverter.mode_of(self.catalog, name) == "CONSTANT_PQ" for name in self.names]
        switched = self.names[np.array(in_pq, dtype=bool)]
        if len(switched) and not setup.take_over:
            setup.warn(
                f"controllers.{setup.name} switches {some_of(list(switched))} to CONSTANT_PF, "
                "in which P_Out and Q_Out have no effect"
            )
        self._drive("power_factor", (-1, 1))
        self._drive(MODE, objects=switched)
        # Never commanded, but claimed, so that a market that dispatches these inverters is refused and not ignored.
        self._drive("P_Out", objects=switched)
        self.sense("rating_va", "output_va")

    def _panels(self) -> Names:
        return np.array([self.catalog.child(name, "solar") for name in self.names], dtype=object)

    def _sources(self, quantity: str) -> list[Source]:
        if quantity.endswith("derating"):
            return [(self.QUANTITIES[quantity], self._panels(), np.ones(len(self), bool))]
        return super()._sources(quantity)


def power_factor(real_pu: Floats, reactive_pu: Floats) -> Floats:
    """The engine's `power_factor` for this reactive power. Negative injects."""
    real_pu = np.minimum(real_pu, np.sqrt(1 - reactive_pu**2))
    magnitude = np.maximum(np.cos(np.arctan2(np.abs(reactive_pu), np.abs(real_pu))), _LEAST_FACTOR)
    return np.where(reactive_pu > 0, -magnitude, magnitude)


def share_of_sun(limit_pu: Floats, available_pu: Floats) -> Floats:
    """The part of the panels' power to take. At a limit of 1 the inverter clips by itself."""
    share = limit_pu / np.maximum(available_pu, _LEAST_SHARE)
    return np.where(limit_pu >= 1, 1.0, np.clip(share, _LEAST_SHARE, 1))


def _obstacles(feeder: Feeder, name: str, written: Collection[str]) -> Iterator[Obstacle]:
    catalog = feeder.catalog
    yield from inverter.mode_obstacles(catalog, name, _EITHER_MODE, reactive="power_factor" in written)
    yield from panel_obstacles(feeder, catalog.child(name, "solar"), written)


def panel_obstacles(feeder: Feeder, panel: str, written: Collection[str]) -> Iterator[Obstacle]:
    if "derating" in written and keyword(feeder.catalog, panel, "SOLAR_POWER_MODEL") == "PV_CURVE":
        remedy = "set SOLAR_POWER_MODEL to FLATPLATE on the solar object, as simulator.set can"
        yield Obstacle("a PV_CURVE panel has no use for derating", remedy=remedy)


def carrier_obstacles(catalog: Catalog, name: str) -> Iterator[Obstacle]:
    """Those of an inverter whose panel is curtailed."""
    return inverter.mode_obstacles(catalog, name, _EITHER_MODE, reactive=False)


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    names = [name for name in commanded.get("power_factor", ()) if catalog.kind(name) == "inverter"]
    yield Check("power_factor", names, {"output_va": Witness(inverter.OUTPUT, names)}, _factor_missed, "output_va")
    panels = [name for name in commanded.get("derating", ()) if catalog.kind(name) == "solar"]
    names = [catalog.entries[panel].parent for panel in panels]
    seen = {
        "output_va": Witness(inverter.OUTPUT, names),
        "sun_w_per_sf": Witness("Insolation", panels),
        "panel_w": Witness("rated_power", panels),
        "phase_va": Witness("rated_power", names, numbers(catalog, names, "rated_power", np.nan)),
    }
    yield Check("derating", panels, seen, _derating_missed, "output_va")


def _factor_missed(seen: Seen) -> Bools:
    output_va, factor = seen["output_va"], seen["asked"]
    expected_var = -np.sign(factor) * abs(output_va) * np.sqrt(np.maximum(1 - factor**2, 0))
    return np.asarray(abs(output_va.imag - expected_var) > TOLERANCE_PU * abs(output_va) + TOLERANCE_VA)


def _derating_missed(seen: Seen) -> Bools:
    rated_w = seen["asked"] * seen["panel_w"] * seen["sun_w_per_sf"] / _RATED_SUN_W_PER_SF
    least_va, most_w = _YIELD[0] * np.minimum(rated_w, seen["phase_va"]), _YIELD[1] * rated_w
    output_va = seen["output_va"]
    return np.asarray((output_va.real > most_w + TOLERANCE_VA) | (abs(output_va) < least_va - TOLERANCE_VA))
