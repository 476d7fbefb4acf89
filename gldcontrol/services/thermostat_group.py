"""A group of thermostats of one kind: from readings to the services' view, and from orders to commands."""

import numpy as np

from gldcontrol import devices
from gldcontrol.control import Setup
from gldcontrol.control.settings import values_within
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices.thermostatic_loads import Hvac, Tanks, like_the_others
from gldcontrol.services import thermal, virtual_battery
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.settings import GroupSettings

_DEFAULT_RANGE_F = {"air_conditioner": 4.0, "heat_pump": 4.0, "water_heater": 10.0}
_EARLY_S, _EARLY_F = 0.5, 0.01
"""How much a house's thermostat, and a tank's, anticipates the edge of its deadband."""


class ThermostatGroup:
    def __init__(self, settings: GroupSettings, number: int, key: str, setup: Setup, model_error: float = 0.0) -> None:
        selected, self._number = setup.select(setup.houses, settings), number
        self._cools = settings.device == "air_conditioner"
        self._side = "cooling" if self._cools else "heating"
        self._appliances: Hvac | Tanks
        if of_house := settings.device != "water_heater":
            houses = devices.Thermostats.of(setup, selected, sides=(self._side,), switched=True, key=key)
            self._appliances = Hvac(houses, (self._side,), True, setup.clock.step_s, avoid_auxiliary=True)
        else:
            self._appliances = Tanks(devices.WaterHeaters.of(setup, selected, switched=True, key=key), True)
        fleet = self._appliances.fleet

        def setting(name: str, bounds: tuple[float, float], default: float) -> Floats:
            given = getattr(settings, name)
            values = values_within(default if given is None else given, bounds, f"{key}.{name}", selected, setup)
            return np.asarray(values[fleet.rows])

        self._low_f = setting("range_low", (-40, 0), -_DEFAULT_RANGE_F[settings.device])
        self._high_f = setting("range_high", (0, 40), _DEFAULT_RANGE_F[settings.device])
        self._k = setting("k", (0.01, 100), 1.0)
        self._appliances.follow_own(self._side)
        fleet.sense(*(thermal.HOUSE_QUANTITIES if of_house else thermal.TANK_QUANTITIES))
        self.names, self.reads, self.writes = fleet.names, fleet.reads, fleet.writes
        self._offset_f, self._seen_per_design = np.zeros(len(fleet)), np.full(len(fleet), np.nan)
        draws = setup.rng.standard_normal((len(thermal.PARAMETERS), len(fleet))) if model_error else ()
        self._errors = dict(zip(thermal.PARAMETERS, np.exp(model_error * np.array(draws)), strict=False))

    def observe(self, step: Step) -> ThermostatStates:
        appliances, count = self._appliances, len(self.names)

        def read(quantity: str) -> Array:
            return np.asarray(appliances.fleet.read(quantity, step) * self._errors.get(quantity, 1.0))

        appliances.observe(step)
        on, power_kw = appliances.running[self._side], appliances.demand_kw[self._side]
        own_f, temperature_f = appliances.own_setpoint(self._side), appliances.temperature
        lowest_f, highest_f = own_f + self._low_f, own_f + self._high_f
        lockout_s, locked_s, cold_f = np.zeros((3, count))
        with np.errstate(divide="ignore", invalid="ignore"):
            if isinstance(appliances, Hvac):
                model = thermal.house(read, temperature_f, own_f, power_kw, self._heat_btu_per_h(read, appliances))
                if self._cools:
                    lowest_f = np.clip(read("heating_degf") + appliances.deadband, lowest_f, own_f)
                else:
                    highest_f = np.clip(read("cooling_degf") - appliances.deadband, own_f, highest_f)
                lockout_s = read("lockout_s")
                locked_s = np.maximum(lockout_s - appliances.since_switch_s, 0)
                power_kw = np.where(appliances.running["heating" if self._cools else "cooling"], 0.0, power_kw)
                to_go_f = np.abs(np.where(on, model.settles_on_f, model.settles_off_f) - temperature_f)
                tolerance_f = _EARLY_S * model.rate_per_s * to_go_f
            else:
                model, tolerance_f = thermal.tank(read, temperature_f, own_f, power_kw), np.full(count, _EARLY_F)
                cold_f = np.nan_to_num((1 - read("hot_ft") / read("height_ft")) * (temperature_f - read("inlet_degf")))
            self._model = model
            usable = np.isfinite(np.sum(self._model, axis=0)) & (power_kw > 0)
        self._view = ThermostatStates(
            group=np.full(count, self._number),
            usable=usable,
            on=on & usable,
            power_kw=np.where(usable, power_kw, 0.0),
            sign=np.full(count, -1.0 if self._cools else 1.0),
            temperature_f=temperature_f,
            own_setpoint_f=own_f,
            setpoint_f=np.clip(own_f + self._offset_f, lowest_f, highest_f),
            lowest_setpoint_f=lowest_f,
            highest_setpoint_f=highest_f,
            k=self._k,
            deadband_f=appliances.deadband,
            lockout_s=np.nan_to_num(lockout_s),
            locked_s=np.nan_to_num(locked_s),
            rate_per_s=self._model.rate_per_s,
            settles_on_f=self._model.settles_on_f,
            settles_off_f=self._model.settles_off_f,
            mass_share=self._model.mass_share,
            mass_rate_per_s=self._model.mass_rate_per_s,
            cold_f=cold_f,
            tolerance_f=tolerance_f,
        )
        return self._view

    def _heat_btu_per_h(self, read: thermal.Read, hvac: Hvac) -> Floats:
        """The heat that each adds now, or added when it last ran without auxiliary heat."""
        cooling = -read("design_cooling_btu_per_h") / (1 + read("latent_fraction"))
        design, now = cooling if self._cools else read("design_heating_btu_per_h"), read("hvac_btu_per_h")
        seen = hvac.running[self._side] & (now * design > 0)
        np.divide(now, design, out=self._seen_per_design, where=seen & ~hvac.auxiliary)
        return np.where(seen, now, design * like_the_others(self._seen_per_design))

    def virtual_battery(self) -> virtual_battery.VirtualBattery:
        view, model = self._view, self._model
        below_f, above_f = (
            np.maximum(abs(view.comfort_setpoint_f(on) - view.own_setpoint_f), view.deadband_f / 2)
            for on in (False, True)
        )
        columns = (view.power_kw, model.holding_kw, model.capacity_kwh_per_f, model.dissipation_per_h, model.stored_f)
        return virtual_battery.of_thermostats(*(column[view.usable] for column in (*columns, below_f, above_f)))

    def commands(self, on: Bools, off: Bools, offset_f: Floats) -> dict[str, Array]:
        """No setpoint leaves the comfort range, so the engine's own thermostat keeps the occupant's limits."""
        view, self._offset_f = self._view, offset_f
        setpoint_f = np.clip(view.own_setpoint_f + offset_f, view.lowest_setpoint_f, view.highest_setpoint_f)
        setpoint_f = np.where(on | off, view.comfort_setpoint_f(on), setpoint_f)
        # An override sent during a lockout would wait in the engine, and act when it is no longer wanted.
        able = view.can_switch() if (on | off).any() else on
        commands = self._appliances.setpoints({self._side: setpoint_f})
        return commands | self._appliances.hold(on, off, may_switch=able)
