"""Keeping the customers' accounts during a run, from their meters, for the controllers and the signal `tariff`."""

from dataclasses import replace

import numpy as np

from gldcontrol.control.accounts import DemandCharges, DemandWindow
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import OptionalPoints, Points, Step
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.probes import METER_ENERGY, meter_flows
from gldcontrol.scenario.schema import Scenario
from gldcontrol.tariffs.marginal import RunningAccounts, has_upper_tiers, samples_of
from gldcontrol.tariffs.prices import SignalAt, step_prices
from gldcontrol.tariffs.source import Relay, rates_by_signal, signal_name


class MeterReader:
    """Takes each customer's energy in the last step from the readings that its bill rests on."""

    def __init__(self, feeder: Feeder, meters: list[str], step_s: int) -> None:
        self._meters, self._step_h = len(meters), step_s / 3600
        flows = meter_flows(feeder, meters)
        terms = [(place, term) for place, flow in enumerate(flows) for term in (flow, *flow.corrections)]
        self.reads: dict[str, Points] = {}
        self._places_and_factors: dict[str, tuple[Ints, Floats]] = {}
        for prop in dict.fromkeys(term.property for _, term in terms):
            places, own = zip(*((place, term) for place, term in terms if term.property == prop), strict=True)
            self.reads[f"accounts.{prop}"] = OptionalPoints([term.name for term in own], prop)
            self._places_and_factors[f"accounts.{prop}"] = np.array(places), np.real([term.factor for term in own])
        self._counted_wh: Floats | None = None

    def net_kwh(self, step: Step) -> Floats:
        """Return 0 at the first step, and where a reading is missing."""
        net_wh = np.zeros(self._meters)
        for port, (places, factors) in self._places_and_factors.items():
            reading = np.real(step.readings[port])
            if self.reads[port].property == METER_ENERGY:
                wh = reading - (reading if self._counted_wh is None else self._counted_wh)
                self._counted_wh = reading
            else:
                wh = reading * self._step_h
            net_wh += np.bincount(places, np.nan_to_num(wh) * factors, self._meters)
        return net_wh / 1000


def billed_clock(controlled: Clock, scenario: Scenario) -> Clock:
    """Return the span that the bills cover, which begins once the controllers have settled."""
    return replace(controlled, start_s=controlled.start_s + (scenario.time.settle or 0))


class LiveAccounts:
    """The `CustomerAccounts` of one controller. `expected` gives its forecasts of the signals that tariffs follow."""

    def __init__(self, scenario: Scenario, feeder: Feeder, controlled: Clock, expected: SignalAt) -> None:
        assert scenario.tariff
        self.meters, self._expected, self._clock = feeder.meters, expected, billed_clock(controlled, scenario)
        self.reader = MeterReader(feeder, self.meters, controlled.step_s)
        self.by_signal = {
            signal_name(group): (RunningAccounts(rate, self._clock, len(places)), places)
            for group, rate, places in scenario.tariff.by_meter(self.meters)
        }
        """For each rate that some customer has, the accounts and the places of their meters."""
        self.has_demand_charges = any(accounts.rate.demand for accounts, _ in self.by_signal.values())

    def observe(self, step: Step) -> None:
        net_kwh, self._time_s = self.reader.net_kwh(step), step.time_s
        for accounts, places in self.by_signal.values():
            accounts.advance(step.time_s, net_kwh[places])

    def first_tier_prices(self) -> Floats:
        now_s, rates = np.array([self._time_s]), (accounts.rate for accounts, _ in self.by_signal.values())
        return np.concatenate(
            [step_prices(rate, now_s, self._clock.zone, self._expected).import_price for rate in rates]
        )

    def marginal_prices(self, edges_s: Ints) -> tuple[Floats, Floats]:
        times_s, weights = samples_of(edges_s)
        imports, exports = np.zeros((2, len(self.meters), len(edges_s) - 1))
        for accounts, places in self.by_signal.values():
            first_tier = step_prices(accounts.rate, times_s, self._clock.zone, self._expected)
            imports[places] = first_tier.import_price @ weights + accounts.tier_surcharge(times_s, weights)
            exports[places] = first_tier.export_price @ weights
            exports[places] += accounts.tier_surcharge(times_s, weights, "export_price")
        return imports, exports

    def demand_charges(self, edges_s: Ints) -> DemandCharges:
        none = DemandCharges(np.zeros(0, np.int64), np.zeros((0, len(edges_s) - 1), bool), *np.zeros((2, 0)))
        charges = [
            each._replace(customer=places)
            for accounts, places in self.by_signal.values()
            for each in accounts.demand_charges(edges_s)
        ]
        return DemandCharges(*map(np.concatenate, zip(none, *charges, strict=True)))

    def demand_window(self) -> DemandWindow:
        window = DemandWindow(*np.zeros((3, len(self.meters))))
        for accounts, places in self.by_signal.values():
            # A step that is longer than the window takes its place, as it does on the bill.
            window.length_h[places] = max(accounts.rate.demand_window, self._clock.step_s) / 3600
            window.remaining_h[places] = max(accounts.window_remaining_s, self._clock.step_s) / 3600
            window.kwh[places] = accounts.window_kwh
        return window


def tariff_relay(name: str, scenario: Scenario, feeder: Feeder, controlled: Clock) -> Relay:
    """Return what publishes a rate's signal at each step. It reads the customers' meters only if the rate has tiers."""
    assert scenario.tariff
    rate, clock, meters = rates_by_signal(scenario.tariff)[name], billed_clock(controlled, scenario), feeder.meters
    own = [
        meters[at]
        for group, _, places in scenario.tariff.by_meter(meters)
        if signal_name(group) == name
        for at in places
    ]
    if own and has_upper_tiers(rate):
        return Relay(name, RunningAccounts(rate, clock, len(own)), MeterReader(feeder, own, clock.step_s))
    return Relay(name, RunningAccounts(rate, clock, meters=1), None)
