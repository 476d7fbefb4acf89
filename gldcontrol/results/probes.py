"""What every run records, so that its metrics need nothing but the run folder."""

from collections.abc import Iterable
from typing import NamedTuple

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.devices import battery, building, ev_charger, inverter, storage, thermostat
from gldcontrol.devices.water_heater import temperature_and_own
from gldcontrol.feeder.description import LOADS, METERS, Feeder

METER_VOLTAGE = "measured_voltage_1"
METER_POWER = "measured_real_power"
METER_ENERGY = "measured_real_energy"
REACTIVE_POWER = "measured_reactive_power"
REACTIVE_ENERGY = "measured_reactive_energy"
COMPLEX_POWER = "measured_power"
SUBSTATION_POWER = "distribution_load"
SUBSTATION_ENERGY = "distribution_real_energy"
INVERTER_POWER = inverter.OUTPUT
TAP_CHANGES = tuple(f"tap_{phase}_change_count" for phase in "ABC")
SWITCHINGS = tuple(f"cap_{phase}_switch_count" for phase in "ABC")

_HEAD_ENERGY = {"substation": SUBSTATION_ENERGY, **dict.fromkeys(METERS, METER_ENERGY)}


class Term(NamedTuple):
    """A reading that goes into a sum, and its factor there."""

    property: str
    name: str
    factor: complex = 1
    at_start: bool = False
    """A step takes the reading at its start, and not the one at its end."""


class Devices(NamedTuple):
    """Every device of the model, with or without a house."""

    houses: list[str]
    water_heaters: list[str]
    pv_inverters: list[str]
    batteries: dict[str, str]
    """By inverter. The battery's name is empty where only the inverter is known."""
    ev_chargers: list[str]


def devices(catalog: Catalog, houses: Houses) -> Devices:
    def named(*groups: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(name for group in groups for name in group if name))

    storing = houses.having("battery_inverter")
    return Devices(
        named(houses.house, catalog.of_kind("house")),
        named(houses.water_heater, catalog.of_kind("waterheater")),
        named(houses.pv_inverter, catalog.inverters_of("solar")),
        dict(zip(storing.battery_inverter, storing.battery, strict=True)) | catalog.inverters_of("battery"),
        named(houses.ev_charger, catalog.of_kind("evcharger_det")),
    )


def head_power(network: Feeder) -> list[Term]:
    """The complex power into the feeder, in VA. A plain node has none of its own, so what leaves it is summed."""
    terms = []
    for bus in network.swings:
        if network.kind(bus) in METERS:
            terms += [Term(METER_POWER, bus), Term(REACTIVE_POWER, bus, 1j)]
        elif network.kind(bus) == "substation":
            terms.append(Term(SUBSTATION_POWER, bus))
        else:
            children = [entry.name for entry in network.catalog.rows() if entry.parent == bus]
            nodes = {bus, *(name for name in children if network.kind(name) not in METERS)}
            terms += [Term(COMPLEX_POWER, n) for n in (bus, *children) if network.kind(n) in (*METERS, *LOADS)]
            terms += [Term("power_in", link) for link, (start, _) in network.links.items() if start in nodes]
            terms += [Term("power_out", link, -1) for link, (_, end) in network.links.items() if end in nodes]
    return terms


def head_energy(network: Feeder) -> list[Term]:
    """The counters of the real energy into the feeder, in Wh, if every SWING bus has one."""
    terms = [Term(_HEAD_ENERGY.get(network.kind(bus), ""), bus) for bus in network.swings]
    return terms if all(term.property for term in terms) else []


def head_reactive_energy(network: Feeder) -> list[Term]:
    """The same for reactive energy, in varh."""
    metered = all(network.kind(bus) in METERS for bus in network.swings)
    return [Term(REACTIVE_ENERGY, bus) for bus in network.swings if metered]


def meter_flows(network: Feeder, meters: Iterable[str]) -> list[Term]:
    """What gives each meter's real energy: its counter, unless it overcounts and its link can tell instead."""
    # With houses on a `load` under it, a meter counts about 40 % more than reaches it.
    catalog = network.catalog
    on_loads = [house for house in catalog.of_kind("house") if network.kind(catalog.entries[house].parent) == "load"]
    overcounting = set(map(network.meter_of, on_loads))
    terms = []
    for meter in meters:
        link = next(network.upstream(meter), "")
        if meter in overcounting and link in network.links:
            forward = network.links[link][1] == meter
            terms.append(Term("power_out", link) if forward else Term("power_in", link, -1))
        else:
            terms.append(Term(METER_ENERGY, meter))
    return terms


