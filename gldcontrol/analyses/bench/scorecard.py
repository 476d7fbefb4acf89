"""Each entrant's figures against no control, paired by seed."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gldcontrol.analyses.bench.entrants import FORESIGHT, NO_CONTROL
from gldcontrol.analyses.sweep.differences import Difference, paired
from gldcontrol.analyses.sweep.table import aligned, write_csv
from gldcontrol.devices import Thermostats, WaterHeaters
from gldcontrol.errors import RunError
from gldcontrol.results.metrics import headline_figures
from gldcontrol.results.metrics.groups import Figure
from gldcontrol.results.run import Run

SCORECARD, ALL = "scorecard.csv", "all"
COST, STARTS, CONTROL_S, SHARE = "bills.adjusted_total_usd", "starts_per_house", "control_s", "saving_percent"
FIGURES = (
    COST,
    "comfort.rms_deviation_degf",
    "water_heaters.rms_deviation_degf",
    "feeder.peak_kw",
    "voltage.hours_outside_range_a",
    STARTS,
    "batteries.discharged_kwh",
    CONTROL_S,
)
"""What the suite scores. The list is fixed, so that scorecards stay comparable when a metric is added."""
_OWN_FIGURES = (
    Figure(STARTS, "Starts of each house's appliances", "", 0, in_scorecard="Starts"),
    Figure(CONTROL_S, "Time in the controllers", "s", 1, in_scorecard="Time (s)"),
    Figure(SHARE, "Share of the saving that foresight gives", "%", 0, in_scorecard="Of foresight (%)"),
)
_RUNNING_KW = 0.5
"""More than a fan draws, and less than any compressor or element."""

Figures = Mapping[str, float]
Results = Mapping[tuple[str, str, int], Figures]
"""By entrant, study and seed."""


class Score(NamedTuple):
    entrant: str
    study: str
    figure: Difference


def _all_figures() -> dict[str, Figure]:
    return headline_figures() | {figure.key: figure for figure in _OWN_FIGURES}


def figures_of(folder: Path) -> dict[str, float]:
    run = Run(folder)
    loads_kw = (run.measurements[kind.QUANTITIES["load_kw"]].to_numpy() for kind in (Thermostats, WaterHeaters))
    on = [load_kw > _RUNNING_KW for load_kw in loads_kw]
    found = {
        STARTS: sum((each[1:] & ~each[:-1]).sum() for each in on) / on[0].shape[1],
        CONTROL_S: run.manifest["timing"]["control_s"],
    }
    for key in (key for key in FIGURES if key not in found):
        group, name = key.split(".")
        if name not in run.metrics.get(group, {}):
            raise RunError(f"{folder} has no {key}, so it cannot be scored: its metrics.json says why")
        found[key] = run.metrics[group][name]
    return found


def scores(results: Results) -> Iterator[Score]:
    """An entrant has scores for each study that it finished in every seed, and for `all` only if it finished all."""
    entrants, studies, seeds = (list(dict.fromkeys(part)) for part in zip(*results, strict=True))
    figures = _all_figures()
    groups = {study: [study] for study in studies} | {ALL: studies}

    def by_seed(entrant: str, group: list[str], key: str) -> list[float]:
        return [float(np.mean([results[entrant, study, seed].get(key, math.nan) for study in group])) for seed in seeds]

    for entrant in (each for each in entrants if each != NO_CONTROL):
        for label, group in groups.items():
            plain, own, best = (np.array(by_seed(each, group, COST)) for each in (NO_CONTROL, entrant, FORESIGHT))
            if np.isnan(plain - own).any():
                continue
            for key in FIGURES:
                baselines, values = (by_seed(each, group, key) for each in (NO_CONTROL, entrant))
                yield Score(entrant, label, paired(key, baselines, values, figures[key]))
            if (plain > best).all():
                percent = 100 * (plain - own) / (plain - best)
                yield Score(entrant, label, paired(SHARE, [0.0] * len(seeds), percent.tolist(), figures[SHARE]))


def write_scorecard(found: list[Score], suite: str, path: Path) -> None:
    lines = [[suite, score.entrant, score.study, *score.figure] for score in found]
    write_csv([["suite", "entrant", "study", *Difference._fields], *lines], path)


def short_scorecard(found: list[Score]) -> Iterator[str]:
    """Yield a table of the means over all studies, with the cheapest entrant first."""
    cards: dict[str, dict[str, Difference]] = {}
    for score in (score for score in found if score.study == ALL):
        cards.setdefault(score.entrant, {})[score.figure.metric] = score.figure
    if not cards:
        return
    figures, first = _all_figures(), next(iter(cards.values()))
    formats = {key: f".{figures[key].decimals}f" for key in (*FIGURES, SHARE)}
    lines = [["", *(figures[key].in_scorecard for key in formats)]]
    lines.append([NO_CONTROL, *(format(first[key].baseline, formats[key]) for key in FIGURES), ""])
    for entrant, card in sorted(cards.items(), key=lambda item: item[1][COST].value):
        lines.append([entrant, *(_cell(card[key], spec) if key in card else "" for key, spec in formats.items())])
    yield from aligned(lines, texts=1)


def _cell(figure: Difference, spec: str) -> str:
    interval = f" ±{figure.high - figure.difference:{spec}}" if figure.seeds > 1 else ""
    return f"{figure.difference:{'' if figure.metric == SHARE else '+'}z{spec}}{interval}"
