"""What a run with faults records beyond the usual."""

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices import battery, inverter, switchgear
from gldcontrol.results.probes import Term

WITHOUT_FAULTS = "without_faults"
"""The folder, within the run's, of the same run without its faults."""
RATING_VA = inverter.QUANTITIES["rating_va"]
CELLS = tuple(battery.Batteries.QUANTITIES[quantity] for quantity in ("charge", "reserve", "capacity_wh"))


def customers(catalog: Catalog) -> list[str]:
    return [*switchgear.wired_houses(catalog), *switchgear.plain_loads(catalog)]


def customer_flows(catalog: Catalog) -> list[tuple[str, Term]]:
    """The terms of each customer's consumption."""
    terms = [(house, Term(switchgear.HOUSE_ENERGY_WH, house)) for house in switchgear.wired_houses(catalog)]
    return terms + [(load, Term(prop, name, sign)) for load, prop, name, sign in switchgear.load_readings(catalog)]


def working_inverters(catalog: Catalog) -> list[str]:
    return [name for name in catalog.of_kind("inverter") if not switchgear.is_offline(catalog, name)]


def outage_measurements(catalog: Catalog, commanded: Addresses) -> Addresses:
    if not (links := switchgear.faultable(catalog)):
        return {}
    wanted: list[Addresses] = [{switchgear.FED_BY: customers(catalog), switchgear.FAULTED: links}]
    wanted += [{term.property: [term.name]} for _, term in customer_flows(catalog)]
    if buses := commanded.get(switchgear.FORMING):
        inverters = working_inverters(catalog)
        cells = [name for name in (catalog.child(name, "battery") for name in inverters) if name]
        wanted += [switchgear.formed_readings(buses), dict.fromkeys(CELLS, cells)]
        wanted.append(dict.fromkeys((switchgear.FED_BY, RATING_VA, inverter.OUTPUT), inverters))
    return merged(wanted)
