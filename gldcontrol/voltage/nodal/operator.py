"""What `incentive` and `opf` do alike at each step.

A command acts after the readings that it answers, and loads and capacitors switch in between. The operator therefore
forecasts the network one step ahead, lets its subclass price and dispatch that network, and posts the prices.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Ports, Step
from gldcontrol.network.flow import NoSolution
from gldcontrol.network.model import Network
from gldcontrol.network.relays import VarRelays
from gldcontrol.voltage.nodal.clearing import DualProblem, NetworkForecast, NodalClearing
from gldcontrol.voltage.nodal.constraints import CapacitorBands, Constraints, VarBounds
from gldcontrol.voltage.nodal.cooling import LoadForecast, PriceResponsiveCooling
from gldcontrol.voltage.nodal.energy_price import EnergyPrice, PriceOutlook
from gldcontrol.voltage.nodal.inverters import PricedInverters
from gldcontrol.voltage.nodal.offers import Offers
from gldcontrol.voltage.nodal.peak import PeakLimit
from gldcontrol.voltage.nodal.reserve import SwitchingReserve
from gldcontrol.voltage.nodal.settings import NodalSettings
from gldcontrol.voltage.nodal.transformers import TransformerReadings

PRICES = "{}_prices"
"""The run folder's table of a controller's prices, with a row for each step and customer."""


class Dispatch(NamedTuple):
    """The inverters' commands, and the parts of each customer's price: for a kWh, plus j times that for a kvarh."""

    commands: dict[str, Array]
    outlook: PriceOutlook
    """The price of energy on which the other parts rest."""
    voltage_price: Array | complex = 0j
    losses_price: Array | complex = 0j
    congestion_price: Array | complex = 0j


class NodalOperator(ABC):
    """A subclass calls `_prepare` in its `setup`, and says in `_dispatch` how the prices are found."""

    def _prepare(
        self,
        setup: Setup,
        settings: NodalSettings,
        *,
        prefers_tariff: bool,
        inverter_level: int,
        max_loading_pu: float | None,
        peak_reserve_share: float = 0,
        network: Network | None = None,
    ) -> Ports:
        self._setup, self._network, step_s = setup, network or setup.network, setup.clock.step_s
        self._customers = np.array(self._network.customers, object)
        is_metered = rows_of(self._customers, setup.feeder.meters, absent=-1) >= 0
        self._is_billed = is_metered if is_metered.any() else ~is_metered
        """The customers whose mean price is published: those with a meter, or all if none has one."""
        self._inverters = PricedInverters(setup, settings, inverter_level, peak_reserve_share)
        self._cooling = PriceResponsiveCooling(setup, settings)
        self._energy_price = EnergyPrice(setup, settings, prefers_tariff)

        self._relays = VarRelays(self._network)
        held_relays = self._relays if settings.hold_taps else None
        self._capacitors = CapacitorBands(held_relays, settings.CAPACITOR_INSET, step_s) if held_relays else None
        self._make_constraints = partial(Constraints.of, self._network, settings, max_loading_pu, held_relays)
        self._constraints = self._make_constraints()
        self._customer_kva, self._has_weighed_customers = settings.tuning.customer_kva, False
        self._multipliers = np.zeros(len(self._constraints.kind))
        self._reserve = SwitchingReserve(self._constraints, settings.tuning.returning_load_share, step_s)
        self._peak = PeakLimit(settings, step_s)
        self._warned: set[str] = set()
        self._transformers: TransformerReadings | None = None
        reads = self._network.reads | self._relays.reads | self._inverters.reads | self._cooling.fleet.reads
        if max_loading_pu is not None:
            margin_share = settings.tuning.transformer_margin_share
            self._transformers = TransformerReadings(setup, self._constraints, max_loading_pu, margin_share)
            reads |= self._transformers.fleet.reads
        return Ports(
            reads=reads,
            writes=self._inverters.writes | self._cooling.fleet.writes,
            signals=[f"{setup.name}.price"],
            tables=[PRICES.format(setup.name)],
        )

    def step(self, step: Step) -> Mapping[str, Any]:
        if not self._has_weighed_customers:
            self._weigh_customers(step)
        outlook = self._energy_price.outlook(step)
        setpoints, compressors = self._cooling.decide(step, outlook, is_near_peak=self._peak.is_near)
        self._inverters.observe(step)
        self._relays.observe(step, self._network.closed_banks(step))
        try:
            return setpoints | self._post(step, self._dispatch(step, outlook, self._forecast(step, compressors)))
        except NoSolution as failure:
            remedy = "At such steps the batteries rest, PV keeps its last command, and the price is the energy's"
            self._warn_once("failed", step, f"{failure}. {remedy}")
            self._multipliers[:] = 0
            return setpoints | self._post(step, Dispatch(self._inverters.fallback_commands(), outlook))

    def _weigh_customers(self, step: Step) -> None:
        """Count a plant as many customers. Its rating is a reading, so this waits for the first step.

        A kW moves the voltage at a large plant far less than at a house. At one house's penalty, it would always be
        cheaper for the plant to stay outside its limits than to curtail.
        """
        weight = np.maximum(self._inverters.rating_kva(step) / self._customer_kva, 1)
        if (weight > 1).any():
            self._constraints = self._make_constraints(customer_weight=weight)
        self._has_weighed_customers = True

    def _forecast(self, step: Step, compressors: LoadForecast) -> NetworkForecast:
        """Solve the present network, and then switch the capacitors and compressors that are about to switch."""
        network = self._network
        measured_pu = network.measured_voltage_pu(step)
        if not np.isfinite(measured_pu).all():
            raise NoSolution("some voltages have no reading")
        present = network.power_flow(step)
        closed_banks = self._relays.closed_by(step.time_s + self._setup.clock.step_s)
        inverter_va = self._inverters.output_va(step)
        other_load_va = network.measured_load_va(step) + inverter_va - self._cooling.load_va(step)
        reserve_pu = self._reserve.for_unforeseen(present, other_load_va)
        reserve_pu += self._reserve.for_foreseen(present, compressors.extremes - compressors.expected)
        head_w, sun_kw = present.losses_w - present.injected_va.real.sum(), self._inverters.sun_kw(step).sum()
        own_load_kw = (head_w + inverter_va.real.sum()) / 1e3 - sun_kw
        self._peak.observe(own_load_kw)
        return NetworkForecast(
            flow=network.switched(present, step, closed_banks).nudged(-compressors.expected),
            model_error_pu=measured_pu - present.voltage_pu,
            capacitors=self._capacitors.bounds(present, inverter_va) if self._capacitors else VarBounds(),
            reserve_pu=reserve_pu,
            least_injection_kw=sun_kw - self._peak.room_kw(own_load_kw + compressors.expected.real.sum() / 1e3),
            clearance_pu=self._transformers.clearance_pu(step, present) if self._transformers else 0.0,
        )

    @abstractmethod
    def _dispatch(self, step: Step, outlook: PriceOutlook, forecast: NetworkForecast) -> Dispatch:
        """Find the prices and the inverters' commands, or raise `NoSolution`."""

    def _clear(
        self,
        forecast: NetworkForecast,
        offers: Offers,
        outlook: PriceOutlook,
        base_price: Array,
        *,
        rounds: int,
        penalty_factor: float = 1,
    ) -> NodalClearing:
        """Clear the offers, starting from the multipliers of the last clearing."""
        problem = DualProblem(forecast, self._constraints, offers, base_price, outlook.reference, self._multipliers)
        clearing = problem.clear(rounds, penalty_factor)
        self._multipliers = clearing.multipliers
        return clearing

    def _post(self, step: Step, dispatch: Dispatch) -> dict[str, Any]:
        """Tell the thermostats their prices, and return the commands with the signal and the table's rows."""
        outlook, customers = dispatch.outlook, len(self._customers)
        losses, congestion, voltage = (
            np.full(customers, part)
            for part in (dispatch.losses_price, dispatch.congestion_price, dispatch.voltage_price)
        )
        prices = outlook.now + losses + congestion + voltage
        if not np.isfinite(prices).all():
            raise NoSolution("the prices are not finite")
        self._cooling.observe_prices(prices.real, outlook)
        self._inverters.observe_prices(voltage.real, outlook)
        rows = {
            "meter": self._customers,
            "price": prices.real,
            "energy": np.full(customers, outlook.now, float),
            "losses": losses.real,
            "congestion": congestion.real,
            "voltage": voltage.real,
            "reactive": prices.imag,
            "pv_curtailed_kw": self._inverters.curtailed_kw(step),
        }
        name = self._setup.name
        return {f"{name}.price": prices.real[self._is_billed].mean(), PRICES.format(name): rows} | dispatch.commands

    def _warn_once(self, kind: str, step: Step, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            setup = self._setup
            setup.warn(f"controllers.{setup.name}, first at {setup.clock.label(step.time_s)}: {message}")
