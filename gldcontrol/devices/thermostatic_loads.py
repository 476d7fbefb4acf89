"""Air conditioners, heat pumps and tanks as a market or an aggregator follows them: on or off, with power at stake."""

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices import thermostat, water_heater
from gldcontrol.devices.thermostat import Thermostats
from gldcontrol.devices.water_heater import WaterHeaters


class AuxiliaryGuard:
    """Raises a heat pump's setpoint without calling its auxiliary heat, which costs about three times as much.

    Only a controller's rise is slowed. The occupant's schedule, and air that falls, still call auxiliary heat.
    """

    def __init__(self, fleet: Thermostats) -> None:
        self._fleet, self._offset_degf = fleet, np.zeros(len(fleet))
        fleet.sense("air_degf", "deadband_degf", "own_heating_degf", "auxiliary_deadband_degf", "auxiliary_btu_per_h")

    def limited(self, wanted_degf: Floats, step: Step) -> Floats:
        """The heating setpoint to command in this step."""
        read = self._fleet.read
        own_degf = read("own_heating_degf", step)
        # Halfway between the setpoint that starts the compressor and the one that starts the auxiliary heat.
        safe_degf = read("air_degf", step) + (read("deadband_degf", step) + read("auxiliary_deadband_degf", step)) / 2
        most_degf = np.maximum(safe_degf, own_degf + self._offset_degf)
        degf = np.where((read("auxiliary_btu_per_h", step) > 0) & (wanted_degf > most_degf), most_degf, wanted_degf)
        self._offset_degf = np.nan_to_num(degf - own_degf)
        return degf

    def may_force_on(self, step: Step) -> Bools:
        """Forcing a house on moves the start of its auxiliary heat up by a deadband. Its setpoint starts the others."""
        read = self._fleet.read
        half_degf, auxiliary_degf = read("deadband_degf", step) / 2, read("auxiliary_deadband_degf", step)
        starts_degf = read("own_heating_degf", step) + self._offset_degf + half_degf - auxiliary_degf
        return ~((read("auxiliary_btu_per_h", step) > 0) & (read("air_degf", step) < starts_degf + auxiliary_degf / 2))


_CLEARANCE_DEGF = 1e-6
_LEAST_HOT_SHARE = 0.2
"""A tank with less hot water than this is not held off, lest its occupant run out."""
_OVERSHOOT_DEGF = 1.0
"""An element of 4.5 kW warms a small tank by about this much in the minute before a reading shows it off."""


def like_the_others(ratios: Floats) -> Floats:
    """A ratio that has not been measured yet is taken to be the mean of those that have, or else 1."""
    known = ~np.isnan(ratios)
    return np.where(known, ratios, ratios[known].mean() if known.any() else 1.0)


class Hvac:
    """The heating and cooling of houses. `sides` names what is controlled: "heating", "cooling" or both."""

    def __init__(
        self, fleet: Thermostats, sides: tuple[str, ...], hold: bool, step_s: int, avoid_auxiliary: bool = False
    ) -> None:
        self.fleet, self._sides, self._step_s = fleet, sides, step_s
        self._fixed_side = next((side for side in thermostat.SIDES if side not in sides), None)
        fleet.sense("air_degf", "mode", "load_kw", "fan_w", "deadband_degf", *(f"rated_{side}_kw" for side in sides))
        if self._fixed_side:
            fleet.sense(f"{self._fixed_side}_degf")
        if hold:
            fleet.sense("lockout_s")
        self._drawn_per_rated = {side: np.full(len(fleet), np.nan) for side in sides}
        self._guard = AuxiliaryGuard(fleet) if avoid_auxiliary and "heating" in sides else None
        self._switched_s = np.full(len(fleet), -np.inf)
        self._mode: Array | None = None

    def follow_own(self, side: str) -> None:
        self.fleet.sense(f"own_{side}_degf")

    def observe(self, step: Step) -> None:
        """Take this step's readings. The other methods and the public attributes then refer to them."""
        self._step = step
        self.temperature = self.fleet.read("air_degf", step)
        self.deadband = self.fleet.read("deadband_degf", step)
        self.load_kw = self.fleet.read("load_kw", step)
        self._observe_mode(self.fleet.read("mode", step).astype(object), step.time_s)
        self.demand_kw = {side: self._demand_kw(side) for side in self._sides}

    def _observe_mode(self, mode: Array, time_s: int) -> None:
        """Note what runs, and since when. A change of mode is dated to the start of the step that has just ended."""
        if self._mode is not None:
            self._switched_s[mode != self._mode] = time_s - self._step_s
        self._mode = mode
        self.since_switch_s = time_s - self._switched_s
        self.running = thermostat.running(mode)
        self.auxiliary = np.asarray(mode == "AUX")

    def _demand_kw(self, side: str) -> Floats:
        """The engine's demand leaves out the fan and the voltage, so it is scaled as it was when last running."""
        bare_kw = self.fleet.read(f"rated_{side}_kw", self._step)
        rated_kw = bare_kw + self.fleet.read("fan_w", self._step) / 1000
        measured = self.running[side] & (rated_kw > 0) & (self.load_kw > 0)
        np.divide(self.load_kw, rated_kw, out=self._drawn_per_rated[side], where=measured)
        return np.where(bare_kw > 0, rated_kw * like_the_others(self._drawn_per_rated[side]), 0.0)

    def own_setpoint(self, side: str) -> Floats:
        return self.fleet.read(f"own_{side}_degf", self._step)

    def locked(self) -> Bools:
        """Which compressors switched too recently to switch again."""
        return np.asarray(self.since_switch_s < self.fleet.read("lockout_s", self._step))

    def setpoints(self, by_side: dict[str, Floats]) -> dict[str, Array]:
        """Commands that keep a deadband between heating and cooling. If both are given, heating gives way."""
        if self._guard and "heating" in by_side:
            by_side = by_side | {"heating": self._guard.limited(by_side["heating"], self._step)}
        side = "heating" if "heating" in by_side else "cooling"
        other = self.fleet.read(f"{self._fixed_side}_degf", self._step) if self._fixed_side else by_side["cooling"]
        by_side = by_side | {side: thermostat.clear_of(side, by_side[side], other, self.deadband + _CLEARANCE_DEGF)}
        return {port: value for each in by_side.items() for port, value in self.fleet.setpoint(*each).items()}

    def hold(self, on: Bools, off: Bools, may_switch: Bools | bool) -> dict[str, Array]:
        """Bring devices to the state in which their setpoints then keep them."""
        running = np.logical_or.reduce([self.running[side] for side in self._sides])
        on = on & self._guard.may_force_on(self._step) if self._guard else on
        return self.fleet.switch(on & ~running & may_switch, off & running & may_switch)


