"""The houses' air conditioners: the setpoints that they choose at their prices, and the load that they expect.

A thermostat is too slow and too coarse to take part in the clearing. It answers the prices that were posted before, and
tells the operator whether its compressor is about to switch.
"""

from typing import NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices import Thermostats
from gldcontrol.devices.thermostat import SETPOINT_BOUNDS_DEGF, clear_of, is_drawing
from gldcontrol.voltage.nodal.energy_price import PriceOutlook
from gldcontrol.voltage.nodal.inverters import on_the_network
from gldcontrol.voltage.nodal.settings import NodalSettings

_DEADBAND_GAP_DEGF = 0.5
"""The cooling deadband stays this far above the heating one, because the engine stops if they overlap."""
_VA_PER_KW = 1e3 + 250j
"""A compressor's complex power at the engine's usual power factor, 0.97."""
_USUAL_SLOWING, _MOST_SLOWING = 0.85, 0.5
"""The air's change in a step over that in the step before: until a house has shown its own, and at the least."""
_EXTRAPOLATION_ERROR = 0.15
"""The air's next change is taken to be known to within this share of its last."""
_DOUBT = 1.5
"""A switching may come early or late by this many of those errors."""
_INSTANTS = np.linspace(0, 1, 4)[:, None]
"""The load is foreseen at these shares of the coming step."""
_FALL_SHARE_NEAR_PEAK = 0.25
"""Near the feeder's peak, a raised setpoint returns at this share of its usual pace."""


class LoadForecast(NamedTuple):
    """How much more each load will draw in the coming step than it does now."""

    expected: Array
    """At the step's end."""
    extremes: Array
    """The least and the most at each of several instants, in a row for each."""


class PriceResponsiveCooling:
    """Each house weighs its own price against the square of its discomfort. The houses take turns to decide."""

    def __init__(self, setup: Setup, settings: NodalSettings) -> None:
        nobody = setup.houses.take(np.arange(0))
        houses = on_the_network(setup, setup.houses, "house") if settings.comfort_degf else nobody
        self.fleet = fleet = Thermostats.of(setup, houses)
        fleet.sense("air_degf", "own_cooling_degf", "heating_degf", "deadband_degf", "load_kw")
        self._settings, self._step_s = settings, setup.clock.step_s
        self._customer, self._customers = setup.network.customer_rows(fleet.names), len(setup.network.customers)
        self._turn_s = setup.rng.permutation(len(fleet)) * settings.replan / max(len(fleet), 1)
        self._offset_degf = np.zeros(len(fleet))
        self._compressors = CompressorForecast(len(fleet))
        self._local_premium = SmoothedPrice(settings.tuning.price_lag_s, self._step_s)
        """What each house's location has lately added to its price, in multiples of the reference price."""

    def observe_prices(self, prices: Floats, outlook: PriceOutlook) -> None:
        """Take in the prices that have just been posted, by customer."""
        self._local_premium.update(np.clip((prices[self._customer] - outlook.now) / outlook.reference, -1, 1))

    def decide(self, step: Step, outlook: PriceOutlook, is_near_peak: bool) -> tuple[dict[str, Array], LoadForecast]:
        """Return the commands, and the forecast of the compressors by customer, in VA."""
        air_degf, own_degf = self.fleet.read("air_degf", step), self.fleet.read("own_cooling_degf", step)
        heating_degf, deadband_degf = self.fleet.read("heating_degf", step), self.fleet.read("deadband_degf", step)
        self._choose_offsets(step, outlook, is_near_peak, idle_offset_degf=air_degf + deadband_degf / 2 - own_degf)

        gap_degf = deadband_degf + _DEADBAND_GAP_DEGF
        cooling_degf = clear_of("cooling", own_degf + self._offset_degf, heating_degf, gap_degf)
        # Keeping clear of the heating may limit precooling, but is no reason to raise the occupant's setpoint.
        cooling_degf = np.minimum(cooling_degf, own_degf + np.maximum(self._offset_degf, 0))
        cooling_degf = np.clip(cooling_degf, *SETPOINT_BOUNDS_DEGF)
        rise_kw = self._compressors.change_kw(
            air_degf=air_degf,
            load_kw=self.fleet.read("load_kw", step),
            heating_degf=heating_degf,
            cooling_degf=cooling_degf,
            deadband_degf=deadband_degf,
        )
        extremes_va = np.array([self._by_customer_va(each) for each in rise_kw.extremes])
        forecast = LoadForecast(self._by_customer_va(rise_kw.expected), extremes_va)
        return self.fleet.setpoint("cooling", cooling_degf), forecast

    def _choose_offsets(self, step: Step, outlook: PriceOutlook, is_near_peak: bool, idle_offset_degf: Floats) -> None:
        """Move the setpoint of each house whose turn it is. Above `idle_offset_degf` its compressor does not run.

        A raised setpoint may fall to that at once, and from there only slowly. Otherwise every compressor would start
        when a dear hour ends. Near the feeder's peak it falls more slowly still, and precooling fades out.
        """
        settings = self._settings
        premium = (outlook.now - outlook.usual) / outlook.reference + self._local_premium.value
        fall_degf = settings.tuning.setpoint_fall_degf_per_h * max(settings.replan, self._step_s) / 3600
        lowest_degf = np.fmin(self._offset_degf, np.maximum(idle_offset_degf, 0)) - fall_degf
        if is_near_peak:
            returning_degf = lowest_degf + (1 - _FALL_SHARE_NEAR_PEAK) * fall_degf
            lowest_degf = np.maximum(returning_degf, np.minimum(self._offset_degf + fall_degf, 0))
        best_degf = np.maximum(settings.comfort_degf * np.clip(premium, -1, 1), lowest_degf)
        has_turn = (step.time_s - self._turn_s) % settings.replan < self._step_s
        self._offset_degf = np.where(has_turn, best_degf, self._offset_degf)

    def load_va(self, step: Step) -> Array:
        """Return the present load of each customer's compressors."""
        return self._by_customer_va(np.nan_to_num(self.fleet.read("load_kw", step)))

    def _by_customer_va(self, load_kw: Floats) -> Array:
        return np.bincount(self._customer, load_kw, self._customers) * _VA_PER_KW