def inverter_flows(pv_inverters: Iterable[str] = (), battery_inverters: Iterable[str] = ()) -> list[Term]:
    """Sunshine holds from a reading on, while a battery takes up its command just after the reading."""
    sunlit = [Term(INVERTER_POWER, name, at_start=True) for name in pv_inverters]
    return sunlit + [Term(INVERTER_POWER, name) for name in battery_inverters]


def losses(network: Feeder) -> list[Term]:
    """The complex losses of the links up to the customers' meters, in VA."""
    terms = []
    for link in network.unmetered(list(network.links)):
        # Under the sweep solver, an open switch reads as if it lost all the power of the bus beyond it.
        if network.catalog.setting(link, "status") == "OPEN":
            continue
        # `power_losses` adds up the phases' magnitudes, and so overstates where coupling moves power between them.
        if len(set(network.catalog.setting(link, "phases")) & set("ABC")) == 1:
            terms.append(Term("power_losses", link))
        else:
            terms += [Term("power_in", link), Term("power_out", link, -1)]
    return terms


def unmetered_power(network: Feeder) -> list[Term]:
    """The complex power of the loads that have no customer's meter, in VA."""
    catalog, loads = network.catalog, network.unmetered(network.catalog.of_kind(*LOADS))
    every = set(loads)

    def above(name: str) -> list[str]:
        return [entry.name for entry in catalog.ancestors(name)]

    # A load's reading includes its children, and all that flows on through links from it or from them.
    outermost = [load for load in loads if every.isdisjoint(above(load))]
    terms = [Term(COMPLEX_POWER, load) for load in outermost]
    onward = (link for link, (start, _) in network.links.items() if not every.isdisjoint([start, *above(start)]))
    return terms + [Term("power_in", link, -1) for link in onward]


def voltages(catalog: Catalog, meter: str) -> list[str]:
    """The properties that give a meter's line-to-neutral voltages."""
    if meter not in catalog or catalog.entries[meter].kind != "meter":
        return [METER_VOLTAGE, "measured_voltage_2"]
    phases = [phase for phase in "ABC" if phase in catalog.setting(meter, "phases")]
    return [f"measured_voltage_{phase}" for phase in phases or "ABC"]


def standard_measurements(catalog: Catalog, houses: Houses) -> Addresses:
    """The feeder's head, its links, the customers' meters and every device, each address once."""
    network, found = Feeder(catalog, houses), devices(catalog, houses)
    sums = (head_power, head_energy, head_reactive_energy, losses, unmetered_power)
    pairs = [(term.property, term.name) for terms in sums for term in terms(network)]
    pairs += [(term.property, term.name) for term in meter_flows(network, network.meters)]
    pairs += [(prop, meter) for meter in network.meters for prop in voltages(catalog, meter)]
    pairs += [(prop, heater) for heater in found.water_heaters for prop in temperature_and_own(catalog, heater)]
    pairs += storage.addresses(
        storage.stores(catalog, found.batteries.values(), found.water_heaters, found.ev_chargers)
    )
    for names, properties in (
        (network.meters, (METER_POWER, METER_ENERGY)),
        (found.houses, thermostat.RECORDED),
        (found.water_heaters, ("actual_load",)),
        ([*found.pv_inverters, *found.batteries], (INVERTER_POWER,)),
        (list(found.batteries.values()), (battery.CHARGE,)),
        (found.ev_chargers, (ev_charger.POWER_KW, ev_charger.CHARGE_PERCENT, ev_charger.LOCATION)),
        (catalog.of_kind("regulator"), TAP_CHANGES),
        (catalog.of_kind("capacitor"), SWITCHINGS),
    ):
        pairs += [(prop, name) for prop in properties for name in names if name]
    pairs += building.recorded(catalog)
    addresses: dict[str, list[str]] = {}
    for prop, name in dict.fromkeys(pairs):
        addresses.setdefault(prop, []).append(name)
    return addresses
