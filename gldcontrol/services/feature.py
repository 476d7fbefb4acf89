"""What the grid services add to gldcontrol."""

from gldcontrol.scenario.controller_kinds import ControllerKind
from gldcontrol.services.results import metrics, section

FEATURE: list[object] = [
    ControllerKind("services", "gldcontrol.services.controller:Services"),
    ControllerKind("interconnection", "gldcontrol.services.interconnection.controller:Interconnection"),
    metrics.SERVICE_METRICS,
    metrics.FREQUENCY_METRICS,
    section.SECTION,
]
