"""Batteries and EVs. Power is in kW, and positive when it is drawn from the feeder."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices import Batteries, EvChargers
from gldcontrol.devices.meter import Meters
from gldcontrol.predictive.outlook import Outlook
from gldcontrol.predictive.program import Chains, Term
from gldcontrol.predictive.settings import BatterySettings

_SMOOTHING_USD_PER_KW2_H = 3e-4
_VAR_BAND_PU, _WATT_BAND_PU = (0.975, 1.03), (0.955, 1.047)
_PU_PER_RATING = 0.04
"""A guess of how far the voltage moves when all batteries go from idle to their rating. Up to twice that is stable."""
_MOST_VAR_PU, _VAR_KEPT = 0.44, 0.95
_SPARE_S, _TRIP_KWH, _SHORTFALL_USD_PER_KWH = 900, 12.0, 20.0


class HomeBatteries:
    def __init__(self, setup: Setup, settings: BatterySettings) -> None:
        self.fleet, self._settings = Batteries.of(setup, reactive=True, key="battery"), settings
        self.fleet.sense("charge", "reserve", "capacity_wh", "efficiency", "round_trip", "rating_va", "output_va")
        self.meters = Meters.of(setup, self.fleet.houses)
        self.meters.sense("first_leg_v", "second_leg_v", "nominal_v", "load_w", where=self.meters.names != "")
        self._step_h, self._var_pu = setup.clock.step_s / 3600, np.zeros(len(self.fleet))

    def _state(self, step: Step) -> tuple[Floats, Floats, Floats, Floats]:
        """The kWh in the cells above the reserve, the most that they hold, the efficiency each way, and the kW."""
        charge, reserve, capacity_wh, inverter, cells, rating_va = (
            self.fleet.read(name, step)
            for name in ("charge", "reserve", "capacity_wh", "efficiency", "round_trip", "rating_va")
        )
        full = (1 - reserve) * capacity_wh / 1e3
        return (
            np.clip((charge - reserve) * capacity_wh / 1e3, 0, full),
            full,
            inverter * np.sqrt(cells),
            rating_va / 1e3,
        )

    def load_kw(self, step: Step) -> Floats:
        return np.asarray(-np.nan_to_num(self.fleet.read("output_va", step).real) / 1e3)

    def chains(self, outlook: Outlook, house_kw: Floats, step: Step) -> Chains:
        """`house_kw` is the rest of the meter's load. Up to it, a battery trades at the price that the meter pays."""
        stock, full, efficiency, rated_kw = (each[:, None] for each in self._state(step))
        hours, buying, selling = outlook.hours, outlook.price, np.minimum(outlook.export_price, outlook.price)
        self._nets = bool(selling[0] < buying[0] - 1e-6)
        surplus_kw, own_kw = (np.clip(sign * house_kw, 0, rated_kw) * (selling < buying) for sign in (-1, 1))
        smoothing, wear = _SMOOTHING_USD_PER_KW2_H * hours, self._settings.wear_usd_per_kwh
        terms = [Term(0, full, 1, -1, -outlook.worth_usd_per_kwh() * efficiency)]
        for most_kw, price in ((surplus_kw, selling), (rated_kw - surplus_kw, buying)):
            terms.append(Term(0, most_kw, -hours * efficiency, 0, price * hours, smoothing, 1))
        for most_kw, price in ((own_kw, buying), (rated_kw - own_kw, selling)):
            terms.append(Term(0, most_kw, hours / efficiency, 0, (wear - price) * hours, smoothing, -1))
        return Chains(terms, stock * (np.arange(len(hours)) == 0))

    def adopt(self, values: Floats) -> None:
        _, from_sun, from_grid, to_house, to_grid = values[:, :, 0]
        self._planned_kw = from_sun + from_grid - to_house - to_grid
        self._follows = self._nets & (from_grid + to_grid < 0.05) & (from_sun + to_house > 0.05)

    def wanted_kw(self, step: Step) -> Floats:
        """One that is to serve only its own house follows the meter."""
        balancing_kw = self.load_kw(step) - self.meters.read("load_w", step) / 1e3
        follows = self._follows & np.isfinite(balancing_kw)
        sign = np.sign(self._planned_kw)
        wanted_kw: Floats = np.where(follows, np.maximum(balancing_kw * sign, 0) * sign, self._planned_kw)
        return wanted_kw

    def range_kw(self, step: Step, wanted_kw: Floats) -> tuple[Floats, Floats]:
        """What the charge, the rating and the voltage allow in this step. Vars answer the voltage before watts do."""
        stock, full, efficiency, rated_kw = self._state(step)
        voltage = self.meters.voltage_pu(step)
        wanted_kw = np.clip(wanted_kw, -stock / self._step_h, (full - stock) / self._step_h)
        coming = voltage + (self.load_kw(step) - wanted_kw) * _PU_PER_RATING / rated_kw
        beyond = np.nan_to_num(coming - np.clip(coming, *_VAR_BAND_PU))
        self._var_pu = np.clip(_VAR_KEPT * self._var_pu - 10 * beyond, -_MOST_VAR_PU, _MOST_VAR_PU)
        room_kw = rated_kw * np.sqrt(1 - self._var_pu**2)
        least_kw = -np.minimum(room_kw, stock * efficiency / self._step_h)
        most_kw = np.minimum(room_kw, (full - stock) / efficiency / self._step_h)
        upto_kw, downto_kw = (self.load_kw(step) + (voltage - pu) * rated_kw / _PU_PER_RATING for pu in _WATT_BAND_PU)
        # The voltage can stop a battery, but does not make it trade against its plan.
        return np.fmax(least_kw, np.minimum(downto_kw, 0)), np.fmin(most_kw, np.maximum(upto_kw, 0))

    def commands(self, step: Step, load_kw: Floats) -> dict[str, Array]:
        return self.fleet.power(0.0 - 1e3 * load_kw, self._var_pu * self.fleet.read("rating_va", step))

    def own_commands(self, step: Step) -> dict[str, Array]:
        return self.fleet.power(0.0, 0.0)


