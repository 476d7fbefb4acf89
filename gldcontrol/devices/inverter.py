"""What batteries, PV and other sources share: the inverter. Power is positive when it is injected."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.devices.model_text import keyword, numbers
from gldcontrol.devices.obedience import Check, Seen, Witness
from gldcontrol.devices.obstacle import Obstacle, wrong_setting
from gldcontrol.feeder.description import Feeder

MODE = "four_quadrant_control_mode"
OUTPUT = "VA_Out"
QUANTITIES = {"output_va": OUTPUT, "rating_va": "rated_power", "efficiency": "inverter_efficiency"}

TOLERANCE_PU, TOLERANCE_VA = 0.02, 10.0
_CHARGE_MARGIN = 1e-3


class Inverters(Fleet):
    """Inverters that are told their real power, and perhaps their reactive power."""

    _phases: Floats | None = None

    def read(self, quantity: str, step: Step) -> Array:
        values = super().read(quantity, step)
        if quantity != "rating_va":
            return values
        if self._phases is None:
            self._phases = phase_counts(self.catalog, self.names)
        return np.asarray(values * self._phases)

    def power(
        self, real_w: Floats | float | None = None, reactive_var: Floats | float | None = None
    ) -> dict[str, Array]:
        commands = {} if real_w is None else self._command("P_Out", real_w)
        return commands if reactive_var is None else commands | self._command("Q_Out", reactive_var)


def phase_counts(catalog: Catalog, inverters: Sequence[str] | Array) -> Floats:
    """`rated_power` is that of one phase. An inverter that states no phases has those of its parent."""
    parents = [catalog.entries[name].parent if name in catalog else "" for name in inverters]
    inherited = (catalog.setting(parent, "phases", "S") for parent in parents)
    phases = [catalog.setting(name, "phases", text) for name, text in zip(inverters, inherited, strict=True)]
    return np.array([1 if "S" in text else sum(map(text.count, "ABC")) for text in phases], dtype=float)


def unseen_by_meters(catalog: Catalog) -> list[str]:
    """The inverters whose current the engine's meters leave out, although it flows in the lines."""
    dynamic = catalog.of_kind("inverter_dyn")
    return [name for name in dynamic if catalog.setting(name, "control_mode") == "GFL_CURRENT_SOURCE"]


def mode_of(catalog: Catalog, inverter: str) -> str:
    return keyword(catalog, inverter, MODE, "CONSTANT_PF")


def mode_obstacles(catalog: Catalog, inverter: str, modes: Sequence[str], reactive: bool) -> Iterator[Obstacle]:
    """What keeps an inverter from working in one of these modes, of which `take_over` sets the first."""
    if inverter not in catalog:
        return
    if (kind := keyword(catalog, inverter, "inverter_type", "FOUR_QUADRANT")) != "FOUR_QUADRANT":
        yield wrong_setting("inverter_type", kind, "FOUR_QUADRANT", refused=True)
        if not catalog.setting(inverter, "rated_power"):  # As a four-quadrant inverter it would have 25 kVA.
            yield Obstacle("it has no rated_power", remedy="give it one, as simulator.set can", refused=True)
    if (mode := mode_of(catalog, inverter)) not in modes:
        yield wrong_setting(MODE, mode, modes[0], refused=True)
    if keyword(catalog, inverter, "generator_status") == "OFFLINE":
        yield wrong_setting("generator_status", "OFFLINE", "ONLINE")
    if reactive and (regulation := keyword(catalog, inverter, "pf_reg", "EXCLUDED")) != "EXCLUDED":
        yield wrong_setting("pf_reg", regulation, "EXCLUDED")


def obstacles(feeder: Feeder, inverter: str, written: Collection[str]) -> Iterator[Obstacle]:
    catalog = feeder.catalog
    if "power_factor" in written:
        yield from mode_obstacles(catalog, inverter, ["CONSTANT_PF"], reactive=True)
    elif "P_Out" in written or "Q_Out" in written:
        yield from mode_obstacles(catalog, inverter, ["CONSTANT_PQ"], reactive="Q_Out" in written)
        battery = catalog.child(inverter, "battery")
        if keyword(catalog, battery, "use_internal_battery_model", "TRUE") != "TRUE":
            remedy = "set use_internal_battery_model to true on the battery, as simulator.set can"
            yield Obstacle("its battery has no model of its charge", remedy=remedy)


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    for command, missed in (("P_Out", _real_missed), ("Q_Out", _reactive_missed)):
        names = commanded.get(command, ())
        storing = [name for name in names if catalog.child(name, "battery")]
        seen = _witnesses(catalog, storing)
        if command == "P_Out":
            seen["charge"] = Witness("state_of_charge", [catalog.child(name, "battery") for name in storing])
            seen["reserve"] = Witness("soc_reserve", storing, numbers(catalog, storing, "soc_reserve", 0))
        yield Check(command, storing, seen, missed, "output_va")
        sunlit = [name for name in names if name in catalog and not catalog.child(name, "battery")]
        seen = _witnesses(catalog, sunlit) | {"source_w": Witness("P_In", sunlit)}
        efficiency = numbers(catalog, sunlit, "inverter_efficiency", np.nan)
        seen["efficiency"] = Witness("inverter_efficiency", sunlit, efficiency)
        yield Check(command, sunlit, seen, missed, "output_va", companions=[MODE])


def _witnesses(catalog: Catalog, names: Sequence[str]) -> dict[str, Witness]:
    return {
        "output_va": Witness(OUTPUT, names),
        "phase_va": Witness("rated_power", names, numbers(catalog, names, "rated_power", np.nan)),
        "phases": Witness("", names, phase_counts(catalog, names)),
    }


def _off_by(given: Floats, seen: Seen) -> Bools:
    """Whether it gives other than it was asked. Less is allowed at its rating, or at the power of its source."""
    asked, most_va = seen["asked"], seen["phase_va"] * seen["phases"]
    tolerance = TOLERANCE_PU * abs(asked) + TOLERANCE_VA
    if "source_w" in seen:
        most_va = np.minimum(most_va, seen["source_w"] * seen["efficiency"])
    at_limit = abs(seen["output_va"]) >= (1 - TOLERANCE_PU) * most_va
    short = (given * np.sign(asked) >= -tolerance) & (abs(given) < abs(asked))
    return np.asarray((abs(given - asked) > tolerance) & ~(short & at_limit))


def _real_missed(seen: Seen) -> Bools:
    missed = _off_by(seen["output_va"].real, seen)
    if "charge" in seen:
        empty, full = seen["charge"] <= seen["reserve"] + _CHARGE_MARGIN, seen["charge"] >= 1 - _CHARGE_MARGIN
        missed &= ~np.where(seen["asked"] > 0, empty, full) | (abs(seen["output_va"].real) > abs(seen["asked"]))
    return missed


def _reactive_missed(seen: Seen) -> Bools:
    return _off_by(seen["output_va"].imag, seen)
