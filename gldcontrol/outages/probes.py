"""What a run with faults records beyond the usual."""

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices import battery, inverter, switchgear
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.audit.network import power_taken
from gldcontrol.results.probes import Term

WITHOUT_FAULTS = "without_faults"
"""The folder, within the run's, of the same run without its faults."""
RATING_VA = inverter.QUANTITIES["rating_va"]
CELLS = tuple(battery.Batteries.QUANTITIES[quantity] for quantity in ("charge", "reserve", "capacity_wh"))


def customers(feeder: Feeder) -> list[str]:
    return [*feeder.wired_houses, *feeder.plain_loads]


def customer_flows(feeder: Feeder) -> list[tuple[str, Term]]:
    """The terms of each customer's consumption."""
    terms = [(house, Term(switchgear.HOUSE_ENERGY_WH, house)) for house in feeder.wired_houses]
    return terms + [(load, Term(prop, name, sign)) for load, prop, name, sign in switchgear.load_readings(feeder)]


def working_inverters(catalog: Catalog) -> list[str]:
    return [name for name in catalog.of_kind("inverter") if not switchgear.is_offline(catalog, name)]


def outage_measurements(feeder: Feeder, commanded: Addresses) -> Addresses:
    catalog = feeder.catalog
    if not (links := switchgear.faultable(catalog)):
        return {}
    wanted: list[Addresses] = [{switchgear.FED_BY: customers(feeder), switchgear.FAULTED: links}]
    wanted += [{term.property: [term.name]} for _, term in customer_flows(feeder)]
    if buses := commanded.get(switchgear.FORMING):
        inverters = working_inverters(catalog)
        cells = [name for name in (catalog.child(name, "battery") for name in inverters) if name]
        wanted += [switchgear.formed_readings(buses), dict.fromkeys(CELLS, cells)]
        wanted.append(dict.fromkeys((switchgear.FED_BY, RATING_VA, inverter.OUTPUT), inverters))
        wanted.append({switchgear.FED_BY: [term.name for term in power_taken(feeder)]})
    return merged(wanted)
