"""What the simulation of outages adds to gldcontrol."""

from gldcontrol.outages import metrics, section
from gldcontrol.outages.extension import Faults, FaultSettings
from gldcontrol.runner.study.extension import ExtensionKind
from gldcontrol.scenario.schema import ScenarioTable

FEATURE: list[object] = [
    ScenarioTable("faults", dict[str, FaultSettings], "Outages of the substation or of a line."),
    ExtensionKind("faults", Faults),
    metrics.METRICS,
    section.SECTION,
    section.MAP_LAYERS,
]
