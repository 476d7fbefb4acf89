"""Switches, forming buses and the houses' main breakers.

A model has few of these. A run with faults adds them to its private copy, and gives the model's own links, buses and
houses the properties below in their place.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from gldcontrol.core.addresses import Addresses, merged, rows_of
from gldcontrol.core.arrays import Array, Bools, Floats, Ints, Names
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices.model_text import keyword
from gldcontrol.devices.obedience import Check, Seen, Witness
from gldcontrol.feeder.description import Feeder

PHASES = "ABC"
CLOSED, FORMING, MAIN_BREAKER = "closed", "forming", "main_breaker"
"""Commands of 1 or 0, to a link, a bus and a house."""
FAULTED = "faulted"
"""A link's fault indicator. As a setting in the catalog, it marks the links that a fault of the scenario names."""
FED_BY = "fed_by"
"""Of any object: `NOTHING`, `GRID`, or the `feed_number` of the bus that forms its island."""
NOTHING, GRID = -1, 0
HOUSE_POWER_W, HOUSE_ENERGY_WH = "house_real_power", "house_real_energy"
"""What a house draws, without the inverters on its meter."""
FORMED_POWER_VA = tuple(f"formed_power_{phase}" for phase in PHASES)
FORMED_ENERGY_WH = tuple(f"formed_energy_{phase}" for phase in PHASES)
"""What a forming bus supplies. Both are 0 on a phase that the bus lacks."""

DEAD_REGULATOR = "Control", "MANUAL"
"""For its configuration. At 0 V a regulator would run to its top tap, and meet the returning grid there."""
STATUS, SERVICE = "status", "service_status"
BUSES = ("node", "meter", "load", "capacitor")
SOURCE_BUSES = ("node", "meter", "load", "triplex_node", "triplex_meter")
_LOAD_POWER_VA = "measured_power"
_STRAY_VA, _DEAD_V = 100.0, 10.0


def faultable(catalog: Catalog) -> list[str]:
    """The links that the scenario's faults name."""
    return [entry.name for entry in catalog.rows() if FAULTED in entry.settings]


def feed_number(catalog: Catalog, bus: str) -> int:
    return catalog.entries[bus].id + 1


def is_swing_pq(catalog: Catalog, bus: str) -> bool:
    """Return whether a bus turns into a source without limit once it is cut off."""
    return keyword(catalog, bus, "bustype") == "SWING_PQ"


def is_offline(catalog: Catalog, inverter: str) -> bool:
    return keyword(catalog, inverter, "generator_status") == "OFFLINE"


def load_readings(feeder: Feeder) -> list[tuple[str, str, str, int]]:
    """Return the terms whose sum is each plain load's own power in VA, as (load, property, object, sign).

    A load's reading includes its child loads, and the links that are drawn from it. So these are taken off.
    """
    loads = dict.fromkeys(feeder.plain_loads)

    def load_at(node: str) -> str:
        return next((name for name in feeder.lineage(node) if name in loads), "")

    terms = [(load, _LOAD_POWER_VA, load, 1) for load in loads]
    if loads:
        terms += [(load_at(feeder.parent(load)), _LOAD_POWER_VA, load, -1) for load in loads]
        terms += [(load_at(start), "power_in", link, -1) for link, (start, _) in feeder.links.items()]
    return [term for term in terms if term[0]]


def while_dead(catalog: Catalog) -> Iterator[tuple[str, str, float | str]]:
    """Each object, setting and value that stops a device which the engine would keep running without a supply."""
    for name in catalog.of_kind("waterheater"):
        if keyword(catalog, name, "heat_mode") != "GASHEAT":
            yield name, "re_override", "OV_OFF"
    for name in catalog.of_kind("capacitor"):
        yield name, "control", "MANUAL"
    for name in catalog.of_kind("evcharger_det"):
        yield name, "maximum_charge_rate", 0.0
    for name in catalog.of_kind("inverter"):
        if keyword(catalog, name, "inverter_type") != "FOUR_QUADRANT":
            yield name, "generator_status", "OFFLINE"
        elif not is_offline(catalog, name):
            # Going OFFLINE would not stop its battery from draining.
            yield from ((name, "four_quadrant_control_mode", "CONSTANT_PQ"), (name, "P_Out", 0.0), (name, "Q_Out", 0.0))


def faults(feeder: Feeder, bus: str) -> Iterator[str]:
    if is_swing_pq(feeder.catalog, bus):
        yield (
            "once cut off, a SWING_PQ bus is a source without limit, and no meter counts what it supplies:"
            " to study islands, use [faults] and controllers.microgrids, which measure it"
        )


