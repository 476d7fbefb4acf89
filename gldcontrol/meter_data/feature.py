"""What driving loads by meter data adds to gldcontrol."""

from gldcontrol.meter_data.extension import MeasuredLoads
from gldcontrol.meter_data.settings import MeterDataSettings
from gldcontrol.runner.study.extension import ExtensionKind
from gldcontrol.scenario.schema import ScenarioTable

FEATURE: list[object] = [
    ScenarioTable("meter_data", MeterDataSettings, "Data from customers' meters, which drives the model's loads."),
    ExtensionKind("meter_data", MeasuredLoads),
]
