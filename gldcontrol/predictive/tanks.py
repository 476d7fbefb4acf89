"""Water heaters, as one mixed volume whose use of heat is learnt by the hour of the day."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices import WaterHeaters
from gldcontrol.devices.water_heater import LOWEST_SETPOINT_DEGF
from gldcontrol.predictive.outlook import Outlook
from gldcontrol.predictive.program import Chains, Term
from gldcontrol.predictive.settings import TankSettings
from gldcontrol.predictive.switching import Switched

_KWH_PER_GALLON_DEGF = 0.002445
_TYPICAL_KW, _TYPICAL_USE_KW, _RISE_DEGF, _HOTTEST_DEGF = 4.5, 0.3, 55, 160


class Tanks(Switched):
    def __init__(self, setup: Setup, settings: TankSettings) -> None:
        fleet, self._settings = WaterHeaters.of(setup, key="water_heater"), settings
        super().__init__(fleet, setup.clock.step_s, _TYPICAL_KW)
        self._heaters, self._clock = fleet, setup.clock
        fleet.sense("water_degf", "lower_water_degf", "own_degf", "own_lower_degf")
        fleet.sense("load_kw", "deadband_degf", "volume_gal")
        self._use_kw, self._water_degf = np.full((len(fleet), 24), _TYPICAL_USE_KW), np.full(len(fleet), np.nan)

    def observe(self, step: Step, outdoor_degf: float, sun_w_per_m2: float) -> None:
        upper, lower, own, load_kw = (
            self.fleet.read(name, step) for name in ("water_degf", "lower_water_degf", "own_degf", "load_kw")
        )
        water = np.where(np.isnan(lower), upper, (upper + lower) / 2)
        self._capacity = self.fleet.read("volume_gal", step) * _KWH_PER_GALLON_DEGF
        used_kw = load_kw - self._capacity * (water - self._water_degf) / self.step_h
        hour = self._use_kw[:, step.time.hour]
        hour += np.nan_to_num(np.clip(used_kw, -20, 20) - hour) * min(0.7 * self.step_h, 1)
        self._water_degf, self.rated_kw = water, np.where(load_kw > 1, load_kw, self.rated_kw)
        self.note(water - own, load_kw > 0, self.fleet.read("deadband_degf", step), np.isfinite(water - own))

    def chains(self, outlook: Outlook, price: Floats, step: Step) -> tuple[Chains, Floats]:
        hours, most, rated_kw = outlook.hours, self._settings.max_offset_degf, self.rated_kw[:, None]
        of_day = [self._clock.local(time_s).hour for time_s in outlook.edges_s[:-1].tolist()]
        use_kw, gain = np.clip(self._use_kw[:, of_day], 0.05, 0.8 * rated_kw), hours / self._capacity[:, None]
        first = np.clip(np.nan_to_num(self.level), -most, most)
        balance = -gain * use_kw
        balance[:, 0] += first
        worth = outlook.worth_usd_per_kwh() * self._capacity[:, None]
        discomfort = self._settings.discomfort_usd_per_degf2_h * hours
        level = Term(-most, most, 1 + gain * use_kw / _RISE_DEGF, -1, -worth, discomfort)
        return Chains([level, Term(0, rated_kw, -gain, 0, price * hours, 1e-4 * hours, 1)], balance), use_kw

    def adopt(self, values: Floats) -> Floats:
        """A tank that is to coast gets the lowest setpoint, so that its thermostat does not undo the plan."""
        most = self._settings.max_offset_degf
        self.planned = np.where(values[1, :, 0] > 0.05, values[0, :, 0], -most)
        return np.asarray(values[1])

    def commands(self, step: Step, held: Bools) -> dict[str, Array]:
        """A draw chills the bottom of a layered tank, whose lower element would start with the top still hot."""
        level, most = self.setpoint_level(held), self._settings.max_offset_degf
        coasts = (self.target <= -most) & (self.level > self.band * self.on - most)
        return self._offset(step, level, np.where(coasts, -np.inf, level))

    def own_commands(self, step: Step) -> dict[str, Array]:
        return self._offset(step, *np.zeros((2, len(self.fleet))))

    def _offset(self, step: Step, *by_degf: Floats) -> dict[str, Array]:
        owns = (self.fleet.read(name, step) for name in ("own_degf", "own_lower_degf"))
        upper, lower = (
            np.clip(own + degf, np.fmin(own, LOWEST_SETPOINT_DEGF), np.fmax(own, _HOTTEST_DEGF))
            for own, degf in zip(owns, by_degf, strict=True)
        )
        return self._heaters.setpoint(upper, lower)
