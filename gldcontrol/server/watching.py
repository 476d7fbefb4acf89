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
    SHORT_RUN_S,
    VOLTAGE_COLUMNS,
    Addend,
    Quantity,
    Statistic,
    Watch,
    WatchedMeter,
    Within,
    cells,
    imbalance_percent,
    joining_rule,
    statistic_of,
)
from gldcontrol.server.interface import Engine
from gldcontrol.server.link_loading import LinkLoading
from gldcontrol.server.patches.direct_reads import WORD_BYTES, PropertyView

_NUMBERS = ("double", "complex", "int64")
_TABLE_VALUES = 1 << 18
"""The table holds about this many numbers, so that it stays in the processor's cache."""
_FEWEST_ROWS, _MOST_ROWS = 9, 256
_SIDES = np.array([*BAND_SIDES.values()])[:, None]
_ZERO = 0
"""The table's first column is always zero. It stands for a real number's imaginary part."""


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
        self._counters: list[slice] = []
        for (prop, kind), places in located.items():
            if places:
                span = self._add(prop, groups[prop, kind], kind == "complex")
                words += [*places, *(place + WORD_BYTES for place in places if kind == "complex")]
                self._counters += [span] if kind == "int64" else []
        self._view = PropertyView(words, is_complex=False) if words else None
        self._direct = slice(1, self.width)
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
            self._view.copy_into(row[self._direct])
            for span in self._counters:
                row[span] = row[span].view(np.int64)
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
        gated = {addend: addend.while_below for addends in sums for addend in addends if addend.while_below}
        self._gated = np.array([gauge.columns[addend[:2]][0] for addend in gated], int)
        self._gates = np.array([gauge.columns[prop, addend.name][0] for addend, (prop, _) in gated.items()], int)
        self._gate_limits = np.array([limit for _, limit in gated.values()])
        gated_column = {addend: column for column, addend in enumerate(gated, gauge.width + len(keys))}

        def column_of(addend: Addend) -> int:
            if addend.while_below:
                return gated_column[addend]
            return derived_column.get(addend[:3]) or gauge.columns[addend[:2]][addend.part == "imag"]

        columns, compound = [], list[Sequence[Addend]]()
        for addends in sums:
            if not addends:
                columns.append(_ZERO)
            elif len(addends) == 1 and addends[0].factor == 1:
                columns.append(column_of(addends[0]))
            else:
                columns.append(gauge.width + len(keys) + len(gated) + len(compound))
                compound.append(addends)
        self.columns: Ints = np.array(columns, int)
        """Where each sum stands in the table."""
        self._addends = np.array([column_of(addend) for addends in compound for addend in addends], int)
        self._factors = np.array([addend.factor for addends in compound for addend in addends])
        self._firsts = np.cumsum([0, *map(len, compound)])[:-1]
        self._ends = list(accumulate([*map(len, derived.values()), len(gated), len(compound)], initial=gauge.width))
        self.width = self._ends[-1]

    def fill(self, table: Floats) -> None:
        """Work out the columns that follow the readings."""
        read, magnitudes, positive, negative, gated, _ = self._ends
        if negative > read:
            squares = np.square(table.take(self._abs, axis=1))  # This is several times faster than `hypot`.
            np.sqrt(squares[:, 0] + squares[:, 1], out=table[:, read:magnitudes])
            np.maximum(table.take(self._positive[0], axis=1), 0, out=table[:, magnitudes:positive])
            np.maximum(0 - table.take(self._negative[0], axis=1), 0, out=table[:, positive:negative])
        if gated > negative:
            is_below = table.take(self._gates, axis=1) < self._gate_limits
            np.multiply(table.take(self._gated, axis=1), is_below, out=table[:, negative:gated])
        if self._firsts.size:
            addends = table.take(self._addends, axis=1) * self._factors
            table[:, gated:] = np.add.reduceat(addends, self._firsts, axis=1)


class _Bands:
    """This completes the meters' `VOLTAGE_COLUMNS`, given their voltages as sums of magnitudes."""

    def __init__(self, meters: Sequence[WatchedMeter], columns: Ints, gauge: Gauge) -> None:
        self._columns = columns
        limits_v = np.array([meter.limits_v for meter in meters]).T
        self._signed_limits_v, self._dead_v = _SIDES * limits_v[:-1], limits_v[-1]
        is_upper = np.append(_SIDES > 0, False)
        self._normal_from_v, self._normal_to_v = limits_v[~is_upper].max(axis=0), limits_v[is_upper].min(axis=0)
        self._three_phase = np.flatnonzero([len(meter.properties) == 3 for meter in meters])
        three_phase = (meter for meter in meters if len(meter.properties) == 3)
        phases = [[gauge.columns[prop, meter.name] for prop in meter.properties] for meter in three_phase]
        self._phases = np.array(phases, int).T

    def complete(self, values: Floats, table: Floats, durations_s: Floats, shares: Floats) -> None:
        """Fill in the values. They come with each meter's mean and extremes, dead or not, and then with zeros."""
        by_meter = values[: len(VOLTAGE_COLUMNS) * len(self._columns)].reshape(len(VOLTAGE_COLUMNS), -1)
        (abnormal,) = ((by_meter[1] < self._normal_from_v) | (by_meter[2] > self._normal_to_v)).nonzero()
        if abnormal.size:
            volts = table.take(self._columns[abnormal], axis=1)
            is_dead = volts < self._dead_v[abnormal]
            live_v = np.where(is_dead, np.nan, volts)
            in_band = _SIDES * live_v[:, None] > self._signed_limits_v[:, abnormal]
            inside = np.concatenate([in_band, is_dead[:, None]], axis=1)
            mean_v = statistic_of("mean", np.where(is_dead, 0, volts), shares)
            seconds = np.einsum("s,sbm->bm", durations_s, inside[:-1])
            entries = (inside[1:] > inside[:-1]).sum(axis=0)
            by_meter[:, abnormal] = np.vstack(
                [mean_v, np.fmin.reduce(live_v), np.fmax.reduce(live_v), seconds, entries]
            )
        if self._three_phase.size:
            parts = table.take(self._phases, axis=1)
            phasors = (parts[:, 0] + 1j * parts[:, 1]).swapaxes(0, 1)
            is_dead = table[:, self._columns[self._three_phase]] < self._dead_v[self._three_phase]
            line_v = np.where(is_dead, np.nan, np.abs(phasors - phasors[[2, 0, 1]]))
            values[by_meter.size :] = np.fmax.reduce(imbalance_percent(line_v))


