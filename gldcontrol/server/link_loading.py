"""The statistics of the watched links, from a table that has a row for each solution of the engine."""

from collections.abc import Mapping

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.within import (
    MAX_FLOW,
    MAX_LOADING,
    SQUARED_LOADING,
    WatchedLink,
    link_columns,
    statistic_of,
)

_OVERLOAD_FROM_PU = 1 + 1e-6
"""A load that equals the rating is no overload, whichever way the solver rounds it."""
_REVERSE_FROM_W = 10.0
"""A link that feeds nothing shows a few watts either way, which are the solver's error."""


class LinkLoading:
    """This reduces solutions to the values of `link_columns`, in their order."""

    def __init__(self, links: Mapping[str, WatchedLink], columns: Mapping[tuple[str, str], tuple[int, int]]) -> None:
        """`columns` says where the real and the imaginary part of each property of an object stand in the table."""
        labels, watched = link_columns(links), list(links.values())
        self.size = sum(map(len, labels.values()))
        conductors = [(link.name, conductor) for link in watched for conductor in link.conductors]
        self._parts = np.array([columns[each.property, name] for name, each in conductors], int).T
        self._differences = np.flatnonzero([bool(each.less) for _, each in conductors])
        self._less = np.array([columns[each.less, name] for name, each in conductors if each.less], int).T
        self._factors = np.array([each.factor for _, each in conductors])
        self._ratings = np.array([each for link in watched for each in link.ratings or [np.inf] * len(link.conductors)])

        # Every link gets three places among the conductors, and one that has fewer repeats its last.
        counts = np.array([len(link.conductors) for link in watched])
        places = np.cumsum(counts) - counts + np.minimum(np.arange(3)[:, None], counts - 1)
        self._of_rated = places[:, rows_of(labels[MAX_LOADING], list(links))]
        self._of_others = places[:, rows_of(labels[MAX_FLOW], list(links))]
        self._heating = rows_of(labels[SQUARED_LOADING], labels[MAX_LOADING])

        outward = [(link.name, *link.outward_power) for link in watched if link.outward_power]
        self._powers = np.array([columns[prop, name][0] for name, prop, _ in outward], int)
        self._outward = np.array([factor for _, _, factor in outward])
        self._age_s = np.zeros(len(labels[MAX_LOADING]))
        """How long each rated link had been overloaded at the last solution."""

    def statistics(self, table: Floats, durations_s: Floats, shares: Floats) -> Floats:
        """Take the next solutions, from the last one that has been seen on. Each but the last has a duration."""
        parts = table.take(self._parts, axis=1)
        if self._differences.size:
            parts[:, :, self._differences] -= table.take(self._less, axis=1)
        np.square(parts, out=parts)
        flows = np.sqrt(parts[:, 0] + parts[:, 1]) * self._factors
        loading_pu = (flows / self._ratings).take(self._of_rated, axis=1).max(axis=1)
        is_over = loading_pu[:-1] > _OVERLOAD_FROM_PU
        is_reversed = table[:-1].take(self._powers, axis=1) * self._outward < -_REVERSE_FROM_W
        return np.concatenate(
            [
                statistic_of("mean", loading_pu, shares),
                statistic_of("max", loading_pu, shares),
                np.einsum("s,sc->c", durations_s, is_over),
                self._oldest_overloads_s(is_over, durations_s),
                statistic_of("mean", np.square(loading_pu.take(self._heating, axis=1)), shares),
                flows.max(axis=0)[self._of_others].max(axis=0),
                np.einsum("s,sc->c", durations_s, is_reversed),
            ]
        )

    def _oldest_overloads_s(self, is_over: Bools, durations_s: Floats) -> Floats:
        oldest_s = np.zeros_like(self._age_s)
        if is_over.any() or self._age_s.any():
            for over, duration_s in zip(is_over, durations_s, strict=True):
                self._age_s = (self._age_s + duration_s) * over
                np.maximum(oldest_s, self._age_s, out=oldest_s)
        return oldest_s
