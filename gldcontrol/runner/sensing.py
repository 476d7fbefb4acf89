"""Choosing what to read, and supplying `own_` settings where the simulator has none."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.addresses import OWN, Addresses, Values, merged, rows_of, without
from gldcontrol.core.arrays import Array, Bools, Ints
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.simulators.interface import Simulator


@dataclass
class _OwnSetting:
    """`own_X` is the model's detached schedule if there is one. If not, it is X as it was before our first command."""

    scheduled: Bools
    scheduled_rows: Ints
    plain_rows: Ints
    commanded: Bools
    command_rows: Ints
    overridden: Bools
    held: Array


class Sensors:
    """Reads `measured` from a simulator. What is `needed`, by whom, must exist; what is `wanted` may not."""

    def __init__(
        self, simulator: Simulator, needed: Mapping[str, Addresses], wanted: Addresses, commanded: Addresses
    ) -> None:
        asked = merged([*needed.values(), wanted])
        own = {prop: names for prop, names in asked.items() if prop.startswith(OWN)}
        unscheduled = simulator.missing(own) if own else {}
        stand_ins = {prop.removeprefix(OWN): names for prop, names in unscheduled.items()}
        absent = simulator.missing(merged([without(asked, own), stand_ins]))
        lacking = merged(
            [absent, *(_common({p: unscheduled[p]}, {p: absent.get(p[len(OWN) :], ())}) for p in unscheduled)]
        )
        for who, addresses in needed.items():
            refuse_missing(simulator, who, _common(addresses, lacking))
        self.measured = without(asked, lacking)
        self.reads = merged([without(self.measured, unscheduled), without(stand_ins, absent)])
        self._own = {
            prop: self._plan(prop, set(unscheduled.get(prop, ())), commanded) for prop in own if prop in self.measured
        }

    def _plan(self, prop: str, unscheduled: set[str], commanded: Addresses) -> _OwnSetting:
        names, setting = self.measured[prop], prop.removeprefix(OWN)
        written = set(commanded.get(setting, ()))
        return _OwnSetting(
            scheduled=np.array([name not in unscheduled for name in names]),
            scheduled_rows=rows_of((n for n in names if n not in unscheduled), self.reads.get(prop, ())),
            plain_rows=rows_of((n for n in names if n in unscheduled), self.reads.get(setting, ())),
            commanded=np.array([name in written for name in names]),
            command_rows=rows_of((n for n in names if n in written), commanded.get(setting, ())),
            overridden=np.zeros(len(names), bool),
            held=np.full(len(names), np.nan),
        )

    def complete(self, raw: Values, last_commands: Values) -> Values:
        """Values for `measured`, from those for `reads`."""
        # Stand-ins come last in `reads`, so a slice drops them.
        values = {prop: raw[prop][: len(names)] for prop, names in self.measured.items() if prop not in self._own}
        for prop, own in self._own.items():
            setting = prop.removeprefix(OWN)
            if setting in last_commands:
                own.overridden[own.commanded] |= ~np.isnan(last_commands[setting][own.command_rows])
            now = np.full(own.held.size, np.nan)
            if own.scheduled_rows.size:
                now[own.scheduled] = raw[prop][own.scheduled_rows]
            if own.plain_rows.size:
                now[~own.scheduled] = raw[setting][own.plain_rows]
            if setting.endswith("setpoint"):
                now[now == 0] = np.nan  # An engine that has not yet set it shows 0.
            own.held = np.where(own.overridden & ~own.scheduled, own.held, now)
            values[prop] = own.held
        return values


def _common(addresses: Addresses, others: Addresses) -> Addresses:
    return without(addresses, without(addresses, others))


def refuse_missing(simulator: Simulator, who: str, missing: Addresses) -> None:
    catalog = simulator.overview.catalog
    for prop, names in missing.items():
        if catalog and (unknown := [name for name in names if name not in catalog]):
            raise InputError(f"{who}: the model has no {some_of(unknown)}{did_you_mean(unknown[0], catalog.entries)}")
        addresses = [f"{name}.{prop.removeprefix(OWN)}" for name in names]
        raise InputError(f"{who}: the simulator has no {some_of(addresses)}")
