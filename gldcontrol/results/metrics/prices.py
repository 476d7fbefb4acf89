"""The wholesale price: Appendix B, metric 1a."""

import numpy as np

from gldcontrol.results.folder import SIGNALS
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_FIGURES = {f"{name}_wholesale_usd_per_kwh": getattr(np, name) for name in ("mean", "min", "max")}


def prices(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("prices", *_FIGURES):
        signals = run.rows(SIGNALS)
        names = [name for name in ("real_time", "day_ahead") if name in signals.column_names and len(signals)]
        if not names:
            raise Absent("the run has no real_time or day_ahead price")
        sheet.total("prices", **{key: of(signals[names[0]].to_numpy()) for key, of in _FIGURES.items()})
