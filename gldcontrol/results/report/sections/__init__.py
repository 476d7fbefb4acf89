"""The report's sections, in order."""

from gldcontrol.features import contributions
from gldcontrol.results.report.charts import ReportSection
from gldcontrol.results.report.sections import (
    assets,
    batteries,
    bills,
    feeder,
    feeder_map,
    house,
    joints,
    temperatures,
    typical_days,
    voltage,
)

_CORE_SECTIONS = (
    ReportSection(feeder.section, order=30),
    ReportSection(voltage.section, order=40),
    ReportSection(feeder_map.section, order=50),
    ReportSection(assets.section, order=55),
    ReportSection(temperatures.section, order=60),
    ReportSection(batteries.section, order=80),
    ReportSection(bills.section, order=90),
    ReportSection(house.section, order=110),
    ReportSection(typical_days.section, order=120),
    ReportSection(joints.section, order=900),
)


def report_sections() -> list[ReportSection]:
    """Return the sections of the core and of the features, in the order of the page."""
    return sorted([*_CORE_SECTIONS, *contributions(ReportSection)], key=lambda section: section.order)
