"""Powers at the instants of the readings.

The engine gives all readings of one instant from one solution of the power flow. A balance of such readings has no
error of sampling, however long the step is, so its tolerance can be tight.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import merged
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.feeder.description import Feeder
from gldcontrol.results import probes
from gldcontrol.results.metrics.readings import readings, recorded_times, unrecorded
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader


def instant_kw(run: Reader, terms: Sequence[Term]) -> Iterator[Floats]:
    """Yield the real power of each term at the end of each step, as steps by terms, in chunks.

    The terms' corrections are left out, so pass them through `probes.flattened` first.
    """
    steps = len(recorded_times(run)) - 1
    lacking = set(unrecorded(run, [term for term in terms if term.optional]))
    if not (wanted := merged({term.property: [term.name]} for term in terms if term not in lacking)):
        yield np.zeros((steps, len(terms)))
        return
    pairs = ((prop, name) for prop, names in wanted.items() for name in names)
    column_of = {pair: column for column, pair in enumerate(pairs)}
    columns = [column_of.get((term.property, term.name), 0) for term in terms]
    factors = np.array([0 if term in lacking else term.factor for term in terms]) / 1000
    for times_s, numbers in readings(run, wanted):
        if (solved := times_s > run.clock.start_s).any():
            yield (numbers[solved][:, columns] * factors).real


def sum_by_group(values: Floats, groups: Ints, count: int) -> Floats:
    """Add up the columns that have the same group, which is a number below `count`."""
    sums = np.zeros((count, len(values)))
    np.add.at(sums, groups, values.T)
    return sums.T


def negated(terms: Iterable[Term]) -> list[Term]:
    return [term._replace(factor=-term.factor) for term in terms]


def meter_power(feeder: Feeder, meters: Iterable[str]) -> list[Term]:
    """Return the terms of the power that these customers take, with the meters' powers in place of their counters."""
    return as_power(probes.meter_flows(feeder, meters))


def as_power(flows: Iterable[Term]) -> list[Term]:
    """Return these terms and their corrections, with each meter's power in place of its counter."""
    return [
        term._replace(property=probes.METER_POWER if term.property == probes.METER_ENERGY else term.property)
        for term in probes.flattened(flows)
    ]


def link_losses(link: str) -> list[Term]:
    return [Term("power_in", link), Term("power_out", link, -1)]
