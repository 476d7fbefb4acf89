"""The tables of the controllers of commercial buildings. Temperatures are in degF, power in kW and time in seconds."""

from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from gldcontrol.control.settings import Series, Span
from gldcontrol.core.settings import ControllerSettings


class RampingRequest(Span):
    request: Series
    """The change of load, in kW, or the name of a signal. Negative is less."""
    up_to_offer: bool = False
    """Whether it commits no more than it offers as a request begins. It is then scored on what it committed."""


class BuildingControlSettings(ControllerSettings):
    building: str | None = None
    """The building's name, if there are several."""
    training: int = Field(default=28 * 86400, ge=4 * 86400)
    """The time from the first step in which it learns the building, in seconds. `time.settle` should cover it."""
    range_low: float = Field(default=-3.6, ge=-15, le=0)
    """The comfort band below each zone's own cooling setpoint, in °F."""
    range_high: float = Field(default=3.6, ge=0, le=15)
    """The comfort band above it, in °F."""
    water_low: float = Field(default=-2.0, ge=-8, le=0)
    """How far the chilled water's setpoint may fall, in °F."""
    water_high: float = Field(default=10.0, ge=0, le=16)
    """How far it may rise, in °F."""
    humidity_high: float = Field(default=65, gt=0, le=100)
    """The relative humidity in any zone at which the water is lowered again, in percent (ASHRAE 62.1-2016, 5.9.1)."""
    recovery: NonNegativeInt = 7200
    """The time over which the setpoints return after a request, in seconds. A longer one lowers the rebound."""
    rate_degf_per_h: PositiveFloat = 20.0
    """The fastest that either setpoint moves."""
    staging_hold: NonNegativeInt = 1800
    """How long a chiller's start or stop is not undone, in seconds."""
    ramping: RampingRequest | None = None
    """A request that the building meets by itself."""
    coordinator: str | None = None
    """Or the name of the `services` controller to which it makes its offer."""

    @model_validator(mode="after")
    def _one_master(self) -> "BuildingControlSettings":
        if self.ramping and self.coordinator:
            raise ValueError("give ramping or coordinator, and not both")
        return self


class FanRegulationSettings(ControllerSettings, Span):
    fan: str | None = None
    """The fan's name, if there are several."""
    reserve: PositiveFloat
    """The change at a signal of 1, in kW."""
    signal: str = "regulation"
    """The name of a signal between -1 and 1."""
    band_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    """The two edges of a band filter on the signal."""
    nominal_inh2o: PositiveFloat = 1.75
    """The nominal static pressure of the duct."""
    swing_inh2o: PositiveFloat = 1.0
    """How far the setpoint may go from it (the paper's equation 24)."""
    natural_rad_per_s: PositiveFloat = 0.1
    """The natural frequency of the fan's response."""
    damping: PositiveFloat = 0.6
    """The damping ratio of that response."""
    delay: NonNegativeInt = 2
    """The delay of that response, in seconds."""

    @model_validator(mode="after")
    def _sound(self) -> "FanRegulationSettings":
        if self.band_hz and self.band_hz[0] >= self.band_hz[1]:
            raise ValueError("band_hz should rise")
        if self.swing_inh2o >= self.nominal_inh2o:
            raise ValueError("swing_inh2o should be below nominal_inh2o")
        return self
