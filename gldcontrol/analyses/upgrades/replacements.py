"""Which of one run's assets must be replaced, by what, and at what cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import pandas as pd

from gldcontrol.analyses.upgrades.equipment import BY_THE_FOOT, SINGLE_PHASE, THREE_PHASE, Series
from gldcontrol.analyses.upgrades.loadings import Loadings
from gldcontrol.errors import InputError
from gldcontrol.feeder.nameplates import LEGS, conductors
from gldcontrol.results.assets import TRANSFORMER

COLUMNS = [
    *("equipment", "reason", "peak_loading_pu", "hours_over_rating", "ageing_pu", "unit", "rating", "peak"),
    *("new_rating", "in_parallel", "length_ft", "cost_usd", "cost_is_placeholder"),
]
_LEAST_LOADING_PU = 0.01


@dataclass(frozen=True)
class Criterion:
    """An asset must be replaced if it passes any limit that is given. If none applies, its rating is one."""

    loading_pu: float | None = None
    hours: float | None = None
    """Over its rating, in the whole run."""
    ageing_pu: float | None = None
    """The hours of a transformer's life that it loses in each hour of the run. At its rated temperature that is 1."""

    def __post_init__(self) -> None:
        limits = {
            "loading": (self.loading_pu, _LEAST_LOADING_PU),
            "hours": (self.hours, 0),
            "loss of life": (self.ageing_pu, 0),
        }
        for name, (limit, least) in limits.items():
            if limit is not None and not least <= limit < inf:
                raise InputError(f"the limit on {name} should be a number from {least} up, not {limit}")

    def __str__(self) -> str:
        clauses = [
            template.format(limit)
            for template, limit in (
                ("its peak loading passes {:g} pu", self.loading_pu),
                ("it is over its rating for more than {:g} h of the run", self.hours),
                ("it is a transformer that loses life at over {:g} times the normal rate", self.ageing_pu),
            )
            if limit is not None
        ]
        if self.loading_pu is None and self.hours is None:
            clauses.append("it has no loss of life and passes its rating" if clauses else "its peak passes its rating")
        return f"An asset must be replaced if {', or if '.join(clauses)}."

    def reasons(self, assets: pd.DataFrame) -> pd.DataFrame:
        """Say, by assets and reasons, which limits are passed."""
        loading_pu = pd.Series(nan if self.loading_pu is None else self.loading_pu, assets.index)
        if self.loading_pu is None and self.hours is None:
            loading_pu[assets["ageing_pu"].isna() | (self.ageing_pu is None)] = 1.0
        return pd.DataFrame(
            {
                "loading": assets["peak_loading_pu"] > loading_pu,
                "hours": assets["hours_over_rating"] > (inf if self.hours is None else self.hours),
                "loss of life": assets["ageing_pu"] > (inf if self.ageing_pu is None else self.ageing_pu),
            }
        )


def replacements_of(
    run: Loadings, criterion: Criterion, series: Mapping[str, Series], new_loading_pu: float
) -> pd.DataFrame:
    """Return a row for each asset that must be replaced, the most heavily loaded first."""
    assets = run.assets.assign(ageing_pu=run.assets["loss_of_life_h"] / run.hours)
    reasons = criterion.reasons(assets)
    due = assets[reasons.any(axis=1)].sort_values("peak_loading_pu", ascending=False, kind="stable")
    new_loading_pu = min(new_loading_pu, criterion.loading_pu or inf)  # Or the new asset would be due at once.
    rows = []
    for (_, row), is_reason in zip(due.iterrows(), reasons.loc[due.index].to_numpy(bool), strict=True):
        asset = {str(column): value for column, value in row.items()}
        reason = ", ".join(reasons.columns[is_reason])
        rows.append(asset | _replacement(asset, series, new_loading_pu) | {"reason": reason})
    return pd.DataFrame(rows, due.index.rename("asset"), COLUMNS)


def _replacement(asset: Mapping[str, Any], series: Mapping[str, Series], new_loading_pu: float) -> dict[str, Any]:
    live = conductors(asset["phases"]) or "ABC"
    phases = 1 if live == LEGS else len(live)
    if asset["kind"] == TRANSFORMER:
        equipment, unit, rating, peak = (
            THREE_PHASE if phases == 3 else SINGLE_PHASE,
            "kVA",
            asset["rating_kva"],
            asset["peak_kva"],
        )
        pieces = in_bank = 2 if phases == 2 else 1  # An open bank is two single-phase units, which share its rating.
    else:
        equipment, unit, rating, peak = asset["class"], "A", asset["rating_a"], asset["peak_a"]
        pieces, in_bank = phases * (asset["length_ft"] if equipment in BY_THE_FOOT else 1), 1
    choice = series[equipment].next_size(present=rating / in_bank, needed=peak / in_bank / new_loading_pu)
    return {
        "equipment": equipment,
        "unit": unit,
        "rating": rating,
        "peak": peak,
        "new_rating": choice.size * choice.in_parallel * in_bank,
        "in_parallel": choice.in_parallel,
        "length_ft": asset["length_ft"] if equipment in BY_THE_FOOT else nan,
        "cost_usd": choice.usd * pieces,
        "cost_is_placeholder": series[equipment].is_placeholder,
    }