def checks(commanded: Addresses) -> Iterator[Check]:
    """No power passes an open link or main breaker, and a bus has a voltage while it forms an island."""
    links, buses, houses = (commanded.get(prop, ()) for prop in (CLOSED, FORMING, MAIN_BREAKER))
    flows = {end: Witness(end, links) for end in ("power_in", "power_out")}
    yield Check(CLOSED, links, flows, partial(_passes_power, list(flows)), "power_in")
    drawn = {"house_w": Witness(HOUSE_POWER_W, houses)}
    yield Check(MAIN_BREAKER, houses, drawn, partial(_passes_power, list(drawn)), "house_w")
    voltages = {phase: Witness(f"voltage_{phase}", buses) for phase in PHASES}
    yield Check(FORMING, buses, voltages, _forms_nothing, "A")


def _passes_power(flows: Sequence[str], seen: Seen) -> Bools:
    return np.asarray((seen["asked"] == 0) & np.all([np.abs(seen[flow]) > _STRAY_VA for flow in flows], axis=0))


def _forms_nothing(seen: Seen) -> Bools:
    return np.asarray((seen["asked"] == 1) & np.all([np.abs(seen[phase]) < _DEAD_V for phase in PHASES], axis=0))


def excused_when_dead(catalog: Catalog, checks: Iterator[Check]) -> Iterator[Check]:
    """The same tests of obedience, which a device without a supply cannot fail."""
    return map(_excused, checks) if faultable(catalog) else checks


def _excused(check: Check) -> Check:
    def missed(seen: Seen) -> Bools:
        return np.asarray(check.missed(seen) & (seen[FED_BY] != NOTHING))

    return check._replace(witnesses={**check.witnesses, FED_BY: Witness(FED_BY, check.devices)}, missed=missed)


def formed_readings(buses: Sequence[str]) -> Addresses:
    return merged({prop: buses} for prop in (*FORMED_POWER_VA, *FORMED_ENERGY_WH))


class PlainLoads:
    """The customers that are no house. They can be read, and not shed."""

    def __init__(self, feeder: Feeder) -> None:
        self.names = feeder.plain_loads
        self.reads: dict[str, Points] = {}
        self._sums: dict[str, tuple[Ints, Ints]] = {}
        """For each port, the load to which each reading is added, and its sign."""
        terms = load_readings(feeder)
        for prop in dict.fromkeys(term[1] for term in terms):
            loads, _, objects, signs = zip(*(term for term in terms if term[1] == prop), strict=True)
            self.reads[f"load.{prop}"] = Points(objects, prop)
            self._sums[f"load.{prop}"] = rows_of(loads, self.names), np.array(signs)

    def power_w(self, step: Step) -> Floats:
        power_w = np.zeros(len(self.names))
        for port, (rows, signs) in self._sums.items():
            np.add.at(power_w, rows, signs * step.readings[port].real)
        return power_w


class Switchgear:
    """Links to open, buses to form islands at, and houses to shed. Arrays follow the order of each of these."""

    def __init__(self, links: Names, buses: Names, houses: Names, watched: Names) -> None:
        """`watched` are the links whose fault indicators are read."""
        driven = {CLOSED: links, FORMING: buses, MAIN_BREAKER: houses}
        self.writes = {prop: Points(names, prop, (0, 1)) for prop, names in driven.items()}
        sensed = {FAULTED: watched, HOUSE_POWER_W: houses, **dict.fromkeys(formed_readings([""]), buses)}
        self.reads = {prop: Points(names, prop) for prop, names in sensed.items()}

    def faulted(self, step: Step) -> Bools:
        return np.asarray(step.readings[FAULTED] == 1)

    def house_w(self, step: Step) -> Floats:
        return step.readings[HOUSE_POWER_W]

    def formed_va(self, step: Step) -> Array:
        """Buses by phases."""
        return np.column_stack([step.readings[prop] for prop in FORMED_POWER_VA])

    def formed_wh(self, step: Step) -> Floats:
        """Buses by phases, since the run began."""
        return np.column_stack([step.readings[prop] for prop in FORMED_ENERGY_WH])

    def operate(self, closed: Bools, forming: Bools, supplied: Bools) -> dict[str, Array]:
        return {CLOSED: closed.astype(float), FORMING: forming.astype(float), MAIN_BREAKER: supplied.astype(float)}
