"""What voltage control adds to gldcontrol."""

from gldcontrol.scenario.controller_kinds import ControllerKind
from gldcontrol.voltage import equipment_metrics, metrics

FEATURE: list[object] = [
    ControllerKind("volt_var", "gldcontrol.voltage.smart_inverters:VoltVar"),
    ControllerKind("volt_watt", "gldcontrol.voltage.smart_inverters:VoltWatt"),
    ControllerKind("incentive", "gldcontrol.voltage.incentive:Incentive"),
    ControllerKind("opf", "gldcontrol.voltage.opf:Opf"),
    ControllerKind("cvr", "gldcontrol.voltage.cvr:Cvr"),
    metrics.METRICS,
    equipment_metrics.CVR_METRICS,
    equipment_metrics.WEAR_METRICS,
    metrics.MAP_LAYERS,
]
