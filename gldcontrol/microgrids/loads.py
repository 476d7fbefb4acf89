"""The houses of the islands: what they would draw, and their thermostats and water heaters."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices import Thermostats, WaterHeaters
from gldcontrol.devices.thermostat import SETPOINT_BOUNDS_DEGF, SIDES, has_system, is_parked
from gldcontrol.microgrids.settings import MicrogridSettings

_MEAN_S = _RELAXING_S = 900
_BAND_DEGF = 1.5
"""A thermostat may call for its system this far short of its setpoint."""
_SETTLING_STEPS = 2
"""A house that has been dead draws nothing until the engine's second event."""


class Loads:
    """Arrays have an element for each of the controller's houses."""

    def __init__(self, settings: MicrogridSettings, setup: Setup) -> None:
        self._settings, self._step_s, houses = settings, setup.clock.step_s, setup.houses
        count = len(houses)
        self._hvac = Thermostats.of(setup, sides=())  # Only read, so it has every house.
        self._hvac.sense("load_kw", "air_degf", *(f"rated_{side}_kw" for side in SIDES))
        self._hvac.sense(*(f"own_{side}_degf" for side in SIDES))
        self._has = {s: np.array([has_system(setup.catalog, name, s) for name in houses.house], bool) for s in SIDES}
        self._thermostats = Thermostats.of(setup, houses.take(np.full(count, settings.thermostats)), sides=SIDES)
        self._thermostats.sense(*(f"own_{side}_degf" for side in SIDES))
        self._heaters = WaterHeaters.of(
            setup, houses.take(np.full(count, settings.water_heaters)), setpoints=False, switched=True
        )
        self._heaters.sense("load_kw")
        self._release = setup.rng.uniform(size=len(self._heaters))
        self._relaxed, self._withheld = np.zeros(count), np.zeros(count)
        """From 0 to 1: how far each thermostat has given way, and how much of the recovery its tank has before it."""
        self._eased = np.zeros(count, bool)
        self._base_w, self._mean_w = np.zeros(count), np.full(count, np.nan)
        self._steps_on = np.full(count, _SETTLING_STEPS)

    @property
    def reads(self) -> dict[str, Points]:
        return self._hvac.reads | self._thermostats.reads | self._heaters.reads

    @property
    def writes(self) -> dict[str, Points]:
        return self._thermostats.writes | self._heaters.writes

    def observe(self, step: Step, house_w: Floats, supplied: Bools) -> None:
        self._steps_on = np.where(supplied, self._steps_on + 1, 0)
        self._known = self._steps_on >= _SETTLING_STEPS
        self._house_w, heater_w = house_w, self._by_house(1e3 * self._heaters.read("load_kw", step))
        base_w = np.maximum(house_w - heater_w - 1e3 * self._hvac.read("load_kw", step), 0)
        self._base_w = np.where(self._known, base_w, self._base_w)
        moved_w = self._mean_w + min(self._step_s / _MEAN_S, 1) * (house_w - self._mean_w)
        self._mean_w = np.where(self._known, np.where(np.isnan(moved_w), house_w, moved_w), self._mean_w)

    def mean_w(self) -> Floats:
        """Over the last quarter of an hour in which it had a supply."""
        return np.where(np.isnan(self._mean_w), 0, self._mean_w)

    def running_w(self) -> Floats:
        """What each draws now, or else its mean."""
        return np.where(self._known, self._house_w, self.mean_w())

    def demand_w(self, step: Step) -> Floats:
        """What each will draw in the next step. One that has been dead starts its HVAC, while its tank waits."""
        air_degf, cooling_degf, heating_degf, cooling_kw, heating_kw = (
            self._hvac.read(quantity, step)
            for quantity in ("air_degf", "own_cooling_degf", "own_heating_degf", "rated_cooling_kw", "rated_heating_kw")
        )
        cools = self._has["cooling"] & (air_degf > cooling_degf - _BAND_DEGF)
        heats = self._has["heating"] & (air_degf < heating_degf + _BAND_DEGF)
        hvac_kw = np.select([cools, heats], [cooling_kw, heating_kw])
        pickup_w = self._base_w + 1e3 * np.nan_to_num(hvac_kw)
        return np.where(self._known, self._house_w, np.maximum(pickup_w, self._house_w))

    def can_relax(self) -> Bools:
        return np.asarray(self._relaxed < 1)

    def relax(self, step: Step, short: Bools, shedding: Bools) -> dict[str, Array]:
        """Setpoints give way along a ramp where supply is `short`, and at once where there is `shedding`.

        They return along a slower one, and water heaters one by one, so that they do not all start together.
        """
        settings, rows = self._settings, self._thermostats.rows
        fall = self._step_s / max(settings.recovery, self._step_s)
        self._relaxed = np.clip(self._relaxed + np.where(short, self._step_s / _RELAXING_S, -fall) + 2 * shedding, 0, 1)
        before, self._withheld = self._withheld, np.where(short | shedding | ~self._known, 1, self._withheld - fall)
        self._eased |= self._relaxed > 0
        # After its first command a thermostat no longer follows its schedule by itself.
        offset_degf = np.where(self._eased, settings.relax_degf * self._relaxed, np.nan)[rows]
        commands: dict[str, Array] = {}
        for side, sign in (("heating", -1), ("cooling", 1)):
            own_degf = self._thermostats.read(f"own_{side}_degf", step)
            wanted_degf = own_degf + sign * offset_degf
            # Bringing a parked setpoint within the bounds would put its system back to work.
            wanted_degf = np.where(is_parked(own_degf), wanted_degf, np.clip(wanted_degf, *SETPOINT_BOUNDS_DEGF))
            commands |= self._thermostats.setpoint(side, wanted_degf)
        off, was_off = (level[self._heaters.rows] > self._release for level in (self._withheld, before))
        switched = self._heaters.switch(np.zeros(len(off), bool), off)
        return commands | {port: np.ma.MaskedArray(values, off == was_off) for port, values in switched.items()}

    def _by_house(self, of_heaters: Floats) -> Floats:
        values = np.zeros(len(self._relaxed))
        values[self._heaters.rows] = of_heaters
        return values
