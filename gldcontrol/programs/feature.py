"""What the utilities' programs add to gldcontrol."""

from gldcontrol.programs.charging import results as charging
from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("managed_charging", "gldcontrol.programs.charging.controller:ManagedCharging"),
    charging.METRICS,
]
