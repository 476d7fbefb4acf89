"""What to watch between two readings, and how a step's solutions become a few statistics.

An engine solves many times in a step: at each of its own events, and once more when the commands act. One reading a
step misses the peaks between, and a controller can aim at the very instant that is read. So a simulator can be given
a `Watch`, and then reports statistics over all of each step's solutions.

A value holds from its solution until the next. Means and durations are weighted so, as the engine's own energy
counters are. Extremes include both ends of the step, so they enclose the readings too.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.core.arrays import Floats

Part: TypeAlias = Literal["real", "imag", "abs", "positive", "negative"]
"""`positive` is the real part where it is above zero, and `negative` is its magnitude where it is below."""
Statistic: TypeAlias = Literal["mean", "min", "max", "starts", "short_runs", "gain"]
"""`starts` counts the rises from zero, and `gain` is what a counter has added. `short_runs` counts the falls to zero
that come at most `SHORT_RUN_S` after a rise. It looks back beyond the step, so its sums must lie in one engine."""
SHORT_RUN_S = 180
"""Makers of compressors ask for runs of at least about three minutes, in which the oil returns."""

VOLTAGE = "voltage"
BAND_SIDES = {"below_range_b": -1, "below_range_a": -1, "above_range_a": 1, "above_range_b": 1}
VOLTAGE_STATES = (*BAND_SIDES, "outage")
VOLTAGE_COLUMNS = (
    *(f"{VOLTAGE}.{statistic}" for statistic in ("mean", "min", "max")),
    *(f"{state}.{statistic}" for statistic in ("seconds", "entries") for state in VOLTAGE_STATES),
)
MAX_IMBALANCE = "imbalance_percent.max"

MEAN_LOADING, MAX_LOADING, SQUARED_LOADING = "loading_pu.mean", "loading_pu.max", "squared_loading.mean"
"""A link's loading is that of its worst conductor at each solution. The mean of its square is what heats the link."""
OVERLOAD_S, REVERSE_FLOW_S = "overload.seconds", "reverse_flow.seconds"
OVERLOAD_AGE_S = "overload_age_s.max"
"""The longest that an overload had lasted at any instant of the step, even if it began in an earlier one."""
MAX_FLOW = "conductor_flow.max"
"""The highest flow in any conductor, for a link whose loading does not tell that."""


class Addend(NamedTuple):
    """A part of one reading, and its factor in a sum."""

    property: str
    name: str
    part: Part = "real"
    factor: float = 1.0
    while_below: tuple[str, float] | None = None
    """Another property of the object, and a limit. The real part then counts only while that is below the limit."""

    def addresses(self) -> list[tuple[str, str]]:
        """Return each property and object that it needs."""
        return [(self.property, self.name), *([(self.while_below[0], self.name)] if self.while_below else ())]


def addresses_of(addends: Iterable[Addend]) -> Iterable[tuple[str, str]]:
    """Yield each property and object that a sum needs."""
    return (address for addend in addends for address in addend.addresses())


class Quantity(NamedTuple):
    """Sums of readings, each under a label. Most have one addend, and are labelled with its object's name."""

    statistics: tuple[Statistic, ...]
    sums: dict[str, list[Addend]]


class WatchedMeter(NamedTuple):
    """A meter whose voltage is the mean of the magnitudes of these properties."""

    name: str
    properties: tuple[str, ...]
    limits_v: tuple[float, float, float, float, float]
    """The limit of each of `VOLTAGE_STATES`. A meter in an outage is in no other state, and in no extreme."""


class Conductor(NamedTuple):
    """A phase, leg or winding of a link. Its flow is the magnitude of a complex property, times a factor."""

    property: str
    factor: float = 1.0
    less: str = ""
    """A second property, which is first subtracted. The current in a delta's winding is such a difference."""


class WatchedLink(NamedTuple):
    """A link whose conductors' flows are set against their ratings."""

    name: str
    conductors: tuple[Conductor, ...]
    """One, two or three."""
    ratings: tuple[float, ...]
    """The flow that each conductor may carry. There are none if the link has no rating."""
    heats: bool
    """Whether the square of its loading is wanted."""
    outward_power: tuple[str, float] | None
    """A property, and the factor that makes its real part the watts away from the source. A loop has no such way."""

    def properties(self) -> list[str]:
        """Return all that must be read of it."""
        flows = [prop for each in self.conductors for prop in (each.property, each.less) if prop]
        return flows + ([self.outward_power[0]] if self.outward_power else [])


