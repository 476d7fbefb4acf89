"""What a run by typical days says of itself: that its figures are estimates, and which day stands for which."""

from gldcontrol.results.folder import OBJECT
from gldcontrol.results.metrics.groups import MetricGroup, Metrics
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.pieces.layout import PIECES
from gldcontrol.results.pieces.repeating import EXTREMES, STAND_INS, TYPICAL_DAYS
from gldcontrol.results.reader import Reader

ESTIMATE = "estimate"
"""The group of metrics.json that only a run by typical days has."""


def estimate(run: Reader, sheet: Sheet) -> None:
    """Give the numbers of days, and a row for each date."""
    if not run.is_estimate:
        return
    stand_ins, extremes = run.manifest[PIECES][STAND_INS], run.manifest[PIECES][EXTREMES]
    sheet.total(ESTIMATE, simulated_days=len(set(stand_ins.values())), days=len(stand_ins))
    rows = [
        (day, stand_in, int(day == stand_in), ", ".join(why for why, extreme in extremes.items() if extreme == day))
        for day, stand_in in stand_ins.items()
    ]
    sheet.listing(TYPICAL_DAYS, (OBJECT, "filled_from", "simulated", "extreme"), rows)


def stand_ins_of(run: Reader) -> dict[str, str]:
    """Return the simulated date that fills each date. It is empty for a run that simulated every day."""
    return dict(run.manifest.get(PIECES, {}).get(STAND_INS, {}))


def require_same_days(run: Reader, reference: Reader) -> None:
    """Raise Absent if a date is filled from different days, for the runs then had different weather on it."""
    if stand_ins_of(run) != stand_ins_of(reference):
        raise Absent("the runs did not simulate the same days")


def estimate_note(metrics: Metrics) -> str:
    """Return a sentence that says that a run's figures are estimates, or nothing if they are not."""
    return _note(counts["simulated_days"], counts["days"]) if (counts := metrics.get(ESTIMATE)) else ""


def estimate_note_of(run: Reader) -> str:
    """Return the same sentence from the manifest, which a run has even if it has no metrics."""
    return _note(len(set(stand_ins.values())), len(stand_ins)) if (stand_ins := stand_ins_of(run)) else ""


def _note(simulated_days: int, days: int) -> str:
    return (
        f"These figures are estimates: {simulated_days:,} typical days were simulated, and are repeated to"
        f" fill {days:,} days. Peaks and other extremes are those of the simulated days."
    )


METRICS = MetricGroup((ESTIMATE,), estimate, order=0)
