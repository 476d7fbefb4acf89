"""The coordinator of PNNL-28724, which sells the flexibility of a feeder's devices as three grid services.

It works on two time scales. Once in each allocation period it describes every group of devices as a virtual battery,
and shares the requests among the groups (`allocation.py`). At every step it lets frequency response, regulation and
ramping order the devices within those shares, and turns their orders into commands.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import BASELINE_KW
from gldcontrol.errors import InputError
from gldcontrol.services.allocation import allocate
from gldcontrol.services.baselines import Baseline, EstimatedBaseline, PerfectBaseline
from gldcontrol.services.device_models import StorageStates, ThermostatStates
from gldcontrol.services.feeder_gain import FeederGain
from gldcontrol.services.portfolio import Portfolio
from gldcontrol.services.service import SERVICES, DeviceOrders, GridService, ServiceContext, ServiceStatus
from gldcontrol.services.settings import ServicesSettings
from gldcontrol.services.thermostat_group import ThermostatGroup

_RAMPING = SERVICES.index("ramping")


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
        self._portfolio = portfolio = Portfolio(settings, setup)
        self._gain = FeederGain(
            len(portfolio.groups), setup, sustained=settings.ramping is not None, window_s=settings.tuning.gain_window
        )
        self._set_up_services()
        self._last_resort = self._spared = self._thermostats_to_spare()
        """The groups that ramping calls on last, and those of them that it has not yet needed."""
        self._request_kw = np.zeros(len(SERVICES))
        self._usable_count = -1
        self._targets_kw, self._warned = np.zeros(len(SERVICES)), set[int]()
        return Ports(
            reads=portfolio.reads | self._gain.reads,
            writes=portfolio.writes,
            signals=[group.request_signal for group in portfolio.buildings],
            tables=("services", "allocations"),
        )

    def _set_up_services(self) -> None:
        """Make each service that the scenario asks for, and give it a baseline. Both go by its place in `SERVICES`."""
        settings, setup = self._settings, self._setup
        tables = {number: table for number, name in enumerate(SERVICES) if (table := getattr(settings, name))}
        self._services: dict[int, GridService] = {
            number: table.service(setup, settings.tuning) for number, table in tables.items()
        }
        # The scores need the baseline run, whatever the services may know of it.
        setup.require(BASELINE_KW)
        self._estimated = EstimatedBaseline(setup.clock.step_s, setup.minimum_step_s)
        self._baselines: dict[int, Baseline] = {
            number: PerfectBaseline(setup)
            if (table.forecast or settings.forecast) == "perfect" and self._services[number].uses_baseline
            else self._estimated
            for number, table in tables.items()
        }
        self._is_estimating = any(
            self._baselines[number] is self._estimated and service.uses_baseline
            for number, service in self._services.items()
        )

    def _thermostats_to_spare(self) -> Bools:
        """Return the groups that ramping calls on last, if it estimates its baseline and has other devices.

        What a battery gives is metered. What a thermostat gives is known only as well as its uncontrolled cycles are,
        and those are lost within an hour or two of the first order.
        """
        are_thermostats = np.array([isinstance(group, ThermostatGroup) for group in self._portfolio.groups.values()])
        has_others = (self._portfolio.signed_up[_RAMPING] & ~are_thermostats).any()
        is_estimated = self._baselines.get(_RAMPING) is self._estimated and self._settings.tuning.estimate_cost > 0
        return np.asarray(are_thermostats & has_others & is_estimated)

    def _requests_kw(self, times_s: Ints, step: Step) -> Floats:
        """Return each service's request at these times, as far as it is known at this step."""
        request_kw = np.zeros((len(SERVICES), len(times_s)))
        for number, service in self._services.items():
            request_kw[number] = service.request_kw(times_s, step)
        return request_kw

    def _period_begins(self, times_s: Ints, request_kw: Floats) -> Bools:
        """An allocation period begins at fixed intervals, and where a request begins, ends or changes direction."""
        begins = (times_s - self._setup.clock.start_s) % self._settings.allocation_period == 0
        begins[1:] |= np.diff(np.sign(request_kw)).any(axis=0)
        return np.asarray(begins)

    def step(self, step: Step) -> dict[str, Any]:
        thermostats, batteries = self._portfolio.observe(step)
        now = (step.time_s - self._setup.clock.start_s) // self._setup.clock.step_s
        allocating = self._allocation_is_due(now, step, thermostats)
        self._gain.observe(step, thermostats, batteries)
        tables = {}
        if allocating:
            self._gain.fit()
            tables["allocations"] = self._allocate(step)
        thermostats, gain = self._with_common_gain(thermostats, batteries)
        for baseline in dict.fromkeys(self._baselines.values()):
            if baseline is not self._estimated or self._is_estimating:
                baseline.observe(step, thermostats, batteries, gain)

        orders = DeviceOrders(thermostats, batteries)
        statuses: dict[int, ServiceStatus] = {}
        target_change_kw = 0.0
        for number, service in self._services.items():
            context = ServiceContext(
                step=step,
                thermostats=thermostats,
                batteries=batteries,
                orders=orders,
                signed_up=self._portfolio.signed_up[number] & ~(self._spared & (number == _RAMPING)),
                allocated_kw=self._allocated_now_kw(number),
                baseline_kw=self._baseline_kw,
                newly_allocated=allocating,
                other_targets_kw=float(self._targets_kw.sum() - self._targets_kw[number]),
                target_change_kw=target_change_kw,
                baseline=self._baselines[number],
                gain=gain,
                buildings_miss_kw=sum(group.miss_kw for group in self._portfolio.buildings),
            )
            statuses[number] = service.step(context)
            target_change_kw += statuses[number].target_kw - self._targets_kw[number]

        self._targets_kw[list(statuses)] = [status.target_kw for status in statuses.values()]
        if self._is_estimating:
            self._estimated.mark_commanded(~orders.free | (orders.offset_f != 0))
        committed = any(status.active for status in statuses.values())
        return self._portfolio.commands(orders, committed) | tables | {"services": self._service_rows(statuses)}

    def _allocation_is_due(self, now: int, step: Step, thermostats: ThermostatStates) -> bool:
        """The first readings may be incomplete, and then the first allocation is made again at the second step."""
        times_s = step.time_s + self._setup.clock.step_s * np.array([-1, 0])
        request_kw = self._requests_kw(times_s, step)
        self._request_kw = request_kw[:, 1]
        usable_before, self._usable_count = self._usable_count, int(thermostats.usable.sum())
        return bool(self._period_begins(times_s, request_kw)[1]) or (now == 1 and self._usable_count > usable_before)

    def _allocated_now_kw(self, service: int) -> Floats:
        """Return each group's share. Where a request varies within a period, the groups keep their proportions."""
        return np.asarray(self._allocated_kw[service] * (self._request_kw[service] / (self._planned_kw[service] or 1)))

    def _with_common_gain(
        self, thermostats: ThermostatStates, batteries: StorageStates
    ) -> tuple[ThermostatStates, float]:
        """Scale the thermostats' power so that one gain, the batteries', holds for all devices, and return both."""
        gains = self._gain.by_group
        gain = float(gains[batteries.group].mean() if len(batteries.group) else gains.mean())
        return replace(thermostats, power_kw=thermostats.power_kw * gains[thermostats.group] / gain), gain

    def _allocate(self, step: Step) -> dict[str, Any]:
        """Plan the look-ahead, adopt its first period, and return the rows of the table `allocations`."""
        batteries = [group.virtual_battery() for group in self._portfolio.groups.values()]
        request_kw, hours = self._coming_periods(step)
        signed_up = self._portfolio.signed_up
        ramping_cost = np.asarray(self._last_resort * self._settings.tuning.estimate_cost, float)
        plan = allocate(batteries, signed_up, request_kw, hours, self._settings.comfort_weight, ramping_cost)
        self._baseline_kw = np.array([battery.baseline_kw for battery in batteries])
        self._allocated_kw, self._shortfall_kw = plan.power_kw[:, :, 0], plan.shortfall_kw[:, 0]
        self._planned_kw = request_kw[:, 0]
        self._spared = self._spared & np.isclose(self._allocated_kw[_RAMPING], 0, atol=1e-6)
        self._warn_of_first_shortfalls(step)
        columns = dict(zip(batteries[0]._fields, np.array(batteries).T, strict=True))
        columns["gain"] = self._gain.by_group
        columns |= {f"{name}_kw": power_kw for name, power_kw in zip(SERVICES, self._allocated_kw, strict=True)}
        return {"group": list(self._portfolio.groups), **columns}

    def _coming_periods(self, step: Step) -> tuple[Floats, Floats]:
        """Return the mean request by service and period of the look-ahead, and each period's length in hours."""
        settings, step_s = self._settings, self._setup.clock.step_s
        ahead_s = max(settings.look_ahead, settings.allocation_period) // step_s * step_s
        times_s = np.arange(step.time_s, min(step.time_s + ahead_s, self._setup.clock.stop_s), step_s)
        request_kw = self._requests_kw(times_s, step)
        first_steps = np.union1d([0], np.flatnonzero(self._period_begins(times_s, request_kw)))
        step_counts = np.diff(first_steps, append=request_kw.shape[1])
        return np.add.reduceat(request_kw, first_steps, axis=1) / step_counts, step_counts * step_s / 3600

    def _warn_of_first_shortfalls(self, step: Step) -> None:
        for number in set(np.flatnonzero(self._shortfall_kw).tolist()) - self._warned:
            self._warned.add(number)
            self._setup.warn(
                f"controllers.{self._setup.name}.{SERVICES[number]}: a shortfall of {self._shortfall_kw[number]:.3g} "
                f"kW in {abs(self._planned_kw[number]):.4g} kW at {self._setup.clock.label(step.time_s)}; "
                "the services table has any later ones"
            )

    def _service_rows(self, statuses: dict[int, ServiceStatus]) -> dict[str, Any]:
        rows: dict[str, Any] = {"service": [SERVICES[number] for number in statuses]}
        rows["active"] = [bool(status.active) for status in statuses.values()]
        for column in ("target_kw", "reserve_kw", "available_kw"):
            rows[column] = [float(getattr(status, column)) for status in statuses.values()]
        rows["shortfall_kw"] = self._shortfall_kw[list(statuses)]
        used = {number: self._baselines[number] for number in statuses if self._services[number].uses_baseline}
        rows["perfect_forecast"] = [isinstance(used.get(number), PerfectBaseline) for number in statuses]
        rows["assumed_baseline_kw"] = [float(used[n].now_kw) if n in used else np.nan for n in statuses]
        for column in [column for status in statuses.values() for column in status.extra_columns]:
            rows[column] = [float(status.extra_columns.get(column, np.nan)) for status in statuses.values()]
        return rows