class _ShortRuns:
    """This counts the runs that end within `SHORT_RUN_S`. One that was going when the watch began is never short."""

    def __init__(self) -> None:
        self._started_s: dict[int, float] = {}

    def count(self, series: Floats, times_s: Floats) -> Floats:
        """Take the next solutions by sums, from the last one that has been seen on."""
        is_on, counts = series > 0, np.zeros(series.shape[1])
        for row, column in np.argwhere(is_on[1:] != is_on[:-1]).tolist():
            if not is_on[row, column]:
                self._started_s[column] = times_s[row + 1]
            elif times_s[row + 1] - self._started_s.get(column, -np.inf) <= SHORT_RUN_S:
                counts[column] += 1
        return counts


class Watcher:
    """Call `observe` after each solution, and `end_step` when a step's last has been observed."""

    def __init__(self, engine: Engine, watch: Watch, step_s: int) -> None:
        self._engine, self._step_s = engine, step_s
        self._gauge = gauge = Gauge(engine, watch.addresses())
        self.lacking = gauge.lacking
        watch = watch.without(self.lacking)
        # A trace that cannot be read keeps its place. Whoever asked for it learns from `lacking` that it is void.
        traced = [
            [each for each in addends if set(each.addresses()) <= gauge.columns.keys()] for addends in watch.traced
        ]
        meters = list(watch.meters.values())
        voltages = {
            label: [Addend(prop, meter.name, "abs", 1 / len(meter.properties)) for prop in meter.properties]
            for label, meter in watch.meters.items()
        }
        quantities = [*watch.quantities.values(), Quantity(("mean", "min", "max"), voltages)]
        self._sums = _Sums([*traced, *(addends for each in quantities for addends in each.sums.values())], gauge)
        self._traced, columns = np.split(self._sums.columns, [len(traced)])
        self._bands = _Bands(meters, columns[-len(meters) :], gauge) if meters else None
        self._links = LinkLoading(watch.links, gauge.columns) if watch.links else None
        self._plan_statistics(quantities, columns, [joining_rule(column) for column, _ in cells(watch.columns())])
        rows = np.clip(_TABLE_VALUES // self._sums.width, _FEWEST_ROWS, _MOST_ROWS)
        self._table, self._times_s = np.zeros((rows, self._sums.width)), np.zeros(rows)
        self._rows, self._short_runs = 0, _ShortRuns()
        self._so_far: Floats | None = None
        self._traces: list[Floats] = []
        self.observe()

    def _plan_statistics(self, quantities: Sequence[Quantity], columns: Ints, rules: Sequence[np.ufunc]) -> None:
        """Arrange that each statistic is worked out once for all quantities, and then put in the watch's order."""
        wanted: list[tuple[Statistic, int]] = []
        ends = np.cumsum([len(quantity.sums) for quantity in quantities])
        for quantity, own in zip(quantities, np.split(columns, ends[:-1]), strict=True):
            wanted += [(statistic, column) for statistic in quantity.statistics for column in own.tolist()]
        self._statistics = [
            (
                statistic,
                np.array([column for of, column in wanted if of == statistic]),
                np.flatnonzero([of == statistic for of, _ in wanted]),
            )
            for statistic in dict(wanted)
        ]
        """Each statistic, the table's columns that it is wanted for, and its places among the values."""
        self._size, self._first_voltage = len(rules), len(wanted) - 3 * len(quantities[-1].sums)
        self._first_link = self._size - (self._links.size if self._links else 0)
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
            values = np.zeros(self._size)
            for statistic, columns, places in self._statistics:
                series = table.take(columns, axis=1)
                if statistic == "short_runs":
                    values[places] = self._short_runs.count(series, times_s)
                else:
                    values[places] = statistic_of(statistic, series, shares)
            if self._bands:
                self._bands.complete(values[self._first_voltage : self._first_link], table, durations_s, shares)
            if self._links:
                values[self._first_link :] = self._links.statistics(table, durations_s, shares)
            if self._so_far is None:
                self._so_far = values
            else:
                before, self._so_far = self._so_far, self._so_far + values
                for rule, at in self._joined_by.items():
                    self._so_far[at] = rule(before[at], values[at])
        if self._traced.size:
            self._traces.append(np.column_stack([times_s, table[:, self._traced]]))
        table[0], times_s[0], self._rows = table[-1], times_s[-1], 1
