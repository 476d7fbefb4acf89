"""The scenario's `[adoption]` table."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, StrictInt, Tag

from gldcontrol.core.settings import Settings, one_or_list

ADOPTION = "adoption"
DEVICES = {"ev": "an EV", "pv": "PV", "battery": "a battery", "heat_pump": "a heat pump"}
"""The key of each share, with what a house then has."""

_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Size = Annotated[float, Field(ge=0.5, le=1000, strict=True)]
Sizes = Annotated[
    Annotated[_Size, Tag("<one>")] | Annotated[list[_Size], Field(min_length=1), Tag("<list>")],
    Discriminator(one_or_list),
]
"""One size for all, or a list from which each house draws one."""


class AdoptionSettings(Settings):
    ev: _Share | None = None
    """The share of the houses that have an EV, counting those that the model gives one."""
    pv: _Share | None = None
    """The share of the houses that have rooftop PV, counted in the same way."""
    battery: _Share | None = None
    """The share of the houses that have a battery. It rests unless a controller drives it."""
    heat_pump: _Share | None = None
    """The share of the houses that heat with a heat pump, which takes the place of their heating."""

    seed: StrictInt | None = Field(default=None, ge=0)
    """Seeds the placement, the sizes and the trips. By default, the scenario's seed."""
    cluster: Literal["transformer", "neighborhood"] | None = None
    """Whether the houses on one service transformer, or in one neighborhood, tend to adopt together."""
    cluster_strength: _Share = 0.7
    """The correlation of such houses' readiness to adopt. At 1, one group fills before the next begins."""
    neighborhood_houses: StrictInt = Field(default=30, ge=1)
    """The least number of houses in a neighborhood, which is a run of transformers along the feeder."""

    ev_charger_kw: Sizes = 7.2
    """An EV's charging power. The default is 30 A at 240 V, the usual level 2 charger in a home."""
    ev_battery_kwh: Sizes = [60.0, 75.0, 90.0]
    """An EV's usable battery. The defaults span the best-selling cars in the United States in the early 2020s."""
    ev_miles_per_kwh: float = Field(default=3.3, ge=0.5, le=10)
    """How far an EV goes on a kWh of its battery. The default is about 3 from the wall, as on the EPA's labels."""
    ev_daily_miles: float = Field(default=30, gt=0, le=300)
    """The mean over all cars and days. The default is about 11,000 miles a year, as in the 2017 NHTS."""
    ev_arrival_hour: float = Field(default=17.6, ge=13, le=23)
    """The mean hour at which cars come home. The default is that of the usual normal fit to the NHTS."""
    ev_departure_hour: float = Field(default=7.5, ge=5, le=11)
    """The mean hour at which cars leave. The default is the morning peak of the NHTS's trips to work."""
    ev_plug_in_probability: _Share = 0.6
    """The chance that a driver plugs in on a night when the car could do without. Home trials find 0.4 to 1."""

    pv_kw: Sizes = [4.0, 5.0, 6.0, 7.6]
    """A PV inverter's rating. The defaults give 6.8 kW of panels, near the median of LBNL's Tracking the Sun."""
    pv_dc_ac_ratio: float = Field(default=1.2, ge=0.5, le=3)
    """The panels' rating over the inverter's. The default is that of NREL's PVWatts."""
    battery_kw: float = Field(default=5, ge=0.5, le=1000)
    """A battery inverter's rating. The default is that of a Tesla Powerwall 2."""
    battery_kwh: Sizes = 13.5
    """A battery's capacity. The default is that of the same product."""

    heat_pump_cop: float = Field(default=3.5, ge=1, le=8)
    """A heat pump's coefficient of performance at 47 degF. The default is that of a new unit of standard efficiency."""
    heating_design_degf: float | None = Field(default=None, ge=-70, le=65)
    """The cold for which heat pumps are sized. By default, the weather file's 99.6 % condition, as ASHRAE has it."""
