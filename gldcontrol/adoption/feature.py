"""What adoption adds to gldcontrol."""

from gldcontrol.adoption.extension import Adoption
from gldcontrol.adoption.settings import AdoptionSettings
from gldcontrol.runner.study.extension import ExtensionKind
from gldcontrol.scenario.schema import ScenarioTable

FEATURE: list[object] = [
    ScenarioTable("adoption", AdoptionSettings, "Devices that a share of the houses get, in the model's private copy."),
    ExtensionKind("adoption", Adoption),
]