class SmoothedPrice:
    """A price seen through two first-order lags in a row.

    Cooling load follows a setpoint's slope. After one lag the price would still set that slope at once, and the houses
    of each phase would chase it in turn, with the regulators behind them.
    """

    def __init__(self, lag_s: int, step_s: int) -> None:
        self._gain = min(step_s / lag_s, 1)
        self._after_one_lag: Floats | float = 0.0
        self.value: Floats | float = 0.0

    def update(self, price: Floats) -> None:
        self._after_one_lag = self._after_one_lag + (price - self._after_one_lag) * self._gain
        self.value = self.value + (self._after_one_lag - self.value) * self._gain


class CompressorForecast:
    """Foresees which compressors will have started or stopped by the next step.

    A thermostat switches when the air reaches the edge of its deadband, and the air's course tells when that will be.
    """

    def __init__(self, houses: int) -> None:
        self._air_degf, self._change_degf = np.full((2, houses), np.nan)
        self._was_on: Bools = np.zeros(houses, bool)
        self._running_kw = np.zeros((2, houses))
        """What each drew when it last cooled, and when it last heated."""

    def change_kw(
        self, air_degf: Floats, load_kw: Floats, heating_degf: Floats, cooling_degf: Floats, deadband_degf: Floats
    ) -> LoadForecast:
        """Return the change of each load. The setpoints are those that will hold in the coming step."""
        is_on = is_drawing(load_kw)
        change_degf, error_degf = self._extrapolate(air_degf, is_on)
        is_heating = air_degf - heating_degf < cooling_degf - air_degf
        side = is_heating.astype(int), np.arange(len(is_on))
        self._running_kw[side] = running_kw = np.where(is_on, load_kw, self._running_kw[side])

        course_degf = air_degf + _INSTANTS * np.nan_to_num(change_degf)
        need_degf = np.where(is_heating, heating_degf - course_degf, course_degf - cooling_degf)
        past_edge_degf = np.where(is_on, -need_degf, need_degf) - deadband_degf / 2
        switched_kw = np.nan_to_num(np.where(is_on, -running_kw, running_kw))
        probability = np.nan_to_num(np.clip(0.5 + past_edge_degf[-1] / (2 * error_degf + 1e-9), 0, 1))
        doubt_degf = _DOUBT * error_degf
        if_early_kw = switched_kw * (past_edge_degf > -np.nan_to_num(doubt_degf))
        if_late_kw = switched_kw * (past_edge_degf > doubt_degf)
        extremes_kw = np.vstack([np.minimum(if_early_kw, if_late_kw), np.maximum(if_early_kw, if_late_kw)])
        return LoadForecast(expected=probability * switched_kw, extremes=extremes_kw)

    def _extrapolate(self, air_degf: Floats, is_on: Bools) -> tuple[Floats, Floats]:
        """Return the air's change by the next step and its likely error. Both are NaN just after a switching."""
        change_degf = np.where(is_on == self._was_on, air_degf - self._air_degf, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            slowing = np.clip(np.nan_to_num(change_degf / self._change_degf, nan=_USUAL_SLOWING), _MOST_SLOWING, 1)
        self._air_degf, self._change_degf, self._was_on = air_degf.copy(), change_degf, is_on
        return slowing * change_degf, _EXTRAPOLATION_ERROR * abs(change_degf)
