"""Each study's scores against no control and against the bound, and its curve of cost against comfort."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gldcontrol.analyses.bench.entrants import NO_CONTROL
from gldcontrol.analyses.bench.scorecard import SCORECARD
from gldcontrol.analyses.bench.version_2.score import PRICES, Score, ScoredRun
from gldcontrol.analyses.sweep.differences import CONFIDENCE, paired
from gldcontrol.analyses.sweep.table import aligned, write_csv

BOUND, CURVE = "bound", "curve.csv"
FIGURES = {
    "houses.compressor_starts": "house",
    "houses.short_cycles": "house",
    "water_heaters.drawn_below_110_gal": "water_heater",
    "evs.missing_at_departure_kwh": "ev_charger",
    "batteries.discharged_kwh": "battery",
    "comfort.rms_deviation_degf": "house",
    "feeder.peak_kw": "house",
    "voltage.hours_outside_range_a": "house",
}
"""The metrics that stand beside the score, and the device that each needs."""
_HEADINGS = ("Bill", "Stored", "Air", "Water", "Starts", "EVs", "Wear", "Peak", "Voltage")
_CENT_USD = 0.01


def figures_of(run: ScoredRun) -> dict[str, float]:
    found = {key: run.metric(key, device) for key, device in FIGURES.items()}
    return found | {"control_s": run.run.manifest["timing"]["control_s"]}


@dataclass
class DayResults:
    """One seed of one study. The dictionaries go by entrant, and lack one whose run failed."""

    study: str
    seed: int
    day: date
    scores: dict[str, Score] = field(default_factory=dict)
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    curve: dict[float, Score] = field(default_factory=dict)
    """The bound, by the price of discomfort with which it was planned."""
    privileged: list[str] = field(default_factory=list)
    """The entrants that saw the future, or had readings that no sensor gives."""


class CurvePoint(NamedTuple):
    """Means over a study's days."""

    entrant: str
    planned_air_usd_per_degf2_h: float | None
    discomfort_degf: float
    """The RMS over houses and half hours of how far the air was outside the harmless range."""
    cost_usd: float
    """The score, but for the charge on the air."""


def share_percent(days: Sequence[DayResults], entrant: str) -> float:
    """Return an entrant's saving over these days as a share of the bound's, or NaN if the bound saves nothing."""
    plain_usd, own_usd, best_usd = (
        sum(day.scores[each].total_usd for day in days) for each in (NO_CONTROL, entrant, BOUND)
    )
    return 100 * (plain_usd - own_usd) / (plain_usd - best_usd) if plain_usd - best_usd > _CENT_USD else math.nan


@dataclass(frozen=True)
class Scorecard:
    title: str
    """Only scorecards with the same title compare."""
    houses: int
    days: list[DayResults]

    @property
    def studies(self) -> dict[str, list[DayResults]]:
        studies: dict[str, list[DayResults]] = {}
        for day in self.days:
            if NO_CONTROL in day.scores:
                studies.setdefault(day.study, []).append(day)
        return studies

    def ranking(self, study: str) -> list[str]:
        """Return the entrants that finished all of a study's days, with the best first."""
        days = self.studies[study]
        finished = (entrant for entrant in days[0].scores if all(entrant in day.scores for day in days))
        return sorted(finished, key=lambda entrant: sum(day.scores[entrant].total_usd for day in days))

    def alarms(self) -> list[str]:
        return [
            f"{entrant} PASSED THE BOUND by ${gap_usd:,.2f} in {day.study}, seed {day.seed}: either it drove a device"
            " beyond its rating, or the bound is wrong"
            for day in self.days
            for entrant, score in day.scores.items()
            if (gap_usd := day.scores[BOUND].total_usd - score.total_usd) > _CENT_USD
        ]

    def cautions(self) -> list[str]:
        privileged = dict.fromkeys(entrant for day in self.days for entrant in day.privileged)
        return [*self.alarms(), *(f"{entrant} knew more than a real controller could" for entrant in privileged)]

    def caption(self, study: str) -> str:
        count = len(self.studies[study])
        interval = f" The saving has its {CONFIDENCE:.0%} interval." * (count > 1)
        return f"Dollars a day for {self.houses} houses, as the mean of {count} day{'s' * (count > 1)}.{interval}"

    def table(self, study: str) -> list[list[str]]:
        days = self.studies[study]
        lines = [["", "Score", "Saving", "Of bound (%)", *_HEADINGS]]
        for entrant in self.ranking(study):
            own_usd, plain_usd = ([day.scores[each].total_usd for day in days] for each in (entrant, NO_CONTROL))
            saving, share = paired("", own_usd, plain_usd, None), share_percent(days, entrant)
            interval = f" ±{saving.high - saving.difference:.2f}" * (len(days) > 1)
            against = [f"{saving.difference:z.2f}{interval}", "" if math.isnan(share) else f"{share:z.0f}"]
            parts = (f"{usd:z.2f}" for usd in np.mean([day.scores[entrant] for day in days], axis=0))
            lines.append(
                [entrant, f"{saving.baseline:z.2f}", *(["", ""] if entrant == NO_CONTROL else against), *parts]
            )
        return lines

    def curve(self, study: str) -> list[CurvePoint]:
        """Return the bound at each price of discomfort, and then the entrants."""
        days = self.studies[study]

        def point(entrant: str, planned_usd: float | None, scores: list[Score]) -> CurvePoint:
            mean = Score(*np.mean(scores, axis=0).tolist())
            mean_square_degf2 = max(mean.air_usd, 0) / PRICES.air_usd_per_degf2_h / (24 * self.houses)
            return CurvePoint(entrant, planned_usd, math.sqrt(mean_square_degf2), mean.total_usd - mean.air_usd)

        entrants = (entrant for entrant in self.ranking(study) if entrant != BOUND)
        return [
            *(point(BOUND, usd, [day.curve[usd] for day in days]) for usd in days[0].curve),
            *(point(entrant, None, [day.scores[entrant] for day in days]) for entrant in entrants),
        ]

    def lines(self) -> Iterator[str]:
        yield f"{self.title}: the score is the bill plus a price for each harm, and lower is better"
        for study in self.studies:
            yield from ["", f"{study}. {self.caption(study)}", *aligned(self.table(study), texts=1)]
        if cautions := self.cautions():
            yield from ["", *cautions]

    def write(self, folder: Path) -> None:
        """Write a row for each entrant and day, and the points of each study's curve."""
        keys = [*FIGURES, "control_s"]
        heading = ["suite", "study", "seed", "day", "entrant", "score_usd", "of_bound_percent", *Score._fields, *keys]
        rows = (
            [
                *(self.title, day.study, day.seed, day.day.isoformat(), entrant),
                *(score.total_usd, share_percent([day], entrant), *score),
                *(day.figures.get(entrant, {}).get(key) for key in keys),
                entrant in day.privileged,
                day.scores[BOUND].total_usd - score.total_usd > _CENT_USD,
            ]
            for days in self.studies.values()
            for day in days
            for entrant, score in day.scores.items()
        )
        write_csv([[*heading, "knew_more", "passed_the_bound"], *rows], folder / SCORECARD)
        points = ([self.title, study, *point] for study in self.studies for point in self.curve(study))
        write_csv([["suite", "study", *CurvePoint._fields], *points], folder / CURVE)
