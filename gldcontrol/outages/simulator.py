"""A feeder whose links fail, and whose cut-off parts can form islands.

The private copy gets breakers, ties and house panels, which `additions` describes. This wrapper turns the faults and
the commands of `devices.switchgear` into the states of those objects, and their readings back into that module's
properties. It also stops each device that has no supply, since the engine would keep it running.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gldcontrol.core.addresses import OWN, Addresses, Values, merged, rows_of, without
from gldcontrol.core.arrays import Array
from gldcontrol.devices import switchgear as gear
from gldcontrol.devices.building import BUILDING, FAN
from gldcontrol.errors import RunError, some_of
from gldcontrol.formats.values import is_given
from gldcontrol.outages import additions
from gldcontrol.outages.holds import Hold
from gldcontrol.outages.sensing import OutageSensors, fed_by
from gldcontrol.simulators.interface import Assignment, Simulator, Wrapper


class Outage(NamedTuple):
    """Links that are open from the commands at `start_s` until those at `stop_s`."""

    links: Sequence[str]
    start_s: int
    stop_s: int
    is_of_substation: bool
    """Whether what stands at the source buses themselves loses its supply too."""


class FeederWithOutages(Wrapper):
    def __init__(self, inner: Simulator, links: Sequence[str], may_lose_substation: bool) -> None:
        """Prepare the private copy for the loss of these links, and mark them in the catalog."""
        super().__init__(inner)
        self.outages: list[Outage] = []
        self._model, self._feeder = inner.overview.models[""], inner.overview.feeder
        inner.overview.catalog.amend({link: {gear.FAULTED: "TRUE"} for link in links})
        self._notes = additions.allow_outages(inner.overview)
        additions.add_breakers(self._model, self._feeder, links)
        self._busbars = additions.add_busbars(self._model, self._feeder) if may_lose_substation else []
        self.overview = replace(inner.overview, notes=[*inner.overview.notes, *self._notes])

    def open(self, assignment: Assignment) -> None:
        feeder, catalog, self._asked = self._feeder, self._feeder.catalog, assignment.commanded
        self._time_s, self._step_s = assignment.clock.start_s, assignment.clock.step_s
        faultable = gear.faultable(catalog)
        operated = [name for name in self._asked.get(gear.CLOSED, ()) if name in feeder.links]
        self._links = list(dict.fromkeys([*faultable, *operated]))
        self._buses = [name for name in self._asked.get(gear.FORMING, ()) if catalog.kind(name) in gear.BUSES]
        self._houses = feeder.wired_houses
        self._houses_at_source = {house for house in self._houses if feeder.bus_of(house) in feeder.source_buses}
        additions.add_breakers(self._model, self._feeder, self._links[len(faultable) :])
        additions.add_formers(self._model, self._feeder, self._buses)
        self._sensors = OutageSensors(feeder, self._houses, self._buses)
        self._own = {gear.CLOSED: self._links, gear.FORMING: self._buses, gear.MAIN_BREAKER: self._houses}
        self._off: dict[str, set[str]] = {
            gear.CLOSED: set(),
            gear.FORMING: set(self._buses),
            gear.MAIN_BREAKER: set(),
            gear.STATUS: set(feeder.open_links),
        }
        self._faulted, self._written = set[str](), dict[str, Array]()
        self._is_substation_lost = False
        self._fed_by = fed_by(feeder, feeder.open_links, forming=(), is_grid_lost=False)
        held: dict[tuple[str, float | str], list[str]] = {}
        for name, prop, value in gear.while_dead(catalog):
            held.setdefault((prop, value), []).append(name)
        configurations = additions.own_configurations(self._model)
        held |= {gear.DEAD_REGULATOR: list(configurations.values())} if configurations else {}
        self._regulator_of = {name: regulator for regulator, name in configurations.items()}
        self._switches = [additions.breaker_of(link) for link in (*self._links, *self._busbars)]
        self._tied = [(bus, phase) for bus in self._buses for phase in feeder.bus(bus).conductors]
        self._switches += [additions.tie_of(*tie) for tie in self._tied]
        self._buildings = catalog.of_kind(BUILDING, FAN)
        self._added = {
            gear.STATUS: self._switches,
            gear.SERVICE: [*map(additions.panel_of, self._houses), *self._buildings],
        }
        passed = {prop: names for prop, names in self._asked.items() if prop not in self._own}
        self._writes = merged([passed, self._added, *({prop: names} for (prop, _), names in held.items())])
        super().open(replace(assignment, commanded=self._writes))
        self._holds = [self._hold(prop, names, value) for (prop, value), names in held.items()]

    def _hold(self, prop: str, names: list[str], value: float | str) -> Hold:
        unscheduled = set(super().missing({OWN + prop: names}).get(OWN + prop, ()))
        return Hold(prop, names, value, np.array([name not in unscheduled for name in names]))

    def missing(self, addresses: Addresses) -> Addresses:
        return self._lacking(addresses, super().missing)

    def unwritable(self, addresses: Addresses) -> Addresses:
        return self._lacking(addresses, super().unwritable)

    def _lacking(self, addresses: Addresses, ask_inner: Callable[[Addresses], Addresses]) -> Addresses:
        ours = self._own | self._sensors.offered
        theirs = {prop: names for prop, names in addresses.items() if prop not in ours}
        return merged([ask_inner(theirs), without({p: addresses[p] for p in addresses if p in ours}, ours)])

    def begin(self, reads: Addresses) -> Values:
        engine_reads = self._sensors.choose(reads)
        self._hold_rows = [
            (self._at(hold.prop, hold.names), self._feeder.rows(self._regulator_of.get(n, str(n)) for n in hold.names))
            for hold in self._holds
        ]
        self._house_rows = self._feeder.rows(self._houses)
        self._served_rows = self._feeder.rows([*self._houses, *self._buildings])
        return self._readings(super().begin(engine_reads))

    def step(self, commands: Values) -> Values:
        writes: Values = {}
        for prop, values in commands.items():
            if prop not in self._own:  # These come first among the writes.
                self._put(writes, prop, np.arange(len(values)), values)
        if self._switch(commands):
            for prop, values in self._states().items():
                changed = values != self._written.get(prop, "")
                self._put(writes, prop, self._at(prop, self._added[prop])[changed], values[changed])
                self._written[prop] = values
        for hold, (rows, devices) in zip(self._holds, self._hold_rows, strict=True):
            asked = writes[hold.prop][rows] if hold.prop in writes else hold.nothing()
            values = hold.commands(asked, self._fed_by[devices] == gear.NOTHING, self.read)
            if hold.prop in writes or is_given(values).any():
                self._put(writes, hold.prop, rows, values)
        raw = super().step(writes)
        self._time_s += self._step_s
        return self._readings(raw)

    def _readings(self, raw: Values) -> Values:
        """Return the readings, having checked that the engine bears out what the switches say.

        If it did not, every figure of the outage would be wrong.
        """
        fed, live = self._fed_by[self._house_rows] != gear.NOTHING, self._sensors.live_houses(raw)
        odd = [self._houses[row] for row in np.flatnonzero(fed != live)]
        # A house that only its own panel cuts off still sees the voltage of its bus.
        cut_off_at_panel = self._off[gear.MAIN_BREAKER] | (
            self._houses_at_source if self._is_substation_lost else set()
        )
        if odd := [house for house in odd if house not in cut_off_at_panel]:
            raise RunError(
                f"the engine's voltage at {some_of(odd)} does not fit the state of the switches: a player or an"
                " eventgen of the model may have acted, which a run with faults cannot follow"
            )
        return self._sensors.readings(raw, self._fed_by, self._faulted, self._holds)

    def _switch(self, commands: Values) -> bool:
        """Take note of the faults and of what is switched, and return whether anything has changed."""
        before = self._faulted, self._is_substation_lost, dict(self._off)
        present = [outage for outage in self.outages if outage.start_s <= self._time_s < outage.stop_s]
        self._faulted = {link for outage in present for link in outage.links}
        self._is_substation_lost = any(outage.is_of_substation for outage in present)
        for prop in self._off.keys() & commands.keys():
            names, values = np.array(self._asked[prop], object), commands[prop]
            off = (values == "OPEN") | (values == 0)
            self._off[prop] = (self._off[prop] - set(names[is_given(values)])) | set(names[off])
        if before == (self._faulted, self._is_substation_lost, self._off):
            return False
        opened = self._faulted.union(*(self._off[prop] for prop in (gear.CLOSED, gear.MAIN_BREAKER, gear.STATUS)))
        self._fed_by = fed_by(
            self._feeder,
            opened,
            [bus for bus in self._buses if bus not in self._off[gear.FORMING]],
            self._is_substation_lost,
        )
        return True

    def _states(self) -> Mapping[str, Array]:
        """Return the state of each added switch and panel, and that of each building's supply.

        A panel is also taken out when it is dead, for at 0 V the engine's house goes on cooling.
        """
        closed = [link not in self._faulted and link not in self._off[gear.CLOSED] for link in self._links]
        closed += [not self._is_substation_lost] * len(self._busbars)
        closed += [bus not in self._off[gear.FORMING] for bus, _ in self._tied]
        states = {gear.STATUS: np.where(closed, "CLOSED", "OPEN").astype(object)}
        if self._served_rows.size:
            is_supplied = self._fed_by[self._served_rows] != gear.NOTHING
            states[gear.SERVICE] = np.where(is_supplied, "IN_SERVICE", "OUT_OF_SERVICE").astype(object)
        return states

    def _at(self, prop: str, names: Sequence[str] | Array) -> Array:
        """Return the places of these objects among those to which the property is written."""
        return rows_of(names, self._writes[prop])

    def _put(self, writes: Values, prop: str, rows: Array, values: Array) -> None:
        """Enter values at these places of a property's writes. Its other places hold no command."""
        text = values.dtype == object
        if prop not in writes:
            writes[prop] = np.full(len(self._writes[prop]), "" if text else np.nan, values.dtype)
        writes[prop][rows] = values

    def facts(self) -> dict[str, Any]:
        facts = super().facts()
        return facts | {"model_changes": [*facts["model_changes"], *self._notes]}
