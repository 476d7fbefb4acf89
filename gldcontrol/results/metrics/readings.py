"""The measurements that a metric asks for, or the reason why it cannot have them.

A run on our own engine has each step's statistics over all of the engine's solutions, which `within` gives. Any other
has only its readings, one a step. A metric takes the statistics where it can, and notes under `sampled` if it cannot.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.core.within import Part, joining_rule
from gldcontrol.errors import some_of
from gldcontrol.results.folder import MEASUREMENTS, WITHIN
from gldcontrol.results.probes import Term, flattened
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import TOTAL, quantity_of

SAMPLED = "sampled"
"""The group of metrics.json that says, for other groups, whether they rest on one reading a step."""


class Absent(Exception):
    """A metric cannot be given. The message is the reason."""


def readings(run: Reader, wanted: Addresses) -> Iterator[tuple[Ints, Array]]:
    """Times, and numbers as steps by addresses, in chunks."""
    recorded = run.addresses(MEASUREMENTS)
    columns = {prop: _positions(prop, objects, recorded.get(prop, [])) for prop, objects in wanted.items()}
    for times_s, values in run.chunks(MEASUREMENTS, list(wanted)):
        numbers = np.hstack([values[prop][:, positions] for prop, positions in columns.items()])
        if numbers.dtype == object:
            raise Absent(f"the readings of {' or '.join(wanted)} are not numbers")
        yield times_s, numbers


def solved_readings(run: Reader, wanted: Addresses) -> Iterator[Array]:
    """Readings without the row at the start time, which on stock comes before the first solution."""
    return (numbers[times_s > run.clock.start_s] for times_s, numbers in readings(run, wanted))


def is_watched(run: Reader, column: str, labels: Iterable[str]) -> bool:
    """Say whether the run has a statistic, such as `hvac_load.mean`, for all of these objects."""
    return column in run.watched and run.watched[column].issuperset(labels)


def within(run: Reader, column: str, labels: Sequence[str]) -> Iterator[Floats]:
    """A statistic of each finished step, as steps by objects, in chunks."""
    return (numbers for _, numbers in statistics(run, {column: labels}))


def statistics(run: Reader, wanted: Addresses) -> Iterator[tuple[Ints, Floats]]:
    """The ends of the finished steps, and several statistics as steps by addresses, in chunks."""
    last_s, recorded = recorded_times(run)[-1], run.addresses(WITHIN) if run.watched else {}
    columns = {column: _positions(column, labels, recorded.get(column, [])) for column, labels in wanted.items()}
    for times_s, values in run.chunks(WITHIN, list(wanted)):
        if finished := np.count_nonzero(times_s <= last_s):
            yield times_s[:finished], np.hstack([values[column][:finished, at] for column, at in columns.items()])


class ByStep:
    """Chunks of rows, handed out in any number at a time, so that they keep in step with other chunks."""

    def __init__(self, chunks: Iterable[Floats], width: int) -> None:
        self._chunks, self._held = iter(chunks), np.empty((0, width))

    def take(self, steps: int) -> Floats:
        """Return the next steps, or as many as there are."""
        while len(self._held) < steps and (chunk := next(self._chunks, None)) is not None:
            self._held = np.concatenate([self._held, chunk])
        taken, self._held = self._held[:steps], self._held[steps:]
        return taken


class StatisticsByStep(ByStep):
    """Several statistics, to be taken in step with the chunks of the readings."""

    def __init__(self, run: Reader, wanted: Addresses) -> None:
        chunks = statistics(run, wanted) if wanted else ()
        super().__init__((numbers for _, numbers in chunks), sum(map(len, wanted.values())))


def over_run(run: Reader, column: str, labels: Sequence[str]) -> Floats:
    """A statistic over all finished steps: the lowest minimum, the highest maximum, or else the steps' sum."""
    rule = joining_rule(column)
    return np.asarray(rule.reduce([rule.reduce(chunk) for chunk in within(run, column, labels)]))


def has_total(run: Reader, label: str) -> bool:
    """Say whether the run has watched one of the sums over the whole feeder, such as `head_kw`."""
    return is_watched(run, f"{TOTAL}.mean", [label])


def total_by_step(run: Reader, label: str, statistic: str) -> Floats:
    """The `mean`, `min` or `max` of such a sum in each step."""
    return np.concatenate(list(within(run, f"{TOTAL}.{statistic}", [label])))[:, 0]


def sampling_note(metrics: Mapping[str, Any]) -> str:
    """Return a sentence that names the groups whose figures are samples, or nothing if there is none."""
    if groups := [group.replace("_", " ") for group, is_sampled in metrics.get(SAMPLED, {}).items() if is_sampled]:
        return f"These figures are samples, one a step, and miss what happened in between: {', '.join(groups)}."
    return ""


