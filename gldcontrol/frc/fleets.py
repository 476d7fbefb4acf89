"""Each kind of device as a whole: what it senses, and the call to its equations."""

from typing import TypeAlias

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats, Remembered
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices import Batteries, Thermostats, WaterHeaters
from gldcontrol.errors import some_of
from gldcontrol.frc import battery, heat_pump, water_heater
from gldcontrol.frc.day_plan import Moment
from gldcontrol.frc.heat_pump import CoolingPlan
from gldcontrol.frc.settings import FrcBatterySettings, HeatPumpSettings, WaterHeaterSettings

_SAME_BASE = 0.1
"""A given base that differs from the feeder's by more than this share is taken for a mistake."""


def _or_else(from_table: Floats, from_model: Floats) -> Floats:
    return np.where(np.isnan(from_table), from_model, from_table)


class HeatPumpControl:
    """The houses that have cooling."""

    key = "heat_pump"
    follows_peak = True

    def __init__(self, houses: Houses, setup: Setup, settings: HeatPumpSettings) -> None:
        self.devices = fleet = Thermostats.of(setup, houses)
        self.settings, self.rtp_adjust, self.reads = settings, settings.rtp_adjust, fleet.reads
        fleet.sense("own_cooling_degf", where=np.isnan(fleet.houses.columns["base_cooling_degf"]))
        fleet.sense("mass_btu_per_degf", "ua_btu_per_degf_h", where=np.isnan(fleet.houses.columns["tau_h"]))
        self._plan = Remembered(self._make_plan)

    def _make_plan(self, own_degf: Floats, mass_btu_per_degf: Floats, ua_btu_per_degf_h: Floats) -> CoolingPlan:
        columns = self.devices.houses.columns
        return heat_pump.cooling_plan(
            base_degf=_or_else(columns["base_cooling_degf"], own_degf),
            offset_limit_degf=columns["offset_limit_degf"],
            comfort=columns["comfort"],
            tau_h=_or_else(columns["tau_h"], heat_pump.time_constant_h(mass_btu_per_degf, ua_btu_per_degf_h)),
            settings=self.settings,
        )

    def commands(self, moment: Moment, price_ratio: float, step: Step) -> dict[str, Array]:
        read = self.devices.read
        plan = self._plan(
            read("own_cooling_degf", step), read("mass_btu_per_degf", step), read("ua_btu_per_degf_h", step)
        )
        setpoint_degf = heat_pump.cooling_setpoint_degf(plan, moment, price_ratio, self.settings)
        return self.devices.setpoint("cooling", setpoint_degf)


class WaterHeaterControl:
    """The houses that have a water heater."""

    key = "water_heater"
    follows_peak = False

    def __init__(self, houses: Houses, setup: Setup, settings: WaterHeaterSettings) -> None:
        self.devices = fleet = WaterHeaters.of(setup, houses, electric=False)
        self.settings, self.rtp_adjust, self.reads = settings, settings.rtp_adjust, fleet.reads
        fleet.sense("own_degf", where=np.isnan(fleet.houses.columns["base_tank_degf"]))
        self._setpoints = Remembered(self._make_setpoints)

    def _make_setpoints(self, own_degf: Floats, high: Bools, in_spike: bool) -> dict[str, Array]:
        columns = self.devices.houses.columns
        base_degf = _or_else(columns["base_tank_degf"], own_degf)
        setpoint_degf = water_heater.tank_setpoint_degf(base_degf, columns["comfort"], high, in_spike, self.settings)
        return self.devices.setpoint(setpoint_degf)

    def commands(self, moment: Moment, price_ratio: float, step: Step) -> dict[str, Array]:
        high = water_heater.is_high(moment.wall_clock_min, self.devices.houses.columns["delay_min"], self.settings)
        return self._setpoints(self.devices.read("own_degf", step), high, price_ratio > self.settings.rtp_ratio)


class BatteryControl:
    """The houses that have a battery inverter. One that is smaller than `rating_va` keeps to its own rating."""

    key = "battery"

    def __init__(self, houses: Houses, setup: Setup, settings: FrcBatterySettings) -> None:
        self.devices = fleet = Batteries.of(
            setup, houses, real=settings.real, reactive=True, most_va=settings.rating_va
        )
        self.settings, self.follows_peak = settings, settings.real
        self.rtp_adjust = settings.real and settings.rtp_adjust
        fleet.sense_voltage(np.full(len(fleet), settings.reactive), first_leg_only=True)  # As the paper's code does.
        fleet.sense("rating_va", optional=True)
        self.reads = fleet.reads
        self._rating_va = Remembered(self._usable_rating_va)
        if settings.reactive:
            self._warn_of_voltages(setup)

    def _usable_rating_va(self, own_va: Floats) -> Floats:
        return np.where(own_va > 0, np.minimum(own_va, self.settings.rating_va), self.settings.rating_va)

    def _warn_of_voltages(self, setup: Setup) -> None:
        names, sensing, given_v = self.devices.names, self.devices.sensing, self.settings.given_base_v
        if unmetered := names[sensing.nodes == ""].tolist():
            setup.warn(f"no Volt-VAr for {some_of(unmetered)}: name a meter in the house table")
        if given_v and (other := sensing.is_traced & (abs(sensing.base_v / given_v - 1) > _SAME_BASE)).any():
            setup.warn(
                f"controllers.{setup.name}.battery.nominal_voltage_v is {given_v:g}, but 1 pu is"
                f" {sensing.base_v[other][0]:g} V for {some_of(names[other].tolist())}: leave the key out"
            )

    def commands(self, moment: Moment, price_ratio: float, step: Step) -> dict[str, Array]:
        fleet, settings = self.devices, self.settings
        rating_va = self._rating_va(fleet.read("rating_va", step))
        given_v = settings.given_base_v
        voltage_pu = fleet.voltage_v(step) / given_v if given_v else fleet.read("voltage_pu", step)
        reactive_var = battery.reactive_power_var(voltage_pu, rating_va, settings)
        if not settings.real:
            return fleet.power(reactive_var=reactive_var)
        real_w = battery.real_power_w(fleet.houses.columns["delay_min"], moment, price_ratio, settings)
        return fleet.power(battery.within_rating_w(real_w, reactive_var, rating_va), reactive_var)


FleetControl: TypeAlias = HeatPumpControl | WaterHeaterControl | BatteryControl
