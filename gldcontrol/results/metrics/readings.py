"""The measurements that a metric asks for, or the reason why it cannot have them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.control import Addresses, Array, Ints
from gldcontrol.errors import some_of
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader, joined


class Absent(Exception):
    """A metric cannot be given. The message is the reason."""


def house_meters(run: Reader) -> list[str]:
    """The meters of the houses, each once."""
    meters = list(dict.fromkeys(run.houses.having("meter").meter))
    if not meters:
        raise Absent("no house has a meter")
    return meters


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
    """Readings without the row at the start time, which comes before the engine's first solution."""
    return (numbers[times_s > run.clock.start_s] for times_s, numbers in readings(run, wanted))


def _positions(prop: str, objects: Sequence[str], recorded: Sequence[str]) -> list[int]:
    position = {name: column for column, name in enumerate(recorded)}
    if missing := [name for name in objects if name not in position]:
        raise Absent(f"{prop} was not recorded for {some_of(missing)}")
    return [position[name] for name in objects]


def summed(run: Reader, terms: Sequence[Term]) -> Array:
    """A sum of readings at each recorded time, the start included. A sum of nothing is 0."""
    if not terms:
        return np.zeros(len(recorded_times(run)))
    by_property: dict[str, list[Term]] = {}
    for term in terms:
        by_property.setdefault(term.property, []).append(term)
    wanted = {prop: [term.name for term in group] for prop, group in by_property.items()}
    factors = np.array([term.factor for group in by_property.values() for term in group])
    return np.concatenate([(numbers * factors).sum(axis=1) for _, numbers in readings(run, wanted)])


def recorded_times(run: Reader) -> Ints:
    """The start time and the end of each finished step, of which there must be one."""
    times_s = joined(list(run.chunks(MEASUREMENTS, [])))[0]
    if len(times_s) < 2:
        raise Absent("there is no reading, for no step was finished")
    return times_s


def increments(run: Reader, prop: str, objects: Sequence[str]) -> Iterator[Array]:
    """What the engine's counters gained in each step, as steps by objects, in chunks."""
    recorded_times(run)
    last = np.empty((0, len(objects)))
    for _, counts in readings(run, {prop: objects}):
        if len(gains := np.diff(np.concatenate([last, counts.real]), axis=0)):
            yield gains
        last = counts.real[-1:]


def require(objects: Sequence[str], what: str) -> None:
    if not objects:
        raise Absent(f"no {what} is known")
