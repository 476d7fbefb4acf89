"""The report's sections, in order. Each is a function from the page to a section, or to None if no run calls for it."""

from collections.abc import Callable

from gldcontrol.buildings import section as buildings
from gldcontrol.outages import section as outage
from gldcontrol.results.report.charts import Page, Section
from gldcontrol.results.report.sections import batteries, bills, feeder, feeder_map, house, temperatures, voltage
from gldcontrol.services.results import section as services
from gldcontrol.transactive.results import section as bids

SECTIONS: tuple[Callable[[Page], Section | None], ...] = (
    outage.section,
    services.section,
    feeder.section,
    voltage.section,
    feeder_map.section,
    temperatures.section,
    buildings.section,
    batteries.section,
    bills.section,
    bids.section,
    house.section,
)
