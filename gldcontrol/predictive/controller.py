"""The controller: it plans every quarter of an hour and when the price jumps, and holds the peak at every step."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import FEEDER_KW
from gldcontrol.predictive.hvac import Hvac
from gldcontrol.predictive.outlook import SLOT_S, Outlook, slot_edges_s
from gldcontrol.predictive.program import Feeder
from gldcontrol.predictive.settings import MpcSettings
from gldcontrol.predictive.solver import NoPlan, solve
from gldcontrol.predictive.storage import HomeBatteries, Vehicles
from gldcontrol.predictive.switching import held_back
from gldcontrol.predictive.tanks import Tanks

_FORECASTS = ("price", "export_price", "outdoor_degf", "irradiance_w_per_m2", "pv_kw", "base_load_kw")
_EXCESS_USD_PER_KW = 3.0
_SURE_SHARE = 0.95
"""The peak without control is only an estimate, so the plan keeps to this share of it."""
_JUMP_USD_PER_KWH, _JUMP_SHARE = 0.005, 0.2


class Mpc:
    """Minimises the bills, plus prices on discomfort, battery wear and the feeder's peak."""

    def __init__(self, settings: MpcSettings) -> None:
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, self._setup = self.settings, setup
        made: list[Hvac | Tanks | HomeBatteries | Vehicles] = [
            *([Hvac(setup, settings.hvac)] if settings.hvac.enabled else []),
            *([Tanks(setup, settings.water_heater)] if settings.water_heater.enabled else []),
            *([Vehicles(setup)] if settings.ev.enabled else []),
            *([HomeBatteries(setup, settings.battery)] if settings.battery.enabled else []),
        ]
        self._kinds = [kind for kind in made if len(kind.fleet)]
        self._switched = [kind for kind in self._kinds if isinstance(kind, Hvac | Tanks)]
        self._evs = next((kind for kind in self._kinds if isinstance(kind, Vehicles)), None)
        self._batteries = next((kind for kind in self._kinds if isinstance(kind, HomeBatteries)), None)
        if not self._kinds:
            setup.warn(f"controllers.{setup.name} controls nothing: no house has a device that obeys")
            return Ports()
        self._forecasts = [setup.forecast(name) for name in _FORECASTS]
        setup.require(FEEDER_KW)
        self._due_s, self._price, self._has_plan, self._day = 0, np.nan, False, 0
        reads = {port: points for kind in self._kinds for port, points in kind.fleet.reads.items()}
        writes = {port: points for kind in self._kinds for port, points in kind.fleet.writes.items()}
        return Ports(reads | (self._batteries.meters.reads if self._batteries else {}), writes)

    def step(self, step: Step) -> dict[str, Array]:
        if not self._kinds:
            return {}
        price, _, outdoor_degf, sun = (float(each.at(np.array([step.time_s]))[0]) for each in self._forecasts[:4])
        for kind in self._switched:
            kind.observe(step, outdoor_degf, sun)
        if step.time_s >= self._due_s or abs(price - self._price) > _JUMP_USD_PER_KWH + _JUMP_SHARE * abs(self._price):
            self._price, self._due_s = price, (step.time_s // SLOT_S + 1) * SLOT_S
            try:
                self._plan(step)
                self._has_plan = True
            except (NoPlan, np.linalg.LinAlgError) as error:
                self._has_plan = False
                self._setup.warn(f"controllers.{self._setup.name} fell back to the occupants' own settings: {error}")
        if self._has_plan:
            return self._dispatch(step)
        return {port: values for kind in self._kinds for port, values in kind.own_commands(step).items()}

    def _plan(self, step: Step) -> None:
        settings, houses = self.settings, self._setup.houses
        past_hour_s = 60 * step.time.minute + step.time.second
        edges_s = slot_edges_s(step.time_s, past_hour_s, self._setup.clock.step_s, settings.horizon_h)
        *expected, pv_kw, base_kw = (forecast.means(edges_s) for forecast in self._forecasts)
        outlook, has_pv = Outlook(edges_s, *expected), houses.pv_inverter != ""
        everyone = max(len(self._setup.catalog.of_kind("house")), len(houses))
        with_pv = max(len(self._setup.catalog.inverters_of("solar")), has_pv.sum(), 1)
        house_kw = base_kw / everyone - np.outer(has_pv, pv_kw / with_pv)
        prices = np.where(house_kw < 0, outlook.export_price, outlook.price)
        # The run's base load leaves out every thermostat, tank and EV, so those of other controllers are added.
        base_kw = base_kw - pv_kw
        if step.signals[FEEDER_KW]:
            base_kw += step.signals[FEEDER_KW] - self._load_kw(step) - self._now_kw(step)
        chains, plain_kw = [], base_kw.copy()
        for kind in self._kinds:
            if isinstance(kind, HomeBatteries):
                chains.append(kind.chains(outlook, house_kw[kind.fleet.rows], step))
            else:
                chain, load_kw = kind.chains(outlook, prices[kind.fleet.rows], step)
                chains.append(chain)
                plain_kw += load_kw.sum(axis=0)
                house_kw[kind.fleet.rows] += load_kw
        if (day := step.time.toordinal()) != self._day:
            self._day, self._reached_kw, self._plain_peak_kw = day, 0.0, 0.0
        self._plain_peak_kw = float(np.fmax(self._plain_peak_kw, plain_kw[0]))
        plain_peak_kw = max(self._plain_peak_kw, plain_kw.max())
        limit_kw = _SURE_SHARE * plain_peak_kw if settings.limit_kw is None else settings.limit_kw
        free_kw = min(self._reached_kw, limit_kw)
        plan = solve(chains, Feeder(base_kw, free_kw, limit_kw, settings.peak_usd_per_kw, _EXCESS_USD_PER_KW))
        for kind, values in zip(self._kinds, plan.values, strict=True):
            kind.adopt(values)
        self._reached_kw = max(self._reached_kw, plan.feeder_kw[0])
        # Thermostats cycle, so the load scatters about its plan.
        scatter_kw = 0.5 * np.sqrt(sum((kind.rated_kw**2).sum() for kind in self._switched))
        self._cap_kw = min(max(self._reached_kw, plan.feeder_kw.max()), max(limit_kw, plan.feeder_kw[0])) + scatter_kw
        if settings.limit_kw is not None:
            self._cap_kw = min(self._cap_kw, settings.limit_kw)

    def _now_kw(self, step: Step) -> float:
        pv_kw, base_kw = (forecast.at(np.array([step.time_s]))[0] for forecast in self._forecasts[4:])
        return float(base_kw - pv_kw)

    def _load_kw(self, step: Step) -> float:
        """That of all devices that this controller drives."""
        loads = (
            k.load_kw(step) if isinstance(k, HomeBatteries) else k.fleet.read("load_kw", step) for k in self._kinds
        )
        return float(sum(map(np.nansum, loads)))

    def _dispatch(self, step: Step) -> dict[str, Array]:
        """Above the cap, batteries stop charging, then thermostats wait, and then batteries discharge."""
        commands: dict[str, Array] = {}
        room_kw = self._cap_kw - step.signals[FEEDER_KW]
        if evs := self._evs:
            ev_kw = evs.wanted_kw(step)
            room_kw -= np.nansum(ev_kw - evs.fleet.read("load_kw", step))
            commands |= evs.fleet.charge(1e3 * ev_kw, step)
        battery_kw = least_kw = np.zeros(0)
        if batteries := self._batteries:
            least_kw, most_kw = batteries.range_kw(step, wanted_kw := batteries.wanted_kw(step))
            battery_kw = np.clip(wanted_kw, least_kw, most_kw)
            room_kw -= np.nansum(battery_kw - batteries.load_kw(step))
        if self._switched:
            charging_kw = np.nansum(np.maximum(battery_kw, 0))
            for kind in self._switched:
                kind.follow_plan((room_kw + charging_kw) / len(self._switched))
            room_kw += sum(kind.stopping_kw() for kind in self._switched)
            urgency = np.concatenate([kind.urgency() for kind in self._switched])
            rated_kw = np.concatenate([kind.rated_kw for kind in self._switched])
            held = held_back(urgency, rated_kw, room_kw + charging_kw)
            room_kw -= rated_kw @ (np.isfinite(urgency) & ~held)
            parts = np.split(held, [len(self._switched[0].fleet)])
            for kind, part in zip(self._switched, parts, strict=False):
                commands |= kind.commands(step, part)
        if batteries:
            commands |= batteries.commands(step, _lowered(battery_kw, least_kw, -room_kw))
        return commands


def _lowered(load_kw: Floats, least_kw: Floats, by_kw: float) -> Floats:
    """Each gives the same share of what it can."""
    spare_kw = load_kw - least_kw
    return np.asarray(load_kw - spare_kw * np.clip(np.nan_to_num(by_kw) / max(np.nansum(spare_kw), 1e-9), 0, 1))
