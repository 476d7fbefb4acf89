"""A building's table in a scenario."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from gldcontrol.core.settings import InputPath, Settings
from gldcontrol.errors import InputError
from gldcontrol.formats.energyplus import shipped_file

EMULATED_FAN = "emulated_fan"
_SHIPPED = "energyplus:"


def _resolved(value: Any, folder: str) -> Any:
    if not (isinstance(value, str) and value.startswith(_SHIPPED)):
        return value
    try:
        return shipped_file(value.removeprefix(_SHIPPED), folder)
    except InputError as error:
        raise ValueError(str(error)) from None


def _shipped(folder: str) -> BeforeValidator:
    return BeforeValidator(lambda value: _resolved(value, folder))


def with_shipped_weather(table: Any) -> Any:
    """`weather.file` may be `energyplus:NAME` too, so that a feeder and its buildings share it."""
    if isinstance(table, dict) and "file" in table:
        return table | {"file": _resolved(table["file"], "weather")}
    return table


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
