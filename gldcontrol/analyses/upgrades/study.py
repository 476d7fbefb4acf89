"""The upgrades of several runs, their spread over seeds, and what control changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gldcontrol.analyses.upgrades.equipment import CostFile, read_costs
from gldcontrol.analyses.upgrades.loadings import Loadings, open_loadings
from gldcontrol.analyses.upgrades.replacements import Criterion, replacements_of
from gldcontrol.errors import some_of

DEFERRED, ADDED = "deferred", "added"
TOTALS = ("replaced", "cost_usd", DEFERRED, ADDED, "saved_usd", "saved_usd_per_year")
_KEYS = ["case", "seed"]


@dataclass(frozen=True)
class Upgrades:
    """Each table's index begins with the case. The seed is empty unless a sweep varied it."""

    replacements: pd.DataFrame
    """By case, seed and asset: why it must be replaced, its next size, and the cost."""
    changes: pd.DataFrame
    """By case, seed and asset: each upgrade that the run or its reference needs, and what the run saves on it."""
    runs: pd.DataFrame
    """By case and seed: the `TOTALS`. Those of a comparison are NaN for a run that is compared with none."""
    cases: pd.DataFrame
    """By case: the mean, the least and the most of each total over the seeds."""
    notes: list[str]
    """What a reader must know before trusting the figures."""


def find_upgrades(
    *folders: str | Path,
    costs: str | Path | None = None,
    standard: str = "ANSI",
    loading_pu: float | None = None,
    hours: float | None = None,
    ageing_pu: float | None = None,
) -> Upgrades:
    """List what must be replaced in some runs or sweeps. Their folders are only read.

    An asset must be replaced if it passes any limit that is given: on its peak loading, on its hours over its rating,
    or on a transformer's loss of life for each hour of the run. `costs` is a TOML file, and `standard` is ANSI or IEC.
    """
    criterion = Criterion(loading_pu, hours, ageing_pu)
    settings, series = read_costs(None if costs is None else Path(costs), standard)
    runs, notes = open_loadings([Path(folder) for folder in folders])
    needed = {run.label: replacements_of(run, criterion, series, settings.new_loading_pu) for run in runs}
    changes, cautions = {}, {run.label: list(run.cautions) for run in runs}
    for run in runs:
        if run.reference and (obstacle := _why_not_comparable(run, run.reference)):
            cautions[run.label].append(f"It is not compared with {run.reference.case}, since {obstacle}.")
        elif run.reference:
            changes[run.label] = _changes(needed[run.reference.label], needed[run.label], settings.carrying_charge)
        if (run.assets["peak_loading_pu"].drop(needed[run.label].index) > 1).any():
            cautions[run.label].append("Some assets passed their rating, but are within the criterion and stay.")

    totals = pd.DataFrame([_totals(run, needed[run.label], changes.get(run.label)) for run in runs]).set_index(_KEYS)
    replacements = _stacked(runs, needed, like=needed[runs[0].label])
    nothing = needed[runs[0].label][:0]
    return Upgrades(
        replacements=replacements,
        changes=_stacked(runs, changes, like=_changes(nothing, nothing, settings.carrying_charge)),
        runs=totals,
        cases=_over_seeds(totals),
        notes=[str(criterion), *_cost_notes(replacements, settings, bool(changes)), *notes, *_gathered(cautions)],
    )


def _why_not_comparable(run: Loadings, reference: Loadings) -> str:
    """A run that never saw the peak, or never judged an asset, would seem to defer its upgrade."""
    if (run.start_s, run.end_s) != (reference.start_s, reference.end_s):
        return "they cover different times"
    if run.stand_ins != reference.stand_ins:
        return "they simulated different typical days"
    ours, theirs = (each.assets[["rating_kva", "rating_a"]].sort_index() for each in (run, reference))
    return "" if ours.equals(theirs) else "their assets or their ratings differ"


