"""Each bus's capacity by our own power flow, at the time that is worst for that bus.

All buses are first searched at the time of the feeder's highest load, or its lowest for PV. That shows how quickly an
addition at a bus uses up each limit. With the least room that each limit had in the run, it tells which limit will bind
first, and the bus is searched again at that limit's worst time. The lowest result counts.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gldcontrol.analyses.hosting.criteria import Criteria, as_column
from gldcontrol.analyses.hosting.search import Found, search
from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.analyses.hosting.worst_hours import WorstHours
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.network.additions import Additions
from gldcontrol.network.operating_point import Observer

_BUSES_AT_ONCE = 32
"""Few enough for the arrays of a large feeder to stay in the processor's cache."""
_MOST_TIMES_FOR_A_BUS = 4
_FIRST_KW = 0.1
_FIRST_TOLERANCE, _TOLERANCE = 2e-2, 1e-4
"""Of the power flow. The first trial is tiny, and only serves to aim the second."""


class Capacity(NamedTuple):
    kw: float
    row: int
    """As in `Found`."""
    time_s: int


class _Guesses:
    """Where the power flow starts: for each bus, the parabola through no addition and its last two trials."""

    def __init__(self, terminals: int, buses: int) -> None:
        self.last_kw = np.zeros(buses)
        self._volts_per_kw, self._bend = np.zeros((2, buses, terminals), complex)

    def change_v(self, columns: Ints, kw: Floats) -> Array:
        volts_per_kw = self._volts_per_kw[columns] + self._bend[columns] * (kw - self.last_kw[columns])[:, None]
        return np.ascontiguousarray(volts_per_kw.T * kw)

    def note(self, columns: Ints, kw: Floats, change_v: Array) -> None:
        for column, tried_kw, solved_v in zip(columns, kw, change_v.T, strict=True):
            if not np.isnan(solved_v[0]):
                volts_per_kw, last_kw = solved_v * (1 / tried_kw), self.last_kw[column]
                if last_kw and last_kw != tried_kw:
                    self._bend[column] = (volts_per_kw - self._volts_per_kw[column]) * (1 / (tried_kw - last_kw))
                self._volts_per_kw[column], self.last_kw[column] = volts_per_kw, tried_kw


class Screening:
    def __init__(self, observer: Observer, criteria: Criteria, worst: WorstHours, settings: HostingSettings) -> None:
        self._observer, self._criteria, self._worst, self._settings = observer, criteria, worst, settings
        self._allowed = criteria.allowed(worst.values)

    def capacities(self, buses: Sequence[str]) -> dict[str, Capacity]:
        results: dict[str, list[Capacity]] = {bus: [] for bus in buses}
        waiting = {self._worst.head_time_s: list(buses)}
        for _ in range(_MOST_TIMES_FOR_A_BUS):
            due, waiting = waiting, defaultdict(list)
            for time_s, names in due.items():
                additions = Additions(self._observer, self._worst.points[time_s], len(names))
                for first in range(0, len(names), _BUSES_AT_ONCE):
                    block = names[first : first + _BUSES_AT_ONCE]
                    found, worst_times_s = self._search(additions, block)
                    for bus, kw, row, worst_s in zip(block, *found, worst_times_s.tolist(), strict=True):
                        results[bus].append(Capacity(float(kw), int(row), time_s))
                        if all(worst_s != tried.time_s for tried in results[bus]):
                            waiting[worst_s].append(bus)
        return {bus: min(tried) for bus, tried in results.items()}

    def _search(self, additions: Additions, buses: Sequence[str]) -> tuple[Found, Ints]:
        """Search some buses at one time, and also return the time that promises to be the worst for each."""
        criteria, base = self._criteria, as_column(additions.base)
        parts = [(column, (bus, each)) for column, bus in enumerate(buses) for each in criteria.connection(bus)]
        owners = np.array([column for column, _ in parts])
        windings = self._observer.across_matrix([winding for _, winding in parts])
        injected_w_per_kw = (-1000 if self._settings.load else 1000) / np.bincount(owners)[owners]
        applying = criteria.applying(base, buses)
        guesses = _Guesses(len(base.terminal_v), len(buses))

        def excess_at(columns: Ints, kw: Floats) -> Floats:
            chosen = np.flatnonzero(np.isin(owners, columns))
            places = np.searchsorted(columns, owners[chosen])
            injected_w, guess_v = injected_w_per_kw[chosen] * kw[places], guesses.change_v(columns, kw)
            tolerance = _TOLERANCE if guesses.last_kw.any() else _FIRST_TOLERANCE
            change_v = additions.change_v(windings[chosen], places, injected_w, guess_v, tolerance)
            guesses.note(columns, kw, change_v)
            return criteria.excess(additions.flows(change_v), base, self._allowed, applying[:, columns])

        at_zero = criteria.excess(base, base, self._allowed, applying)
        found = search(excess_at, at_zero, np.full(len(buses), _FIRST_KW), self._settings.most_kw)
        at_capacity = additions.flows(guesses.change_v(np.arange(len(buses)), found.kw))
        rise = criteria.stresses(at_capacity) - criteria.stresses(base)
        least_room = np.maximum(self._allowed - self._worst.stresses, np.finfo(float).eps)
        return found, self._worst.stress_times_s[(applying * rise / least_room[:, None]).argmax(axis=0)]
