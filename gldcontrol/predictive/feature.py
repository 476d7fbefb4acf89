"""What model-predictive control adds to gldcontrol."""

from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("mpc", "gldcontrol.predictive.controller:Mpc"),
]