def _changes(reference: pd.DataFrame, run: pd.DataFrame, carrying_charge: float) -> pd.DataFrame:
    table = run[["equipment", "unit", "rating"]].combine_first(reference[["equipment", "unit", "rating"]])
    before, after = (each["new_rating"].reindex(table.index).astype(float) for each in (reference, run))
    before_usd, after_usd = (
        each["cost_usd"].astype(float).reindex(table.index, fill_value=0) for each in (reference, run)
    )
    outcomes = {DEFERRED: after.isna(), ADDED: before.isna(), "smaller": after < before, "larger": after > before}
    return table.assign(
        outcome=np.select(list(outcomes.values()), list(outcomes), "same"),
        reference_new_rating=before,
        new_rating=after,
        saved_usd=before_usd - after_usd,
        saved_usd_per_year=carrying_charge * (before_usd - after_usd),
    ).sort_values("saved_usd", ascending=False, kind="stable")


def _totals(run: Loadings, needed: pd.DataFrame, changes: pd.DataFrame | None) -> dict[str, Any]:
    row = {"case": run.case, "seed": run.seed, "complete": run.is_complete, "hours": run.hours}
    row |= {"judged": len(run.assets), "not_judged": run.unjudged, "reference": "", **dict.fromkeys(TOTALS, np.nan)}
    row |= {"replaced": len(needed), "cost_usd": float(needed["cost_usd"].sum(skipna=False))}
    if changes is not None and run.reference:
        row |= {"reference": run.reference.case}
        row |= {outcome: int((changes["outcome"] == outcome).sum()) for outcome in (DEFERRED, ADDED)}
        row |= {key: float(changes[key].sum(skipna=False)) for key in ("saved_usd", "saved_usd_per_year")}
    return row


def _stacked(runs: Sequence[Loadings], tables: Mapping[str, pd.DataFrame], like: pd.DataFrame) -> pd.DataFrame:
    filled = {(run.case, run.seed): tables[run.label] for run in runs if len(tables.get(run.label, ()))}
    return pd.concat(filled or {("", ""): like[:0]}, names=[*_KEYS, "asset"])


def _over_seeds(totals: pd.DataFrame) -> pd.DataFrame:
    by_case = totals.groupby("case", sort=False)
    spread = by_case[list(TOTALS)].agg(["mean", "min", "max"])
    spread.columns = ["_".join(total_and_statistic) for total_and_statistic in spread.columns]
    counts = {
        "seeds": by_case.size(),
        "compared_seeds": by_case[DEFERRED].count(),
        "complete": by_case["complete"].all(),
    }
    return pd.DataFrame(counts).join(spread)


def _cost_notes(replacements: pd.DataFrame, settings: CostFile, is_compared: bool) -> Iterator[str]:
    if guessed := sorted(set(replacements.loc[replacements["cost_is_placeholder"].astype(bool), "equipment"])):
        yield f"The costs of {', '.join(guessed)} are placeholders, which come from no survey: give your own in a file."
    if unpriced := list(dict.fromkeys(replacements[replacements["cost_usd"].isna()].index.get_level_values("asset"))):
        yield f"The model states no length for {some_of(unpriced)}, so their cost and the totals are unknown."
    if (replacements["in_parallel"] > 1).any():
        yield "No single size carries the load of some assets, so these get several of the largest in parallel."
    if is_compared:
        origin = "" if "carrying_charge" in settings.model_fields_set else ", which is a placeholder"
        yield (
            f"A year's saving is a carrying charge of {100 * settings.carrying_charge:g} % of the cost{origin}."
            " What the control itself costs is not deducted."
        )


def _gathered(cautions: Mapping[str, list[str]]) -> Iterator[str]:
    """Yield each caution once, with the runs that it concerns unless those are all."""
    concerned: dict[str, list[str]] = {}
    for label, own in cautions.items():
        for caution in own:
            concerned.setdefault(caution, []).append(label)
    for caution, labels in concerned.items():
        yield caution if len(labels) == len(cautions) else f"{some_of([f'[{label}]' for label in labels])}: {caution}"
