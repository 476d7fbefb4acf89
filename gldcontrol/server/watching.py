"""The statistics of each step over every solution of the engine, as `core.within` defines them.

A solution costs one gather of numbers into a row of a table. The arithmetic is done on the whole table, at the end of
the step or when the table is full, so that a step with many events stays cheap in both time and memory.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.within import (
    BAND_SIDES,
    Addend,
    Watch,
    WatchedMeter,
    Within,
    cells,
    imbalance_percent,
    joining_rule,
    statistic_of,
)
from gldcontrol.server.interface import Engine
from gldcontrol.server.patches.direct_reads import WORD_BYTES, PropertyView

_NUMBERS = ("double", "complex", "int64")
_TABLE_VALUES = 1 << 18
"""The table holds about this many numbers, so that it stays in the processor's cache."""
_FEWEST_ROWS, _MOST_ROWS = 9, 256
_SIDES = np.array([*BAND_SIDES.values()])[:, None]
_ZERO = 0
"""The table's first column is always zero. It stands for a real number's imaginary part, and for an absent phase."""


class Gauge:
    """This reads many numbers at once, from the engine's memory if it may and as printed text if not."""

    def __init__(self, engine: Engine, addresses: Addresses) -> None:
        self._engine = engine
        self.lacking: dict[str, list[str]] = {}
        """The addresses that the model does not have as numbers."""
        self.columns: dict[tuple[str, str], tuple[int, int]] = {}
        """Where the real and the imaginary part of each property of an object stand in a row."""
        self.width = 1
        self._printed: list[tuple[str, list[str], slice, bool]] = []
        groups: dict[tuple[str, str], list[str]] = {}
        for prop, names in addresses.items():
            for name in names:
                if (described := engine.describe(name, prop)) and described.kind in _NUMBERS:
                    groups.setdefault((prop, described.kind), []).append(name)
                else:
                    self.lacking.setdefault(prop, []).append(name)
        located = {group: engine.locate(names, group[0]) for group, names in groups.items()}
        words: list[int] = []
        counters: list[int] = []
        for (prop, kind), places in located.items():
            if places:
                span = self._add(prop, groups[prop, kind], kind == "complex")
                words += [*places, *(place + WORD_BYTES for place in places if kind == "complex")]
                counters += range(span.start, span.stop) if kind == "int64" else ()
        self._view = PropertyView(words, is_complex=False) if words else None
        self._direct, self._counters = slice(1, self.width), np.array(counters, int)
        for (prop, kind), names in groups.items():
            if not located[prop, kind]:
                self._printed.append((prop, names, self._add(prop, names, kind == "complex"), kind == "complex"))

    def _add(self, prop: str, names: Sequence[str], is_complex: bool) -> slice:
        """Give these objects the next columns: their real parts, and then any imaginary ones."""
        first = self.width
        for column, name in enumerate(names, first):
            self.columns[prop, name] = column, column + len(names) if is_complex else _ZERO
        self.width += len(names) * (1 + is_complex)
        return slice(first, self.width)

    def read_into(self, row: Floats) -> None:
        if self._view:
            row[self._direct] = self._view.values()
            row[self._counters] = row[self._counters].view(np.int64)
        if self._printed:
            with self._engine.full_precision():
                for prop, names, span, is_complex in self._printed:
                    values = self._engine.read(names, prop)
                    if values.dtype == object:
                        row[span] = np.nan
                    else:
                        row[span] = np.concatenate([values.real, values.imag]) if is_complex else values.real


