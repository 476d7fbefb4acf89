"""What the simulation of commercial buildings adds to gldcontrol."""

from gldcontrol.buildings import metrics, section
from gldcontrol.buildings.extension import Buildings
from gldcontrol.buildings.settings import BuildingTables
from gldcontrol.runner.study.extension import ExtensionKind
from gldcontrol.scenario.schema import ScenarioTable

FEATURE: list[object] = [
    ScenarioTable("buildings", BuildingTables, "Commercial buildings in EnergyPlus.", stands_alone=True),
    ExtensionKind("buildings", Buildings),
    metrics.METRICS,
    section.SECTION,
]
