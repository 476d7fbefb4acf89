"""How often regulators and capacitors acted: Appendix B, metric 3."""

import numpy as np

from gldcontrol.results import probes
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import increments, require
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader


def actuations(run: Reader, sheet: Sheet) -> None:
    for kind, counters in (("regulator", probes.TAP_CHANGES), ("capacitor", probes.SWITCHINGS)):
        with sheet.giving(group := f"{kind}s", "actuations"):
            require(names := run.catalog.of_kind(kind), kind)
            by_phase = np.array([sum(gains.sum(axis=0) for gains in increments(run, c, names)) for c in counters])
            if np.isfinite(by_phase).all():
                by_phase = by_phase.astype(int)
            columns = {f"actuations_{phase}": counts for phase, counts in zip("abc", by_phase, strict=True)}
            sheet.table(group, names, actuations=by_phase.sum(axis=0), **columns)
            sheet.total(group, actuations=by_phase.sum())


METRICS = MetricGroup(
    ("regulators", "capacitors"),
    actuations,
    order=60,
    figures=(
        Figure("regulators.actuations", "Regulator tap changes", "", 0, better="lower", order=130),
        Figure("capacitors.actuations", "Capacitor switchings", "", 0, better="lower", order=130),
    ),
)