class Vehicles:
    def __init__(self, setup: Setup) -> None:
        self.fleet, self._step_s = EvChargers.of(setup, key="ev"), setup.clock.step_s

    def chains(self, outlook: Outlook, price: Floats, step: Step) -> tuple[Chains, Floats]:
        """The present stay, or else the next. Also the load without control."""
        fleet, hours, lead_s = self.fleet, outlook.hours, outlook.edges_s - step.time_s
        home, rated_kw = fleet.at_home(step), fleet.read("rated_w", step)[:, None] / 1e3
        comes_s = np.where(home, 0, fleet.until_arrival_s(step))[:, None]
        leaves_s = np.maximum(fleet.until_departure_s(step)[:, None] - _SPARE_S, comes_s)
        need_kwh = np.maximum(fleet.needed_kwh(step), _TRIP_KWH * ~home)[:, None] + 0.01
        possible_kwh = rated_kw * (np.clip(lead_s, comes_s, leaves_s) - comes_s) / 3600
        level = Term(0, need_kwh, 1, -1, -_SHORTFALL_USD_PER_KWH * (np.arange(len(hours)) == len(hours) - 1))
        charging = Term(0, np.diff(possible_kwh) / hours, -hours, 0, price * hours, _SMOOTHING_USD_PER_KW2_H * hours, 1)
        plain_kw = np.diff(np.minimum(possible_kwh, need_kwh)) / hours
        return Chains([level, charging], np.zeros_like(plain_kw)), plain_kw

    def adopt(self, values: Floats) -> Floats:
        self._planned_kw = values[1, :, 0]
        return np.asarray(values[1])

    def wanted_kw(self, step: Step) -> Floats:
        """Whatever the plan says, one that has no time to spare charges at its rating."""
        fleet = self.fleet
        rated_kw, need_kwh = fleet.read("rated_w", step) / 1e3, fleet.needed_kwh(step)
        late = 3600 * need_kwh > rated_kw * (fleet.until_departure_s(step) - _SPARE_S - self._step_s)
        return np.asarray(np.where(late, rated_kw, self._planned_kw) * fleet.at_home(step) * (need_kwh > 0))

    def own_commands(self, step: Step) -> dict[str, Array]:
        return self.fleet.charge(self.fleet.read("rated_w", step), step)
