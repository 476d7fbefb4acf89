"""What a HELICS federation adds to gldcontrol."""

from gldcontrol.helics.extension import HELICS, Federation
from gldcontrol.helics.settings import HelicsSettings
from gldcontrol.runner.study.extension import ExtensionKind
from gldcontrol.scenario.schema import ScenarioTable

FEATURE: list[object] = [
    ScenarioTable(HELICS, HelicsSettings, "Makes the run a HELICS federate.", runs_only_once="a federation"),
    ExtensionKind(HELICS, Federation),
]
