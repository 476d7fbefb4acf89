"""What `incentive` and `opf` do alike at each step."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.network.flow import NoSolution
from gldcontrol.network.relays import VarRelays
from gldcontrol.voltage.nodal.capacitors import Capacitors
from gldcontrol.voltage.nodal.clearing import Prospect
from gldcontrol.voltage.nodal.constraints import Constraints
from gldcontrol.voltage.nodal.cooling import Cooling
from gldcontrol.voltage.nodal.energy_price import EnergyPrice, Outlook
from gldcontrol.voltage.nodal.resources import Resources
from gldcontrol.voltage.nodal.settings import NodalSettings
from gldcontrol.voltage.nodal.swings import Swings

PRICES = "{}_prices"
"""The run folder's table of a controller's prices, with a row for each step and customer."""


class Operator(ABC):
    def prepare(
        self, setup: Setup, settings: NodalSettings, signals: Sequence[str], level: int, most_loading_pu: float | None
    ) -> Ports:
        self._network, self._name, self._warn, self._clock = setup.network, setup.name, setup.warn, setup.clock
        setup.skip(setup.houses.house[setup.houses.meter == ""], "no meter")
        houses = setup.houses.having("meter")
        self._resources, self._cooling = Resources.of(setup, houses, settings, level), Cooling(setup, houses, settings)
        self._relays = VarRelays(self._network)
        self._capacitors = Capacitors(self._relays, settings.VAR_INSET, setup.clock.step_s)
        self._price = EnergyPrice.of(setup, settings, signals)
        self._constraints = Constraints.of(self._network, settings, most_loading_pu)
        self._multipliers = np.zeros(len(self._constraints.kind))
        self._swings = Swings(self._constraints, setup.clock.step_s)
        self._meters, self._warned = np.array(self._network.customers, object), set[str]()
        reads = self._network.reads | self._relays.reads | self._resources.reads | self._cooling.fleet.reads
        writes = self._resources.writes | self._cooling.fleet.writes
        return Ports(reads, writes, [f"{setup.name}.price"], [PRICES.format(setup.name)])

    def step(self, step: Step) -> Mapping[str, Any]:
        outlook = self._price.outlook(step)
        setpoints, rise_va = self._cooling.decide(step, outlook)
        self._relays.observe(step, self._network.closed_banks(step))
        try:
            return setpoints | self._decide(step, outlook, self._prospect(step, rise_va))
        except NoSolution as failure:
            remedy = "At such steps the batteries rest, PV keeps its last command, and the price is the energy's"
            self._warn_once("failed", step, f"{failure}. {remedy}")
            self._multipliers[:] = 0
            no_price = np.zeros(len(self._meters), complex)
            return setpoints | self._resources.idle() | self._posted(step, outlook, no_price)

    def _prospect(self, step: Step, rise_va: Array) -> Prospect:
        """`rise_va` is the change of load that the houses expect."""
        network, voltage_pu = self._network, self._network.measured_voltage_pu(step)
        if not np.isfinite(voltage_pu).all():
            raise NoSolution("some voltages have no reading")
        flow = network.power_flow(step)
        coming = network.switched(flow, step, self._relays.closed_by(step.time_s + self._clock.step_s))
        coming = coming.nudged(-rise_va)
        inverter_va = self._resources.output_va(step, len(self._meters))
        room_pu = self._swings.room_pu(flow, network.measured_load_va(step) + inverter_va - self._cooling.load_va(step))
        return Prospect(coming, voltage_pu - flow.voltage_pu, self._capacitors.bounds(flow, inverter_va), room_pu)

    @abstractmethod
    def _decide(self, step: Step, outlook: Outlook, prospect: Prospect) -> dict[str, Any]: ...

    def _posted(self, step: Step, outlook: Outlook, voltage: Array, **others: Array) -> dict[str, Any]:
        """The signal and the table's rows, for these complex parts of the prices."""
        zero = np.zeros(len(self._meters), complex)
        losses, congestion = (others.get(key, zero) for key in ("losses", "congestion"))
        prices = outlook.now + losses + congestion + voltage
        if not np.isfinite(prices).all():
            raise NoSolution("the prices are not finite")
        parts = {"price": prices.real, "energy": outlook.now + zero.real, "losses": losses.real}
        parts |= {"congestion": congestion.real, "voltage": voltage.real, "reactive": prices.imag}
        rows = {"meter": self._meters, **parts, "pv_curtailed_kw": self._curtailed_kw(step)}
        self._cooling.hear(prices.real, outlook)
        return {f"{self._name}.price": prices.real.mean(), PRICES.format(self._name): rows}

    def _curtailed_kw(self, step: Step) -> Floats:
        resources = self._resources
        lost_kw = np.maximum(resources.available_kw(step) - resources.pv.read("output_va", step).real / 1e3, 0)
        return np.bincount(resources.customers["pv"], lost_kw, len(self._meters)).astype(float)

    def _warn_once(self, kind: str, step: Step, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(f"controllers.{self._name}, first at {self._clock.label(step.time_s)}: {message}")
