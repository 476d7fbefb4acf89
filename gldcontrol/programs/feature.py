"""What the utilities' programs add to gldcontrol."""

from gldcontrol.programs.charging import results as charging
from gldcontrol.programs.demand_response import impact, section
from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("managed_charging", "gldcontrol.programs.charging.controller:ManagedCharging"),
    ControllerKind("demand_response", "gldcontrol.programs.demand_response.controller:DemandResponse"),
    charging.METRICS,
    impact.METRICS,
    section.SECTION,
]
