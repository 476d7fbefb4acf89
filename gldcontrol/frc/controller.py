"""The controller, which gives each fleet the time and the prices."""

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import Signal
from gldcontrol.devices import Thermostats
from gldcontrol.errors import InputError, some_of
from gldcontrol.frc.day_plan import NO_SPIKE, DayPlan, peak_of, wall_clock_s
from gldcontrol.frc.fleets import BatteryControl, FleetControl, HeatPumpControl, WaterHeaterControl
from gldcontrol.frc.parameters import with_parameters
from gldcontrol.frc.settings import FrcSettings


class Frc:
    """Heat pumps, water heaters and batteries that respond to prices and to voltage."""

    SET_AT_INSTALLATION = tuple(Thermostats.QUANTITIES[name] for name in ("mass_btu_per_degf", "ua_btu_per_degf_h"))
    """The paper takes a house's time constant as given. Without the column `tau_h`, it comes from these properties."""

    def __init__(self, settings: FrcSettings) -> None:
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        self._fleets = _fleets(setup, self.settings)
        self._adjusting = _with_rtp_adjust(self._fleets, setup)
        needs_peaks = self._adjusting or any(fleet.follows_peak for fleet in self._fleets)
        day_ahead = setup.schedule("day_ahead") if needs_peaks else None
        self._plan = DayPlan(setup.clock, day_ahead, self.settings.battery.charge_start_h)
        if needs_peaks:
            setup.check_signal("day_ahead", lambda prices: self._check_prices(prices, setup))
        return Ports(
            reads={port: points for fleet in self._fleets for port, points in fleet.reads.items()},
            writes={port: points for fleet in self._fleets for port, points in fleet.devices.writes.items()},
        )

    def _check_prices(self, prices: Signal, setup: Setup) -> None:
        days, zone = self._plan.run_days, setup.clock.zone
        prices.require(wall_clock_s(days[0], 0, zone), wall_clock_s(days[-1], 24, zone), zone)
        peaks = {day: peak_of(day, prices, zone) for day in days if self._adjusting}
        if free_days := [str(day) for day, peak in peaks.items() if peak and peak.price_usd_per_kwh <= 0]:
            setup.warn(f"no RTP adjust on {some_of(free_days)}: the peak day-ahead price is not above zero")

    def step(self, step: Step) -> dict[str, Array]:
        self._plan.learn(step)
        moment = self._plan.moment(step.time_s)
        commands: dict[str, Array] = {}
        for fleet in self._fleets:
            price_ratio = self._price_ratio(step) if fleet in self._adjusting else NO_SPIKE
            commands |= fleet.commands(moment, price_ratio, step)
        return commands

    def _price_ratio(self, step: Step) -> float:
        """R_rtp."""
        peak_price = self._plan.peak_price_usd_per_kwh(step.time_s)
        return step.signals["real_time"] / peak_price if peak_price > 0 else NO_SPIKE


def _fleets(setup: Setup, settings: FrcSettings) -> list[FleetControl]:
    """The fleets that are switched on and have a device."""
    houses = with_parameters(setup.houses, settings.max_delay_min, setup.rng, setup.warn)
    enabled: list[FleetControl] = []
    if settings.heat_pump.enabled:
        enabled.append(HeatPumpControl(houses, setup, settings.heat_pump))
    else:
        setup.skip(houses.house, "heat_pump.enabled is false")
    if settings.water_heater.enabled:
        enabled.append(WaterHeaterControl(houses, setup, settings.water_heater))
    else:
        setup.skip(filter(None, houses.water_heater), "water_heater.enabled is false")
    if settings.battery.real or settings.battery.reactive:
        enabled.append(BatteryControl(houses, setup, settings.battery))
    else:
        setup.skip(filter(None, houses.battery_inverter), "battery.real and battery.reactive are false")
    fleets = [fleet for fleet in enabled if len(fleet.devices)]
    if enabled and not fleets:
        kinds = " or ".join(fleet.key for fleet in enabled)
        setup.warn(f"controllers.{setup.name} controls nothing: no house has a {kinds} that obeys")
    return fleets


def _with_rtp_adjust(fleets: list[FleetControl], setup: Setup) -> list[FleetControl]:
    """The fleets that answer real-time prices. Lacking those prices is an error only if the user asked for that."""
    wanting = [fleet for fleet in fleets if fleet.rtp_adjust]
    if not wanting:
        return []
    if "real_time" in setup.signals or "real_time" in setup.published:
        setup.require("real_time")
        return wanting
    if asked := [f"{fleet.key}.rtp_adjust" for fleet in wanting if "rtp_adjust" in fleet.settings.model_fields_set]:
        raise InputError(
            f"controllers.{setup.name} needs the signal real_time: name its file as prices.real_time, "
            f"or set {', '.join(asked)} to false"
        )
    setup.warn(f"controllers.{setup.name} runs without RTP adjust, because there is no prices.real_time")
    return []
