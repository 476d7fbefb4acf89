"""The keys that `incentive` and `opf` share."""

from typing import ClassVar, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from gldcontrol.core.settings import ControllerSettings, Price, Settings


class NodalTuning(Settings):
    """Constants of the method. Their defaults are our own choices, and NIST's report gives no values for them."""

    full_response_price: PositiveFloat = 0.5
    """An inverter moves by its whole rating for this multiple of the energy's price. The default is a judgement."""
    customer_kva: PositiveFloat = 25
    """For `penalty`, a site counts as one customer for each of this many kVA of its driven inverters, and as at least
    one. The default is more than a house has, so it affects only plants."""
    returning_load_share: float = Field(default=0.6, ge=0, le=1)
    """When loads have moved a voltage away from a limit, this share of the distance is kept clear for their return. The
    default is a compromise: they seldom all return at once, and the room is paid for with curtailment."""
    setpoint_fall_degf_per_h: PositiveFloat = 1.2
    """How fast a cooling setpoint may fall. The default was chosen so that compressors do not all start when a
    dear hour ends."""
    price_lag_s: PositiveInt = 3600
    """Thermostats see their local price through two lags of this length. The default was chosen so that they do
    not make the regulators hunt."""
    batteries_full_at_h: float = Field(default=15, ge=0, le=24)
    """Where PV raises the voltage, a battery charges no faster than would fill it by this hour of the local day. By the
    default hour, the sun on a roof that faces the equator is well past its height. 0 lets batteries fill at once."""
    peak_room_share: float = Field(default=0.1, ge=0, lt=1)
    """This share of the feeder's peak is kept clear, for loads that start within a step. The default is about what a
    few dozen houses need, and a larger feeder needs less."""
    transformer_margin_share: float = Field(default=0.05, ge=0, lt=1)
    """`opf` keeps this share of a service transformer's limit clear, for loads that rise within a step. The default is
    a judgement."""


class NodalSettings(ControllerSettings):
    CAPACITOR_INSET: ClassVar[float] = 0.05
    """The part of a capacitor's band that is kept clear at each edge. One step beyond the band makes it switch."""

    price: Price | None = None
    """The price of energy, in $/kWh, or the name of a signal. By default, the run's own price."""
    look_ahead: NonNegativeInt = Field(default=86400, le=7 * 86400)
    """The span of forecast prices that batteries and thermostats consider, in seconds."""
    replan: PositiveInt = 900
    """The time between a thermostat's decisions, in seconds."""
    v_min_pu: float = Field(default=0.95, ge=0.8)
    """The lower limit on a customer's voltage."""
    v_max_pu: float = Field(default=1.05, le=1.2)
    """The upper limit on a customer's voltage."""
    margin_pu: NonNegativeFloat = 0.01
    """How far inside the limits the prices begin."""
    penalty: PositiveFloat = 3000
    """The cost of one customer being 1 pu outside for an hour, as kWh at the price of energy."""
    hold_taps: bool = True
    """Whether leaving the band of a regulator or capacitor is priced too."""
    hold_peak: bool = True
    """Whether batteries and thermostats are kept from adding load beyond the feeder's peak."""
    peak_kw: PositiveFloat | None = None
    """That peak. By default it is the highest load so far in the run that the inverters did not cause, smoothed over a
    quarter of an hour."""
    even_curtailment: bool = False
    """Whether every PV inverter should lose the same share of its sun over the run, although more is then lost."""
    batteries: bool = True
    """Whether batteries are used."""
    comfort_degf: float = Field(default=5, ge=0, le=15)
    """The most that a cooling setpoint moves."""
    tuning: NodalTuning = NodalTuning()
    """Constants of the method, which few studies need to change."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.v_min_pu + 2 * self.margin_pu >= self.v_max_pu:
            raise ValueError("v_max_pu should exceed v_min_pu by more than twice margin_pu")
        if self.peak_kw and not self.hold_peak:
            raise ValueError("peak_kw has no effect unless hold_peak is true")
        return self