def link_columns(links: Mapping[str, WatchedLink]) -> dict[str, list[str]]:
    """Return the labels of each of the links' statistics."""
    rated = [label for label, link in links.items() if link.ratings]
    return {
        **dict.fromkeys((MEAN_LOADING, MAX_LOADING, OVERLOAD_S, OVERLOAD_AGE_S), rated),
        SQUARED_LOADING: [label for label in rated if links[label].heats],
        MAX_FLOW: [label for label, link in links.items() if len(set(link.ratings)) != 1],
        REVERSE_FLOW_S: [label for label, link in links.items() if link.outward_power],
    }


@dataclass(frozen=True)
class Watch:
    """The statistics that each step is to give."""

    quantities: dict[str, Quantity] = field(default_factory=dict)
    meters: dict[str, WatchedMeter] = field(default_factory=dict)
    traced: list[list[Addend]] = field(default_factory=list)
    """Sums to give at every solution. The peak of a sum over several engines can only be found from these."""
    links: dict[str, WatchedLink] = field(default_factory=dict)

    def columns(self) -> dict[str, list[str]]:
        """Return the labels of each `QUANTITY.STATISTIC`, in the order of `Within.values`."""
        columns = {
            f"{key}.{statistic}": list(quantity.sums)
            for key, quantity in self.quantities.items()
            for statistic in quantity.statistics
        }
        columns |= {column: list(self.meters) for column in VOLTAGE_COLUMNS}
        columns[MAX_IMBALANCE] = [label for label, meter in self.meters.items() if len(meter.properties) == 3]
        columns |= link_columns(self.links)
        return {column: labels for column, labels in columns.items() if labels}

    def addresses(self) -> Addresses:
        """Return what must be read at each solution."""
        names: dict[str, list[str]] = {}
        for addends in chain(*(quantity.sums.values() for quantity in self.quantities.values()), self.traced):
            for prop, name in addresses_of(addends):
                names.setdefault(prop, []).append(name)
        for meter in self.meters.values():
            for prop in meter.properties:
                names.setdefault(prop, []).append(meter.name)
        for link in self.links.values():
            for prop in link.properties():
                names.setdefault(prop, []).append(link.name)
        return merged([names])

    def without(self, addresses: Addresses) -> "Watch":
        """Return the watch without the quantities' sums, the meters and the links that need any of these."""
        lacking = {(prop, name) for prop, names in addresses.items() for name in names}
        if not lacking:
            return self
        quantities = self.quantities_where(lambda addends: lacking.isdisjoint(addresses_of(addends)))
        meters = {
            label: meter
            for label, meter in self.meters.items()
            if lacking.isdisjoint((prop, meter.name) for prop in meter.properties)
        }
        links = {
            label: link
            for label, link in self.links.items()
            if lacking.isdisjoint((prop, link.name) for prop in link.properties())
        }
        return Watch(quantities, meters, self.traced, links)

    def quantities_where(self, is_kept: Callable[[list[Addend]], bool]) -> dict[str, Quantity]:
        """Return the quantities with only some of their sums."""
        return {
            key: Quantity(statistics, {label: addends for label, addends in sums.items() if is_kept(addends)})
            for key, (statistics, sums) in self.quantities.items()
        }


class Within(NamedTuple):
    """What happened within one step."""

    values: Floats = np.empty(0)
    """One number for each label of each of the watch's columns."""
    traces: Floats = np.empty((0, 1))
    """A row for each solution, with its time and then the traced sums."""


def statistic_of(statistic: Statistic, series: Floats, shares: Floats) -> Floats:
    """Reduce solutions by sums to a value for each sum. Each solution but the last holds for its share of the step."""
    if statistic == "mean":
        # A matrix product could start threads, which the engine's process must not have.
        return np.asarray(np.einsum("s,sc->c", shares, series[:-1]))
    if statistic == "starts":
        is_on = series > 0
        return np.asarray((is_on[1:] > is_on[:-1]).sum(axis=0), float)
    if statistic == "gain":
        return np.asarray(series[-1] - series[0])
    return np.asarray((np.minimum if statistic == "min" else np.maximum).reduce(series))


def joining_rule(column: str) -> np.ufunc:
    """Return how a column's values over consecutive spans join. Means must first be weighted by their spans."""
    return {"min": np.fmin, "max": np.fmax}.get(column.rpartition(".")[2], np.add)


def cells(columns: Addresses) -> Iterable[tuple[str, str]]:
    """Yield the column and the label of each of a step's values."""
    return ((column, label) for column, labels in columns.items() for label in labels)


def imbalance_percent(line_v: Floats) -> Floats:
    """ANSI C84.1's imbalance of the three line-to-line magnitudes on the first axis. NaN in an outage."""
    mean_v = line_v.mean(axis=0)
    return np.asarray(100 * np.abs(line_v - mean_v).max(axis=0) / np.where(mean_v > 0, mean_v, np.nan))
