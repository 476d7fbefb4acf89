"""A building's table in a scenario."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from gldcontrol.core.settings import InputPath, Settings
from gldcontrol.scenario.schema import shipped_by_energyplus

EMULATED_FAN = "emulated_fan"


def _shipped(folder: str) -> BeforeValidator:
    return BeforeValidator(lambda value: shipped_by_energyplus(value, folder))


class BuildingSettings(Settings):
    model: Annotated[
        Annotated[InputPath, _shipped("model"), Tag("<file>")] | Annotated[Literal["emulated_fan"], Tag("<fan>")],
        Discriminator(lambda value: "<fan>" if value == EMULATED_FAN else "<file>"),
    ]
    """An IDF or epJSON file, `energyplus:NAME` for a reference building, or the emulated fan."""
    weather: Annotated[InputPath, _shipped("weather")] | None = None
    """An EPW file, or `energyplus:NAME`. By default, the scenario's weather."""
    meter: str | None = None
    """The feeder's meter at which the building is a load."""
    timeout: float = Field(default=120, gt=0, le=1e6)
    """The longest wait for one step, in seconds."""

    @model_validator(mode="after")
    def _fan_has_no_weather(self) -> Self:
        if self.weather and not isinstance(self.model, Path):
            raise ValueError("the emulated fan takes no weather")
        return self


BuildingTables = dict[Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")], BuildingSettings]
