"""The coordinator: shares the services among the groups each period, and lets each service act at every step."""

from dataclasses import replace
from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.errors import InputError
from gldcontrol.services.allocation import allocate
from gldcontrol.services.baselines import Baseline, EstimatedBaseline, PerfectBaseline
from gldcontrol.services.device_models import StorageStates, ThermostatStates
from gldcontrol.services.feeder_gain import FeederGain
from gldcontrol.services.portfolio import Portfolio
from gldcontrol.services.service import SERVICES, DeviceOrders, GridService, ServiceContext, ServiceStatus
from gldcontrol.services.settings import ServicesSettings


class Services:
    def __init__(self, settings: ServicesSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, self._setup = self._settings, setup
        if settings.allocation_period % setup.clock.step_s:
            raise InputError(
                f"controllers.{setup.name}.allocation_period: should be a multiple of time.step, {setup.clock.step_s} s"
            )
        setup.require("feeder_kw")
        self._fleet = Portfolio(settings.groups, setup, settings.model_error or 0.0)
        self._gain = FeederGain(len(self._fleet.groups), setup, sustained=settings.ramping is not None)
        tables = {number: getattr(settings, name, None) for number, name in enumerate(SERVICES)}
        self._services: dict[int, GridService] = {
            number: table.service(setup) for number, table in tables.items() if table
        }
        # The scores need the baseline run, whatever the services may know of it.
        self._perfect = PerfectBaseline(setup)
        self._estimated = EstimatedBaseline(setup.clock.step_s, setup.minimum_step_s)
        self._baselines: dict[int, Baseline] = {
            number: self._estimated if (table.forecast or settings.forecast) == "estimated" else self._perfect
            for number, table in tables.items()
            if table
        }
        self._times_s = np.arange(setup.clock.start_s, setup.clock.stop_s, setup.clock.step_s)
        self._request_kw = np.zeros((len(SERVICES), len(self._times_s)))
        for number, service in self._services.items():
            self._request_kw[number] = service.request_kw(self._times_s)
        # A period also ends where a request begins, ends or changes direction.
        begins = (self._times_s - setup.clock.start_s) % settings.allocation_period == 0
        begins[1:] |= np.diff(np.sign(self._request_kw)).any(axis=0)
        self._begins, self._usable = begins, -1
        self._targets_kw, self._warned = np.zeros(len(SERVICES)), set[int]()
        requests = [group.request_signal for group in self._fleet.buildings]
        return Ports(
            self._fleet.reads | self._gain.reads, self._fleet.writes, requests, tables=("services", "allocations")
        )

    def step(self, step: Step) -> dict[str, Any]:
        thermostats, batteries = self._fleet.observe(step)
        now = (step.time_s - self._setup.clock.start_s) // self._setup.clock.step_s
        # The first readings may be incomplete, and then the first allocation does not stand for a whole period.
        fresh = bool(self._begins[now]) or (now == 1 and thermostats.usable.sum() > self._usable)
        self._usable = int(thermostats.usable.sum())
        thermostats, gain = self._at_the_head(step, thermostats, batteries, fresh)
        tables = {"allocations": self._allocate(now)} if fresh else {}
        for baseline in dict.fromkeys(self._baselines.values()):
            baseline.observe(step, thermostats, batteries, gain)
        orders, reports, moved_kw = DeviceOrders(thermostats, batteries), {}, 0.0
        for number, service in self._services.items():
            # A request may vary within a period, and then the groups keep their proportions.
            scale = self._request_kw[number, now] / (self._planned_kw[number] or 1)
            share = self._fleet.signed_up[number], self._allocated_kw[number] * scale, self._baseline_kw
            others_kw = float(self._targets_kw.sum() - self._targets_kw[number])
            baseline = self._baselines[number]
            context = ServiceContext(
                step, thermostats, batteries, orders, *share, fresh, others_kw, moved_kw, baseline, gain
            )
            reports[number] = service.step(context)
            moved_kw += reports[number].target_kw - self._targets_kw[number]
        self._targets_kw[list(reports)] = [report.target_kw for report in reports.values()]
        if self._estimated in self._baselines.values():
            self._estimated.touch(~orders.free | (orders.offset_f != 0))
        committed = any(report.active for report in reports.values())
        return self._fleet.commands(orders, committed) | tables | {"services": self._rows(reports)}

    def _at_the_head(
        self, step: Step, thermostats: ThermostatStates, batteries: StorageStates, fresh: bool
    ) -> tuple[ThermostatStates, float]:
        """The thermostats with their power scaled so that one gain, the batteries', holds for all devices."""
        self._gain.observe(step, thermostats, batteries)
        if fresh:
            self._gain.fit()
        gains = self._gain.by_group
        gain = float(gains[batteries.group].mean() if len(batteries.group) else gains.mean())
        return replace(thermostats, power_kw=thermostats.power_kw * gains[thermostats.group] / gain), gain

    def _allocate(self, now: int) -> dict[str, Any]:
        settings, step_s = self._settings, self._setup.clock.step_s
        batteries = [group.virtual_battery() for group in self._fleet.groups.values()]
        self._baseline_kw = np.array([battery.baseline_kw for battery in batteries])
        ahead = slice(now, now + max(settings.look_ahead, settings.allocation_period) // step_s)
        request_kw = self._request_kw[:, ahead]
        firsts = np.union1d([0], np.flatnonzero(self._begins[ahead]))
        steps = np.diff(firsts, append=request_kw.shape[1])
        mean_kw = np.add.reduceat(request_kw, firsts, axis=1) / steps
        plan = allocate(batteries, self._fleet.signed_up, mean_kw, steps * step_s / 3600, settings.comfort_weight)
        self._allocated_kw, self._shortfall_kw = plan.power_kw[:, :, 0], plan.shortfall_kw[:, 0]
        self._planned_kw = mean_kw[:, 0]
        for number in set(np.flatnonzero(self._shortfall_kw).tolist()) - self._warned:
            self._warned.add(number)
            self._setup.warn(
                f"controllers.{self._setup.name}.{SERVICES[number]}: a shortfall of {self._shortfall_kw[number]:.3g} "
                f"kW in {abs(mean_kw[number, 0]):.4g} kW at {self._setup.clock.label(int(self._times_s[now]))}; "
                "the services table has any later ones"
            )
        columns = dict(zip(batteries[0]._fields, np.array(batteries).T, strict=True))
        columns["gain"] = self._gain.by_group
        columns |= {f"{name}_kw": power_kw for name, power_kw in zip(SERVICES, self._allocated_kw, strict=True)}
        return {"group": list(self._fleet.groups), **columns}

    def _rows(self, reports: dict[int, ServiceStatus]) -> dict[str, Any]:
        rows: dict[str, Any] = {"service": [SERVICES[number] for number in reports]}
        rows["active"] = [bool(report.active) for report in reports.values()]
        for column in ("target_kw", "reserve_kw", "available_kw"):
            rows[column] = [float(getattr(report, column)) for report in reports.values()]
        rows["shortfall_kw"] = self._shortfall_kw[list(reports)]
        steered = {number: self._baselines[number] for number in reports if self._services[number].uses_baseline}
        rows["perfect_forecast"] = [steered.get(number) is self._perfect for number in reports]
        rows["assumed_baseline_kw"] = [float(steered[n].now_kw) if n in steered else np.nan for n in reports]
        for column in [column for report in reports.values() for column in report.more]:
            rows[column] = [float(report.more.get(column, np.nan)) for report in reports.values()]
        return rows
