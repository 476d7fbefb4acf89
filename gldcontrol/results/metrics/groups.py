"""How a group of metrics is declared: the function that computes it, its headline figures and its warnings.

Each module of metrics ends with a `MetricGroup`. Those of the core are listed in this package's `__init__.py`, and a
feature lists its own in its `feature.py`. The report, the printed summary, sweeps and the scorecard all take
their titles, units and verdicts from the figures that are stated there.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

Metrics = Mapping[str, Any]
"""The content of a run's metrics.json."""
LAST = 1000
"""The place of whatever states no order of its own."""


def metric_value(metrics: Metrics, key: str) -> Any:
    """Return the value of a key such as `feeder.peak_kw`, or None."""
    group, name = key.split(".")
    return metrics.get(group, {}).get(name)


@dataclass(frozen=True)
class Figure:
    """A metric that is shown under a title, and not only listed by its key."""

    key: str
    """The group and the metric, as in `feeder.peak_kw`."""
    title: str
    unit: str
    decimals: int
    _: KW_ONLY
    better: Literal["lower", "higher"] | None = None
    """None means that more of it is neither good nor bad."""
    relative: bool = True
    """Whether a change in percent means anything. It does not for a temperature, or for a number near zero."""
    in_report: Literal["always", "few runs", "never"] = "few runs"
    """A report of many runs has room only for the figures that are always shown."""
    in_summary: str = ""
    """The title of its row in the printed summary, if it has one. Users' scripts look for these words."""
    up_to: str = ""
    """The key of a second metric, if the summary shows the range from this one to that."""
    in_sweep: str = ""
    """The heading of its column in a sweep's printed table, if it has one."""
    in_scorecard: str = ""
    """The heading of its column in the benchmark's scorecard, whose suite fixes which figures are scored."""
    order: int = LAST
    """Lower numbers come first, and equal ones stay as they are listed."""
    summary_order: int | None = None
    """Its place in the printed summary, where that differs from `order`."""
    optional: bool = False
    """Whether most runs lack it, so that a report need not explain why none of its runs has it."""
    against_baseline: bool = False
    """Whether it is measured against the first run of a comparison, which therefore has none."""

    @property
    def number_format(self) -> str:
        return f",.{self.decimals}f"

    def value_in(self, metrics: Metrics) -> Any:
        """Return this figure's value in a run, or None."""
        return metric_value(metrics, self.key)

    def verdict(self, change: float) -> Literal["better", "worse", ""]:
        """Say whether a change of this figure is for the better."""
        if not change or self.better is None:
            return ""
        return "better" if (change < 0) == (self.better == "lower") else "worse"


@dataclass(frozen=True)
class MetricGroup:
    """A function that computes metrics from a run folder, with all that is needed to show them."""

    names: tuple[str, ...]
    """The keys of metrics.json under which it puts its totals. A user's package may not take them."""
    compute: Callable[[Reader, Sheet], None]
    _: KW_ONLY
    order: int = LAST
    """Groups are computed and stored in this order, so one may build on those with lower numbers."""
    figures: Sequence[Figure] = ()
    against: Callable[[Reader, Metrics, Reader, Sheet], None] | None = None
    """Gives the group anew in a comparison, from a run, its metrics and the run that it is compared with."""
    warnings: Callable[[Metrics], Iterable[str]] | None = None
    """Yields what the user should be warned of, given a finished run's metrics."""
    summary_rows: Callable[[Sequence[Metrics]], Iterable[tuple[str, list[str]]]] | None = None
    """Yields rows of the printed summary that are no plain figures: a title, and a text for each run."""
    why_missing: str = ""
    """The reason to give for a run that has no such group at all."""