class Tanks:
    """Electric water heaters. One of many layers is judged by the colder of its two thermostats.

    A tank that is forced off fills with cold water from below, which its thermostat does not show. Only ideal sensors
    tell how much hot water is left. Without them, a tank is forced off for one step at a time, and only where its
    setpoint cannot stop it.
    """

    def __init__(self, fleet: WaterHeaters, hold: bool, ideal_sensors: bool = False) -> None:
        self.fleet, self._layered, self._sees_level = fleet, fleet.layered(), hold and ideal_sensors
        self._setpoint = np.full(len(fleet), np.nan)
        fleet.sense("load_kw", "rated_kw", "deadband_degf", "water_degf", "lower_water_degf")
        if self._sees_level:
            fleet.sense("hot_ft", "height_ft", optional=True)
        self._drawn_per_rated = np.full(len(fleet), np.nan)

    def follow_own(self, side: str) -> None:
        self.fleet.sense("own_degf")

    def observe(self, step: Step) -> None:
        self._step, fleet = step, self.fleet
        upper, lower = fleet.read("water_degf", step), fleet.read("lower_water_degf", step)
        self.temperature = np.where(self._layered, np.minimum(upper, lower), upper)
        self.deadband, self.load_kw = fleet.read("deadband_degf", step), fleet.read("load_kw", step)
        self.running, rated_kw = {"heating": self.load_kw > 0}, fleet.read("rated_kw", step)
        np.divide(self.load_kw, rated_kw, out=self._drawn_per_rated, where=self.running["heating"] & (rated_kw > 0))
        self.demand_kw = {"heating": rated_kw * like_the_others(self._drawn_per_rated)}

    def own_setpoint(self, side: str) -> Floats:
        return self.fleet.read("own_degf", self._step)

    def locked(self) -> Bools:
        """Which are nearly out of hot water, and so must run. One that heats above its deadband has a cold zone."""
        if not self._sees_level:
            too_warm = self.temperature > self._setpoint + self.deadband / 2 + _OVERSHOOT_DEGF
            return np.asarray(self.running["heating"] & too_warm & ~self._layered)
        hot_ft, height_ft = self.fleet.read("hot_ft", self._step), self.fleet.read("height_ft", self._step)
        return np.asarray(hot_ft < _LEAST_HOT_SHARE * height_ft)

    def setpoints(self, by_side: dict[str, Floats]) -> dict[str, Array]:
        self._setpoint = by_side["heating"]
        return self.fleet.setpoint(self._setpoint)

    def hold(self, on: Bools, off: Bools, may_switch: Bools | bool) -> dict[str, Array]:
        """An override outlasts any temperature, so it is lifted as soon as the setpoint can keep the state."""
        running, above = self.running["heating"], self.temperature - self._setpoint
        # Forcing a tank of many layers on would heat its upper layer, however warm that is.
        starts = on & ~running & (above < 0) & ~self._layered & may_switch
        stops = running & may_switch
        if self._sees_level:
            hot_ft, height_ft = self.fleet.read("hot_ft", self._step), self.fleet.read("height_ft", self._step)
            stops = (stops | water_heater.is_drained(hot_ft, height_ft)) & ~self.locked()
        else:
            stops = stops & ((above < self.deadband / 2) | self._layered)
        return self.fleet.switch(starts, off & stops & (above > -self.deadband / 2))
