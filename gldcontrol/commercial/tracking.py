"""Moving a building's setpoints so that its power follows a request (PNNL-28724, section 4.4).

The paper states this as an optimization (equation 37), and then deploys a simpler schedule of setpoints in its place.
Ours is one number, the effort. At 1 the zones' setpoints and the chilled water's are as high as they may be, and at -1
as low. An integral controller finds the effort that meets the request. Warmer water cools and dries the supply air
less, so the water is lowered again whenever a zone reaches its limit of temperature or humidity.
"""

import numpy as np

from gldcontrol.commercial.automation import Sample
from gldcontrol.commercial.settings import BuildingControlSettings
from gldcontrol.core.arrays import Bools, Floats

_CORRECTED_SHARE = 0.7
"""Each step makes good this share of the miss. The water's and the air's own heat add to a move at first."""
_SETPOINT_MARGIN_DEGF, _STARVED_DEGF = 0.4, 0.2
"""The zones' setpoints stop this far short of the band's top, and a zone that is this far above them is starved."""
_WATER_PER_AIR = 2.0
"""In each step the water's ceiling moves by this many degF for each degF between the worst zone and its limit."""
_HUMIDITY_PERCENT_PER_DEGF = 4.0
"""This much relative humidity counts as one degF."""


class SetpointMover:
    """It keeps the effort, and the two moves from the own setpoints: that of the zones and that of the water."""

    def __init__(self, settings: BuildingControlSettings, has_plant: bool, step_s: int) -> None:
        self._settings, self._step_s = settings, step_s
        warmest_degf = max(settings.range_high - _SETPOINT_MARGIN_DEGF, settings.range_high / 2)
        self._highest_degf = np.array([warmest_degf, settings.water_high * has_plant])
        self._lowest_degf = np.array([settings.range_low, settings.water_low * has_plant])
        self._per_step_degf = settings.rate_degf_per_h * step_s / 3600
        self.effort, self.moves_degf = 0.0, np.zeros(2)
        self._water_ceiling_degf = self._highest_degf[1]
        self._was_within: Bools = np.ones((2, 1), bool)
        self._recovery_per_step = 0.0
        self._since_staging_s, self._chillers_added = np.inf, 0.0

    def correct(self, log: Sample, excess_kw: float, full_effort_kw: float, is_less: bool) -> None:
        """Act on a load that is `excess_kw` above its target. `full_effort_kw` is the change at the largest effort."""
        effort = self.effort + _CORRECTED_SHARE * excess_kw / max(full_effort_kw, 1e-3)
        self.head_for(log, float(np.clip(effort, 0, 1) if is_less else np.clip(effort, -1, 0)))

    def head_for(self, log: Sample, effort: float) -> None:
        self._move(log, effort)
        self._recovery_per_step = abs(self.effort) * self._step_s / max(self._settings.recovery, self._step_s)

    def recover(self, log: Sample) -> None:
        """Lead the effort evenly back to 0, which limits the rebound."""
        left = abs(self.effort) - self._recovery_per_step
        self._move(log, float(np.copysign(left, self.effort)) if left > 1e-9 else 0.0)

    def _move(self, log: Sample, effort: float) -> None:
        """The effort changes no faster than the setpoints may, so that it cannot wind up."""
        widest_degf = abs(self._highest_degf if (effort or self.effort) > 0 else self._lowest_degf).max()
        most = self._per_step_degf / max(widest_degf, 1e-9)
        self.effort = min(max(effort, self.effort - most), self.effort + most)
        wanted_degf = abs(self.effort) * (self._highest_degf if self.effort > 0 else self._lowest_degf)
        wanted_degf[1] = min(self._without_restaging(log, wanted_degf[1]), self._comfortable_water_degf(log))
        reach_degf = self._per_step_degf
        self.moves_degf = np.clip(wanted_degf, self.moves_degf - reach_degf, self.moves_degf + reach_degf)

    def _without_restaging(self, log: Sample, water_degf: float) -> float:
        """Colder water calls for a chiller and warmer water lets one go, so neither may follow the opposite at once."""
        self._since_staging_s += self._step_s
        if len(log.hour) > 1 and (added := log.chillers_on[-1] - log.chillers_on[-2]):
            self._since_staging_s, self._chillers_added = 0.0, added
        if self._since_staging_s >= self._settings.staging_hold:
            return water_degf
        return float((min if self._chillers_added > 0 else max)(water_degf, self.moves_degf[1]))

    def _comfortable_water_degf(self, log: Sample) -> float:
        """Return the highest move of the water. A zone that was past a limit before any move is not the water's."""
        too_warm_degf = log.air_degf[-1] - log.own_degf[-1] - self._highest_degf[0] - _STARVED_DEGF
        too_humid_degf = (log.humidity_percent[-1] - self._settings.humidity_high) / _HUMIDITY_PERCENT_PER_DEGF
        excess_degf: Floats = np.array([too_warm_degf, too_humid_degf])
        if not self.moves_degf.any():
            self._was_within, self._water_ceiling_degf = excess_degf <= 0, self._highest_degf[1]
        worst_degf = excess_degf[self._was_within & (log.cooling_kw[-1] > 0)].max(initial=-1)
        ceiling_degf = min(self._water_ceiling_degf, self.moves_degf[1]) if worst_degf > 0 else self._water_ceiling_degf
        self._water_ceiling_degf = np.clip(ceiling_degf - _WATER_PER_AIR * worst_degf, 0, self._highest_degf[1])
        return float(self._water_ceiling_degf)
