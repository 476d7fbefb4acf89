"""Choosing what to read, and supplying the occupants' own settings where the simulator has none.

`own_cooling_setpoint` is the setpoint that a house would have without our commands. Where a schedule drives the
setpoint, the engine has that property. Elsewhere it is the setpoint as last read before the first command, which this
module keeps.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.addresses import OWN, Addresses, Values, merged, rows_of, without
from gldcontrol.core.arrays import Array, Bools, Ints
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.simulators.interface import Simulator


@dataclass
class _OwnSetting:
    """One own setting of all the objects for which it is measured."""

    scheduled: Bools
    """Whether the simulator gives the own setting itself."""
    scheduled_rows: Ints
    plain_rows: Ints
    commanded: Bools
    command_rows: Ints
    overridden: Bools
    """Whether each object has had a command."""
    held: Array
    """The own setting as it is now known."""


class Sensors:
    """The readings of a run. `measured` is what the run sees, and `reads` is what the simulator is asked for."""

    def __init__(
        self, simulator: Simulator, needed: Mapping[str, Addresses], wanted: Addresses, commanded: Addresses
    ) -> None:
        """Raise InputError if the simulator lacks anything `needed`, which is listed by who needs it.

        What is only `wanted` is left out if the simulator lacks it.
        """
        asked = merged([*needed.values(), wanted])
        own = {prop: names for prop, names in asked.items() if prop.startswith(OWN)}
        unscheduled = simulator.missing(own) if own else {}
        stand_ins = {prop.removeprefix(OWN): names for prop, names in unscheduled.items()}
        absent = simulator.missing(merged([without(asked, own), stand_ins]))
        # An own setting is lacking only where the simulator has neither a schedule nor the setting itself.
        unknown = (_common({p: unscheduled[p]}, {p: absent.get(p.removeprefix(OWN), ())}) for p in unscheduled)
        lacking = merged([absent, *unknown])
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
        """Return the values for `measured`, given those for `reads`."""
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
    """Return the addresses that both have."""
    return without(addresses, without(addresses, others))


def refuse_missing(simulator: Simulator, who: str, missing: Addresses) -> None:
    """Raise InputError for the first of these addresses, naming who needs it."""
    catalog = simulator.overview.catalog
    for prop, names in missing.items():
        if catalog and (unknown := [name for name in names if name not in catalog]):
            raise InputError(f"{who}: the model has no {some_of(unknown)}{did_you_mean(unknown[0], catalog.entries)}")
        addresses = [f"{name}.{prop.removeprefix(OWN)}" for name in names]
        raise InputError(f"{who}: the simulator has no {some_of(addresses)}")
