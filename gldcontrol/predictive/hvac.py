"""Heating and cooling. A level is degF beyond the occupant's setpoint, in the direction in which the system drives."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices import Thermostats
from gldcontrol.devices.heating import heat_sources
from gldcontrol.devices.thermostat import SIDES, clear_of, has_system, running
from gldcontrol.predictive.outlook import Outlook
from gldcontrol.predictive.program import Chains, Term
from gldcontrol.predictive.settings import HvacSettings
from gldcontrol.predictive.switching import Switched
from gldcontrol.predictive.thermal_model import MASS_LAG_H, ThermalModels, cop

_TYPICAL_KW = 4.0
_AUXILIARY_MARGIN_DEGF = 0.7


class Hvac(Switched):
    def __init__(self, setup: Setup, settings: HvacSettings) -> None:
        fleet, self._settings = Thermostats.of(setup, sides=SIDES, key="hvac"), settings
        super().__init__(fleet, setup.clock.step_s, _TYPICAL_KW)
        self._thermostats = fleet
        fleet.sense("air_degf", "load_kw", "mode", "deadband_degf", "auxiliary_deadband_degf")
        fleet.sense("own_heating_degf", "own_cooling_degf")
        self._source = heat_sources(setup.catalog, fleet.names)
        self._cooled = np.array([has_system(setup.catalog, house, "cooling") for house in fleet.names], bool)
        self._models: ThermalModels | None = None
        self._ready: Bools = np.zeros(len(fleet.names), bool)
        self._running_degf = np.full(len(fleet), np.nan)

    def observe(self, step: Step, outdoor_degf: float, sun_w_per_m2: float) -> None:
        air, mode, load_kw = (self.fleet.read(name, step) for name in ("air_degf", "mode", "load_kw"))
        low, high = self._own = [self.fleet.read(f"own_{side}_degf", step) for side in SIDES]
        active, nearer_heating = running(mode), air - low < high - air
        if self._models is None or not self._ready.all():
            self._models, self._heating = self._models or ThermalModels(air), nearer_heating
        self._heating = np.where((air < low + 1) | (air > high - 1), nearer_heating, self._heating)
        self._heating = (self._heating | active["heating"]) & ~active["cooling"]
        self._ready = np.isfinite(air + low + high)
        self._sign, self._own_degf = np.where(self._heating, 1.0, -1.0), np.where(self._heating, low, high)
        self._driven = self._ready & np.where(self._heating, ~np.isin(self._source, ["GAS", "NONE"]), self._cooled)
        on, auxiliary = active["heating"] | active["cooling"], mode == "AUX"
        heat_kw = self._sign * load_kw * on * np.where(auxiliary, 1, self._cop(np.array([outdoor_degf]))[:, 0])
        self._models.observe(air, np.where(self._driven, heat_kw, np.nan), outdoor_degf, sun_w_per_m2, self.step_h)
        self.rated_kw = np.where(on & ~auxiliary & self._driven & (load_kw > 0), load_kw, self.rated_kw)
        self._losing, self._running_degf = on & (air < self._running_degf), np.where(on, air, np.nan)
        band = self.fleet.read("deadband_degf", step)
        self.note(self._sign * (air - self._own_degf), on, band, self._driven)

    def _cop(self, outdoor_degf: Floats) -> Floats:
        resistive = self._heating & (self._source == "RESISTANCE")
        return np.where(resistive[:, None], 1, cop(self._heating[:, None], outdoor_degf))

    def chains(self, outlook: Outlook, price: Floats, step: Step) -> tuple[Chains, Floats]:
        """Also the load without control."""
        assert self._models is not None
        models, hours, most = self._models, outlook.hours, self._settings.max_offset_degf
        driven, sign, factor = self._driven[:, None], self._sign[:, None], self._cop(outlook.outdoor_degf)
        ua, mass, air = models.parameters.T[:3, :, None]
        holding = models.holding_kw(self._own_degf, outlook.outdoor_degf, outlook.sun_w_per_m2, hours.cumsum() - hours)
        need_kw = np.where(driven, sign * holding, 0)
        first = np.where(self._driven, self._sign * (models.mass_degf - self._own_degf), 0)
        # By implicit Euler, store[t] = store[t-1] + hours / capacity * (heat - need - ua * air), and air leads store.
        capacity, lead = mass + air, MASS_LAG_H / (mass + air)
        # So store = own * air - lead * (heat - need), which turns the balance into one of air and heat alone.
        own, gain = 1 + lead * ua, hours / capacity
        now_air, now_heat = own + gain * ua, lead + gain
        floating, plain_kw, store = np.zeros_like(need_kw), np.zeros_like(need_kw), first
        for at in range(len(hours)):
            plain_kw[:, at] = np.maximum(need_kw[:, at] - store / now_heat[:, at], 0)
            net_kw = plain_kw[:, at] - need_kw[:, at]
            floating[:, at] = (store + now_heat[:, at] * net_kw) / now_air[:, at]
            store = own[:, 0] * floating[:, at] - lead[:, 0] * net_kw
        balance = -now_heat * need_kw + np.column_stack([first, lead * need_kw[:, :-1]])
        worth = outlook.worth_usd_per_kwh() * capacity / factor
        settings = self._settings
        by_side = settings.heating_discomfort_usd_per_degf2_h, settings.cooling_discomfort_usd_per_degf2_h
        discomfort = np.where(sign > 0, *by_side) * hours
        level = Term(-most, floating + most, now_air, -own, -worth * own, discomfort)

        def heat(most_kw: Floats, per_kw: Floats, usd: Floats) -> Term:
            return Term(0, most_kw * driven, -now_heat * per_kw, lead * per_kw, usd + worth * lead * per_kw, 0, 1)

        # Beyond its rating a heat pump has auxiliary heat. For other systems this term only keeps a plan possible.
        rated_kw, extra = self.rated_kw[:, None], np.where(sign > 0, 1, factor)
        beyond_kw = np.maximum(plain_kw - rated_kw * factor, 0) / extra
        pump, auxiliary = heat(rated_kw, factor, price * hours), heat(beyond_kw, extra, abs(price) * hours)
        # Without control there would be no earlier offset to recover from.
        steady_kw = np.clip(need_kw / factor, 0, rated_kw) + np.maximum(need_kw - rated_kw * factor, 0) * (sign > 0)
        return Chains([level, pump, auxiliary], balance), steady_kw

    def adopt(self, values: Floats) -> Floats:
        most = self._settings.max_offset_degf
        # A house that drifts beyond its setpoint by itself is not to be driven there.
        self.planned = np.clip(values[0, :, 0], -most, most * (values[1, :, 0] > 0.02))
        self.share = self._settings.deadband_share
        return np.asarray(values[1] + values[2])

    def commands(self, step: Step, held: Bools) -> dict[str, Array]:
        level = self.setpoint_level(held)
        # A setpoint far above the air would call for auxiliary heat. Only a compressor that loses ground needs that.
        reach = self.level + self.band / 2 + self.fleet.read("auxiliary_deadband_degf", step) - _AUXILIARY_MARGIN_DEGF
        spared = self._heating & ~self._losing & (self.level > -self._settings.max_offset_degf - self.band)
        level = np.where(spared, np.fmin(level, reach), level)
        wanted, (low, high) = self._own_degf + self._sign * level, self._own
        heats, cools, gap = self._driven & self._heating, self._driven & ~self._heating, self.band + 0.1
        heating = np.where(heats, clear_of("heating", wanted, high, np.minimum(gap, high - low)), low)
        cooling = np.where(cools, clear_of("cooling", wanted, low, np.minimum(gap, high - low)), high)
        return self._thermostats.setpoint("heating", heating) | self._thermostats.setpoint("cooling", cooling)

    def own_commands(self, step: Step) -> dict[str, Array]:
        low, high = self._own
        return self._thermostats.setpoint("heating", low) | self._thermostats.setpoint("cooling", high)
