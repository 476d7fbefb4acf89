"""One watch over several feeders.

A sum within one feeder is left to its engine. A sum over several is not: its peak is not the sum of their peaks, and
each engine solves at times of its own. So each engine traces its share of such a sum, and the shares are added here at
every time at which any of them was solved.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.within import Addend, Quantity, Watch, Within, cells, statistic_of


def _feeders_of(addends: Iterable[Addend]) -> set[str]:
    return {addend.name.partition("/")[0] for addend in addends}


def _share(feeder: str, addends: Iterable[Addend]) -> list[Addend]:
    """Return the addends that belong to a feeder, under the names that it knows."""
    prefix = f"{feeder}/"
    return [each._replace(name=each.name.removeprefix(prefix)) for each in addends if each.name.startswith(prefix)]


class JointWatch:
    def __init__(self, watch: Watch, feeders: Iterable[str]) -> None:
        self._watch = watch
        spanning = watch.quantities_where(lambda addends: len(_feeders_of(addends)) != 1)
        self._spanning = {
            (key, label): addends for key, each in spanning.items() for label, addends in each.sums.items()
        }
        self.shares = {feeder: self._share_of(feeder) for feeder in feeders}
        """What each feeder is to watch. The labels are those of the whole."""

    def _share_of(self, feeder: str) -> Watch:
        prefix, own = f"{feeder}/", self._watch.quantities_where(lambda addends: _feeders_of(addends) == {feeder})
        quantities = {
            key: Quantity(statistics, {label: _share(feeder, addends) for label, addends in sums.items()})
            for key, (statistics, sums) in own.items()
        }
        meters = {
            label: meter._replace(name=meter.name.removeprefix(prefix))
            for label, meter in self._watch.meters.items()
            if meter.name.startswith(prefix)
        }
        links = {
            label: link._replace(name=link.name.removeprefix(prefix))
            for label, link in self._watch.links.items()
            if link.name.startswith(prefix)
        }
        return Watch(quantities, meters, [_share(feeder, addends) for addends in self._spanning.values()], links)

    def settle(self, lacking: Mapping[str, Addresses], lacking_in_all: Addresses) -> None:
        """Take note of what each feeder cannot watch, under its own names and under those of the whole."""
        kept = self._watch.without(lacking_in_all)
        place = {cell: index for index, cell in enumerate(cells(kept.columns()))}
        self._size = len(place)
        self._places = {
            feeder: np.array([place[cell] for cell in cells(share.without(lacking[feeder]).columns())], int)
            for feeder, share in self.shares.items()
        }
        self._traced = [
            (statistic, trace, place[f"{key}.{statistic}", label])
            for trace, (key, label) in enumerate(self._spanning)
            if label in kept.quantities[key].sums
            for statistic in kept.quantities[key].statistics
        ]

    def gather(self, parts: Mapping[str, Within]) -> Within:
        """Join what happened within a step of each feeder."""
        values = np.zeros(self._size)
        for feeder, places in self._places.items():
            values[places] = parts[feeder].values
        if traces := [part.traces for part in parts.values() if len(part.traces)]:
            times_s = np.unique(np.concatenate([trace[:, 0] for trace in traces]))
            sums = np.sum([trace[np.searchsorted(trace[:, 0], times_s, "right") - 1, 1:] for trace in traces], axis=0)
            shares = np.diff(times_s) / (times_s[-1] - times_s[0])
            results = {of: statistic_of(of, sums, shares) for of in {statistic for statistic, _, _ in self._traced}}
            for statistic, trace, place in self._traced:
                values[place] = results[statistic][trace]
        return Within(values)