class _Sums:
    """This works out sums of addends at each solution."""

    def __init__(self, sums: Sequence[Sequence[Addend]], gauge: Gauge) -> None:
        # The parts that are not simply read follow the table's columns, and the sums of several addends follow those.
        derived = {
            part: list(dict.fromkeys(addend[:2] for addends in sums for addend in addends if addend.part == part))
            for part in ("abs", "positive", "negative")
        }
        self._abs, self._positive, self._negative = (
            np.array([gauge.columns[address] for address in addresses], int).reshape(-1, 2).T
            for addresses in derived.values()
        )
        keys = [(*address, part) for part, addresses in derived.items() for address in addresses]
        derived_column = {key: column for column, key in enumerate(keys, gauge.width)}

        def column_of(addend: Addend) -> int:
            return derived_column.get(addend[:3]) or gauge.columns[addend[:2]][addend.part == "imag"]

        columns, compound = [], list[Sequence[Addend]]()
        for addends in sums:
            if not addends:
                columns.append(_ZERO)
            elif len(addends) == 1 and addends[0].factor == 1:
                columns.append(column_of(addends[0]))
            else:
                columns.append(gauge.width + len(keys) + len(compound))
                compound.append(addends)
        self.columns: Ints = np.array(columns, int)
        """Where each sum stands in the result of `series`."""
        self._addends = np.array([column_of(addend) for addends in compound for addend in addends], int)
        self._factors = np.array([addend.factor for addends in compound for addend in addends])
        self._firsts = np.cumsum([0, *map(len, compound)])[:-1]
        self._ends = list(accumulate(map(len, (*derived.values(), compound)), initial=gauge.width))
        self.width = self._ends[-1]

    def fill(self, table: Floats) -> None:
        """Work out the columns that follow the readings."""
        read, magnitudes, positive, negative, _ = self._ends
        if negative > read:
            table[:, read:magnitudes] = _magnitudes(table, self._abs)
            table[:, magnitudes:positive] = np.maximum(table.take(self._positive[0], axis=1), 0)
            table[:, positive:negative] = np.maximum(0 - table.take(self._negative[0], axis=1), 0)
        if self._firsts.size:
            addends = table.take(self._addends, axis=1) * self._factors
            table[:, negative:] = np.add.reduceat(addends, self._firsts, axis=1)


def _magnitudes(table: Floats, columns: Ints) -> Floats:
    """The first axis of `columns` has the real and the imaginary parts. This is several times faster than `hypot`."""
    squares = np.square(table.take(columns, axis=1))
    return np.asarray(np.sqrt(squares[:, 0] + squares[:, 1]))


class _Voltages:
    """This works out the meters' `VOLTAGE_COLUMNS`, and the imbalance of those with three phases."""

    def __init__(self, meters: Sequence[WatchedMeter], gauge: Gauge) -> None:
        self._phases = np.array([len(meter.properties) for meter in meters])
        self._columns = np.full((2, self._phases.max(), len(meters)), _ZERO)
        for index, meter in enumerate(meters):
            for phase, prop in enumerate(meter.properties):
                self._columns[:, phase, index] = gauge.columns[prop, meter.name]
        limits_v = np.array([meter.limits_v for meter in meters]).T
        self._signed_limits_v, self._dead_v = _SIDES * limits_v[:-1], limits_v[-1]
        self._normal_v = np.where(_SIDES < 0, limits_v[:-1], 0).max(axis=0), limits_v[:-1][_SIDES[:, 0] > 0].min(axis=0)
        self._three_phase = np.flatnonzero(self._phases == 3)

    def statistics(self, table: Floats, shares: Floats, durations_s: Floats) -> list[Floats]:
        volts = _magnitudes(table, self._columns).sum(axis=1) / self._phases
        is_dead = volts < self._dead_v
        live_v = np.where(is_dead, np.nan, volts)
        low_v, high_v = np.fmin.reduce(live_v), np.fmax.reduce(live_v)
        seconds, entries = np.zeros((2, len(_SIDES) + 1, len(low_v)))
        # Only the meters that left the normal range need be looked at for each band.
        abnormal = np.flatnonzero((low_v < self._normal_v[0]) | (high_v > self._normal_v[1]) | is_dead.any(axis=0))
        if abnormal.size:
            in_band = _SIDES * live_v[:, None, abnormal] > self._signed_limits_v[:, abnormal]
            inside = np.concatenate([in_band, is_dead[:, None, abnormal]], axis=1)
            seconds[:, abnormal] = np.einsum("s,sbm->bm", durations_s, inside[:-1])
            entries[:, abnormal] = (inside[1:] > inside[:-1]).sum(axis=0)
        mean_v = statistic_of("mean", np.where(is_dead, 0, volts), shares)
        values = [mean_v, low_v, high_v, seconds.ravel(), entries.ravel()]
        if self._three_phase.size:
            parts = table.take(self._columns[:, :3, self._three_phase], axis=1)
            phasors = (parts[:, 0] + 1j * parts[:, 1]).swapaxes(0, 1)
            line_v = np.where(is_dead[:, self._three_phase], np.nan, np.abs(phasors - phasors[[2, 0, 1]]))
            values.append(np.fmax.reduce(imbalance_percent(line_v)))
        return values


