"""The measurements that a metric asks for, or the reason why it cannot have them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Array, Ints
from gldcontrol.errors import some_of
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.probes import Term, flattened
from gldcontrol.results.reader import Reader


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


def flows_kva(run: Reader, terms: Sequence[Term]) -> Iterator[Array]:
    """Mean power as steps by terms, in chunks. Each term's corrections have been added to it."""
    parts = flattened(terms)
    lacking = set(unrecorded(run, [part for part in parts if part.optional]))
    is_read = np.array([part not in lacking for part in parts])
    if not is_read.any():
        yield np.zeros((len(recorded_times(run)) - 1, len(terms)))
        return
    firsts = np.cumsum([0, *(1 + len(term.corrections) for term in terms)])[:-1]
    for power in _read_flows_kva(run, [part for part in parts if part not in lacking]):
        if len(parts) == len(terms) and not lacking:
            yield power
        else:
            every = np.zeros((len(power), len(parts)), power.dtype)
            every[:, is_read] = power
            yield np.add.reduceat(every, firsts, axis=1)


def _read_flows_kva(run: Reader, terms: Sequence[Term]) -> Iterator[Array]:
    """A step's power comes from the gain of a counter in Wh, or else from a reading in VA."""
    wanted: dict[str, list[str]] = {}
    for term in terms:
        wanted.setdefault(term.property, []).append(term.name)
    column = {pair: index for index, pair in enumerate((prop, n) for prop, names in wanted.items() for n in names)}
    order = [column[term.property, term.name] for term in terms]
    counted, at_start = np.array([(term.property.endswith("energy"), term.at_start) for term in terms]).T
    factors = np.array([term.factor for term in terms]) / 1000
    for chunk, (before, after) in enumerate(steps(run, wanted)):
        before, after = before[:, order], after[:, order]
        power = np.where(at_start, before, after)
        if chunk == 0:  # Stock shows 0 until its first solution.
            power[0] = np.where(np.abs(power[0]) > 0, power[0], after[0])
        yield np.where(counted, (after - before) * 3600 / run.clock.step_s, power) * factors


def total_kva(run: Reader, terms: Sequence[Term]) -> Array:
    """The sum of these flows in each step. A sum of nothing is 0."""
    if not terms:
        return np.zeros(len(recorded_times(run)) - 1)
    return np.concatenate([power.sum(axis=1) for power in flows_kva(run, terms)])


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
