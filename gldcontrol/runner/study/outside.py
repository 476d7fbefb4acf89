"""Joining a study to the world outside it: a federation, equipment and the wall clock."""

from gldcontrol.core.addresses import merged
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.extras import require_extra
from gldcontrol.core.ports import Points, Ports
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.hardware.plan import plan_hardware
from gldcontrol.hardware.simulator import Hardware
from gldcontrol.helics.exchange import Exchange, Inlet, Outlet
from gldcontrol.helics.settings import HelicsSettings, Link
from gldcontrol.helics.simulator import Federated
from gldcontrol.runner.pacing import Paced, Pacer
from gldcontrol.runner.study import Study
from gldcontrol.runner.study.addresses import recorded_addresses
from gldcontrol.runner.study.controller_set import ControllerSet, SetupContext
from gldcontrol.runner.wiring import WiredController
from gldcontrol.scenario.problems import Problems

HELICS = "helics"


class Federation:
    """`[helics]` as two members among the controllers: the first and the last."""

    def __init__(self, settings: HelicsSettings, catalog: Catalog | None, context: SetupContext) -> None:
        self._settings, self._catalog, self._context = settings, catalog or Catalog(), context
        self.exchange = Exchange(settings, context.clock)

    def inlet(self) -> WiredController:
        problems, subscriptions = self._context.problems, self._settings.subscriptions
        with problems.noting():
            require_extra(HELICS, "[helics]", "helics")
        signals: list[str] = []
        writes = {}
        for key, link in subscriptions.items():
            with problems.noting(f"helics.subscriptions.{key}"):
                if not link.signal:
                    writes[key] = self._points(link, one=False)
                elif link.signal in (*signals, *self._context.signals.known):
                    raise InputError(f"a file or another subscription already gives the signal {link.signal}")
                else:
                    signals.append(link.signal)
        ports = Ports(writes=writes, signals=signals)
        return WiredController(HELICS, Inlet(self.exchange, subscriptions, ports), ports)

    def outlet(self, controllers: ControllerSet) -> WiredController:
        problems, reads = self._context.problems, {}
        known = [*self._context.signals.known, *controllers.published]
        for key, link in self._settings.publications.items():
            with problems.noting(f"helics.publications.{key}"):
                if not link.signal:
                    reads[key] = self._points(link, one=True)
                elif link.signal in known or link.signal in self._context.signals:
                    continue
                elif not controllers.requests.ask(HELICS, link.signal):
                    raise InputError(f"the run has no signal {link.signal}{did_you_mean(link.signal, known)}")
        ports = Ports(reads=reads)
        return WiredController(HELICS, Outlet(self.exchange, ports), ports)

    def _points(self, link: Link, one: bool) -> Points:
        ((prop, names),) = recorded_addresses(link.property or "", self._catalog).items()
        if one and len(names) > 1:
            raise InputError(f"a publication holds one value, and {link.property} matches {some_of(names)}")
        return Points(names, prop)


def connect_outside(study: Study, federation: Federation | None, problems: Problems) -> None:
    """Wrap the study's simulator. A run that only serves for comparison is not paced."""
    scenario, simulator = study.scenario, study.simulator
    speed, hardware = scenario.time.speed, scenario.hardware
    if federation or hardware:
        _require_one_run(study, "a federation" if federation else "equipment", problems)
    if study.is_baseline:
        return
    pacer = Pacer(study.clock.step_s / speed) if speed else None
    if hardware and not pacer and not problems.touch("time"):
        problems.note(InputError("hardware runs by the wall clock: set time.speed = 1"))
    elif hardware and pacer:
        if speed != 1:
            study.warn(f"time.speed is {speed:g}, so energies are right only if the equipment's time runs as fast")
        with problems.noting():
            plan = plan_hardware(hardware, simulator, study.points.commanded, study.warn)
            simulator = Hardware(simulator, plan, hardware.hand_back_within, pacer.wait)
            study.points.recorded = merged([study.points.recorded, plan.addresses])
    if federation:
        simulator = Federated(simulator, federation.exchange)
    study.simulator = Paced(simulator, pacer, study.warn, waits=not hardware) if pacer else simulator


def unpaced(study: Study) -> Study:
    if isinstance(study.simulator, Paced):
        study.simulator = study.simulator.inner
    return study


def _require_one_run(study: Study, what: str, problems: Problems) -> None:
    if (askers := study.baseline_askers) and not study.scenario.baseline:
        remedy = "run it with --set 'controllers={}', and name that folder as baseline.run"
        problems.note(InputError(f"controllers.{askers[0]} needs a baseline, and {what} runs only once: {remedy}"))
    if study.scenario.faults:
        problems.note(InputError(f"faults need a second run without them, and {what} runs only once"))