class Watcher:
    """Call `observe` after each solution, and `end_step` when a step's last has been observed."""

    def __init__(self, engine: Engine, watch: Watch, step_s: int) -> None:
        self._engine, self._step_s = engine, step_s
        self._gauge = gauge = Gauge(engine, watch.addresses())
        self.lacking = gauge.lacking
        watch = watch.without(self.lacking)
        # A trace that cannot be read keeps its place. Whoever asked for it learns from `lacking` that it is void.
        traced = [[addend for addend in addends if addend[:2] in gauge.columns] for addends in watch.traced]
        self._sums = _Sums(Watch(watch.quantities, traced=traced).sums(), gauge)
        self._voltages = _Voltages(list(watch.meters.values()), gauge) if watch.meters else None
        self._plan_statistics(watch)
        rows = np.clip(_TABLE_VALUES // self._sums.width, _FEWEST_ROWS, _MOST_ROWS)
        self._table, self._times_s = np.zeros((rows, self._sums.width)), np.zeros(rows)
        self._rows = 0
        self._so_far: Floats | None = None
        self._traces: list[Floats] = []
        self.observe()

    def _plan_statistics(self, watch: Watch) -> None:
        """Arrange that each statistic is worked out once for all quantities, and then put in the columns' order."""
        wanted, first = [], 0
        for statistics, sums in watch.quantities.values():
            columns = self._sums.columns[first : first + len(sums)].tolist()
            wanted += [(statistic, column) for statistic in statistics for column in columns]
            first += len(sums)
        self._traced = self._sums.columns[first:]
        grouped = sorted(set(wanted))
        self._columns_of = {
            statistic: np.array([column for of, column in grouped if of == statistic]) for statistic in dict(grouped)
        }
        place = {key: index for index, key in enumerate(grouped)}
        self._order = np.array([place[key] for key in wanted], int)
        rules = [joining_rule(column) for column, _ in cells(watch.columns())]
        self._joined_by = {rule: np.flatnonzero([each is rule for each in rules]) for rule in (np.fmin, np.fmax)}

    def observe(self) -> None:
        if self._rows == len(self._table):
            self._reduce()
        self._gauge.read_into(self._table[self._rows])
        self._times_s[self._rows] = self._engine.time_s
        self._rows += 1

    def end_step(self) -> Within:
        self._reduce()
        assert self._so_far is not None
        within = Within(self._so_far, np.concatenate(self._traces)) if self._traces else Within(self._so_far)
        self._so_far, self._traces = None, []
        return within

    def _reduce(self) -> None:
        """Add the table's solutions to the step's statistics. The last one stays, since it holds until the next."""
        table, times_s = self._table[: self._rows], self._times_s[: self._rows]
        durations_s = times_s[1:] - times_s[:-1]
        shares = durations_s / self._step_s
        with np.errstate(all="ignore"):  # A diverged solution is reported elsewhere.
            self._sums.fill(table)
            grouped = [statistic_of(of, table.take(at, axis=1), shares) for of, at in self._columns_of.items()]
            parts = [np.concatenate(grouped)[self._order] if grouped else np.empty(0)]
            parts += self._voltages.statistics(table, shares, durations_s) if self._voltages else []
            values = np.concatenate(parts)
            if self._so_far is None:
                self._so_far = values
            else:
                before, self._so_far = self._so_far, self._so_far + values
                for rule, at in self._joined_by.items():
                    self._so_far[at] = rule(before[at], values[at])
        if self._traced.size:
            self._traces.append(np.column_stack([times_s, table[:, self._traced]]))
        table[0], times_s[0], self._rows = table[-1], times_s[-1], 1
