"""How far a model's hourly load is from the measured one: the figures of ASHRAE Guideline 14, and that of the peak.

The guideline divides by the mean load. A meter with PV can have a mean of zero, so these divide by the mean of the
load's magnitude, which is the same wherever nothing is exported. A positive error means that the model draws more.
"""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from gldcontrol.feeder.description import Feeder

FIGURES = {"bias_percent": "Bias", "cv_rmse_percent": "CV(RMSE)", "peak_error_percent": "Error of the peak"}
STAGES = ("before", "after")


def errors(measured_kw: pd.DataFrame, simulated_kw: pd.DataFrame) -> pd.DataFrame:
    """Return `FIGURES` for each column, over the hours that were measured. One that has no basis is NaN."""
    simulated_kw = simulated_kw.reindex_like(measured_kw).where(measured_kw.notna())
    error_kw = simulated_kw - measured_kw
    mean_kw, peak_kw = measured_kw.abs().mean(), measured_kw.max()
    mean_kw, peak_kw = mean_kw.where(mean_kw > 0), peak_kw.where(peak_kw > 0)
    shares = (error_kw.mean() / mean_kw, (error_kw**2).mean() ** 0.5 / mean_kw, simulated_kw.max() / peak_kw - 1)
    return 100 * pd.DataFrame(dict(zip(FIGURES, shares, strict=True)))


def before_and_after(measured_kw: pd.DataFrame, before_kw: pd.DataFrame, after_kw: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each column: what was measured, and then columns such as `bias_percent_after`."""
    measured = {"hours": measured_kw.count(), "mean_kw": measured_kw.mean(), "peak_kw": measured_kw.max()}
    stages = zip(STAGES, (before_kw, after_kw), strict=True)
    parts = [errors(measured_kw, kw).add_suffix(f"_{stage}") for stage, kw in stages]
    return pd.concat([pd.DataFrame(measured), *parts], axis="columns")


def meters_by_transformer(feeder: Feeder, measured: Iterable[str]) -> dict[str, list[str]]:
    """Return the service transformers of which every customer is measured, with their meters."""
    meters_of, known = defaultdict(list), set(measured)
    for meter in feeder.meters:
        meters_of[feeder.bus(meter).service_transformer].append(meter)
    return {name: meters for name, meters in meters_of.items() if name and known.issuperset(meters)}


def summed(kw: pd.DataFrame, groups: dict[str, list[str]]) -> pd.DataFrame:
    """Add up each group of columns. A sum has a gap wherever one of its columns has."""
    sums = {name: kw[columns].sum(axis="columns", skipna=False) for name, columns in groups.items()}
    return pd.DataFrame(sums, index=kw.index, dtype=float)
