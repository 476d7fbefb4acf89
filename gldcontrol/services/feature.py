"""What the grid services add to gldcontrol."""

from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("services", "gldcontrol.services.controller:Services"),
    ControllerKind("interconnection", "gldcontrol.services.interconnection.controller:Interconnection"),
]