def _positions(prop: str, objects: Sequence[str], recorded: Sequence[str]) -> list[int]:
    position = {name: column for column, name in enumerate(recorded)}
    if missing := [name for name in objects if name not in position]:
        raise Absent(f"{prop} was not recorded for {some_of(missing)}")
    return [position[name] for name in objects]


def unrecorded(run: Reader, terms: Sequence[Term]) -> list[Term]:
    """Those of these terms for which the run has no readings."""
    addresses = run.addresses(MEASUREMENTS) if terms else {}
    recorded = {prop: set(addresses.get(prop, ())) for prop in {term.property for term in terms}}
    return [term for term in terms if term.name not in recorded[term.property]]


def flows_kva(run: Reader, terms: Sequence[Term], sampled: bool = False) -> Iterator[Array]:
    """Mean power as steps by terms, in chunks. Each term's corrections have been added to it.

    A reading stands in for a mean that the run did not watch, and for every mean if `sampled` is true.
    """
    parts = flattened(terms)
    lacking = set(unrecorded(run, [part for part in parts if part.optional]))
    is_read = np.array([part not in lacking for part in parts])
    if not is_read.any():
        yield np.zeros((len(recorded_times(run)) - 1, len(terms)))
        return
    firsts = np.cumsum([0, *(1 + len(term.corrections) for term in terms)])[:-1]
    for power in _read_flows_kva(run, [part for part in parts if part not in lacking], sampled):
        if len(parts) == len(terms) and not lacking:
            yield power
        else:
            every = np.zeros((len(power), len(parts)), power.dtype)
            every[:, is_read] = power
            yield np.add.reduceat(every, firsts, axis=1)


class _Means:
    """This puts the true means of the steps in place of the terms' readings, one chunk after another."""

    def __init__(self, run: Reader, terms: Sequence[Term], part: Part) -> None:
        places: dict[str, list[int]] = {}
        for place, term in enumerate(terms):
            if is_watched(run, column := f"{quantity_of(term.property, part)}.mean", [term.name]):
                places.setdefault(column, []).append(place)
        self._part, self._places = part, [place for each in places.values() for place in each]
        wanted = {column: [terms[place].name for place in each] for column, each in places.items()}
        self._statistics = StatisticsByStep(run, wanted)

    def put_into(self, power: Array) -> None:
        has_part = self._part == "real" or np.iscomplexobj(power)
        # A run that is still going may have more readings than statistics.
        if self._places and has_part and len(rows := self._statistics.take(len(power))):
            getattr(power, self._part)[: len(rows), self._places] = rows


def _read_flows_kva(run: Reader, terms: Sequence[Term], sampled: bool) -> Iterator[Array]:
    """A step's power comes from the gain of a counter in Wh, or else from a mean or a reading in VA."""
    wanted: dict[str, list[str]] = {}
    for term in terms:
        wanted.setdefault(term.property, []).append(term.name)
    column = {pair: index for index, pair in enumerate((prop, n) for prop, names in wanted.items() for n in names)}
    order = [column[term.property, term.name] for term in terms]
    counted, at_start = np.array([(term.property.endswith("energy"), term.at_start) for term in terms]).T
    factors = np.array([term.factor for term in terms]) / 1000
    means = [] if sampled else [_Means(run, terms, "real"), _Means(run, terms, "imag")]
    for chunk, (before, after) in enumerate(steps(run, wanted)):
        before, after = before[:, order], after[:, order]
        power = np.where(at_start, before, after)
        if chunk == 0:  # Stock shows 0 until its first solution.
            power[0] = np.where(np.abs(power[0]) > 0, power[0], after[0])
        for each in means:
            each.put_into(power)
        yield np.where(counted, (after - before) * 3600 / run.clock.step_s, power) * factors


def total_kva(run: Reader, terms: Sequence[Term], sampled: bool = False) -> Array:
    """The sum of these flows in each step. A sum of nothing is 0."""
    if not terms:
        return np.zeros(len(recorded_times(run)) - 1)
    return np.concatenate([power.sum(axis=1) for power in flows_kva(run, terms, sampled)])


def recorded_times(run: Reader) -> Ints:
    """The start time and the end of each finished step, of which there must be one."""
    if len(run.times_s) < 2:
        raise Absent("there is no reading, for no step was finished")
    return run.times_s


def steps(run: Reader, wanted: Addresses) -> Iterator[tuple[Array, Array]]:
    """The readings at the start and at the end of each step, as steps by addresses, in chunks."""
    last: list[Array] = []
    for _, numbers in readings(run, wanted):
        if len(rows := np.concatenate([*last, numbers])) > 1:
            yield rows[:-1], rows[1:]
        last = [rows[-1:]]
    recorded_times(run)


def increments(run: Reader, prop: str, objects: Sequence[str]) -> Iterator[Array]:
    """What the engine's counters gained in each step."""
    return ((after - before).real for before, after in steps(run, {prop: objects}))


def require(objects: Sequence[str], what: str) -> None:
    if not objects:
        raise Absent(f"no {what} is known")
