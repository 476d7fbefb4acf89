"""What NIST's Flexible Resource Controller adds to gldcontrol."""

from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("frc", "gldcontrol.frc:Frc"),
]
