"""What the control of commercial buildings adds to gldcontrol."""

from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("building", "gldcontrol.commercial.controller:BuildingController"),
    ControllerKind("fan_regulation", "gldcontrol.commercial.fan_regulation:FanRegulation"),
]
