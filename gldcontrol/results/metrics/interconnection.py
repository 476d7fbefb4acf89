"""The frequency of the modelled interconnection."""

import numpy as np

from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_NAME = "interconnection"
_COLUMNS = ("frequency_hz", "lowest_hz", "highest_hz", "event_rocof_hz_per_s")


def interconnection(run: Reader, sheet: Sheet) -> None:
    rows = run.rows(_NAME)
    if not set(_COLUMNS) <= set(rows.column_names):
        return
    frequency_hz, lowest_hz, highest_hz, rates = (rows[column].to_numpy() for column in _COLUMNS)
    sheet.total(_NAME, nadir_hz=lowest_hz.min(), peak_hz=highest_hz.max(), final_frequency_hz=frequency_hz[-1])
    with sheet.giving(_NAME, "first_rocof_hz_per_s"):
        if np.isnan(rates).all():
            raise Absent("no event took place")
        sheet.total(_NAME, first_rocof_hz_per_s=rates[~np.isnan(rates)][0])
