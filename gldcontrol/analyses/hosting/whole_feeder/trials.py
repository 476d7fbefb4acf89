"""One run of the engine with some houses' devices added, and the limit that it breaks.

A trial is judged against a run in which nothing is added and no controller acts. A limit that this reference breaks on
its own may get worse only by the small allowances that the search by bus has too.
"""

from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from math import nan
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gldcontrol.analyses.hosting.settings import LOADING_ALLOWANCE_PU, VOLTAGE_ALLOWANCE_PU, HostingSettings
from gldcontrol.errors import InputError
from gldcontrol.results.metrics.assets import ASSETS
from gldcontrol.results.metrics.groups import Metrics, metric_value
from gldcontrol.results.run import Run
from gldcontrol.runner.jobs.job import Job
from gldcontrol.runner.jobs.process import run_jobs


class Breach(NamedTuple):
    """A limit that is broken. `value` and `allowed` are voltages or loadings, in per unit."""

    limit: str = "none"
    where: str = ""
    value: float = nan
    allowed: float = nan
    already_broken: bool = False
    hours_over_rating: float = nan


@dataclass(frozen=True)
class Trial:
    """What is kept of a finished run."""

    owners: int
    """The houses that have the device, with those that have it in the model."""
    added_kw: float
    meters: pd.DataFrame
    assets: pd.DataFrame
    metrics: Metrics
    warnings: list[str]

    @classmethod
    def of(cls, run: Run, device: str) -> Self:
        metrics, adoption = run.metrics, run.metrics["adoption"]
        if metric_value(metrics, "voltage.max_pu") is None:
            raise InputError("the run gives no voltage at a customer's meter, so no placement can be judged")
        meters = run.table("meters")[["nominal_v", "min_pu", "max_pu"]].dropna()
        assets = run.table(ASSETS)[["peak_loading_pu", "hours_over_rating"]].dropna().astype(float)
        owners = round(adoption["houses"] * adoption[f"{device}_percent"] / 100)
        # A share below the model's own is warned of, and the search begins with a share of 0 on purpose.
        warnings = [text for text in run.manifest.get("warnings", ()) if not text.startswith(f"adoption.{device} ")]
        return cls(owners, adoption[f"added_{device}_kw"], meters, assets, metrics, warnings)


@dataclass(frozen=True)
class Limits:
    """The voltage band of `settings`, and the ratings, each of which may be passed for `overload_hours` of a run."""

    settings: HostingSettings
    overload_hours: float

    def stated_breaches(self, trial: Trial) -> Iterator[Breach]:
        """Yield every limit that a run breaks, whatever the reference does."""
        lowest_pu, highest_pu = self.settings.band_pu(trial.meters["nominal_v"].to_numpy(float))
        for limit, column, allowed_pu in (("undervoltage", "min_pu", lowest_pu), ("overvoltage", "max_pu", highest_pu)):
            voltage_pu = trial.meters[column].to_numpy(float)
            for at in np.flatnonzero(_side(limit) * (voltage_pu - allowed_pu) > 0).tolist():
                yield Breach(limit, trial.meters.index[at], float(voltage_pu[at]), float(allowed_pu[at]))
        overloaded = trial.assets[trial.assets["hours_over_rating"] > self.overload_hours]
        for asset, peak_pu, hours in overloaded[["peak_loading_pu", "hours_over_rating"]].itertuples():
            yield Breach("rating", asset, peak_pu, 1.0, hours_over_rating=hours)

    def worst_new_breach(self, trial: Trial, reference: Trial) -> Breach | None:
        """Return the limit that is passed furthest, counted in its own allowances, or None if the trial passes."""
        before = {(breach.limit, breach.where): breach.value for breach in self.stated_breaches(reference)}
        breaches = []
        for breach in self.stated_breaches(trial):
            if (value := before.get((breach.limit, breach.where))) is not None:
                allowed = value + _side(breach.limit) * _allowance_pu(breach.limit)
                breach = breach._replace(allowed=allowed, already_broken=True)
            if _excess(breach) > 0:
                breaches.append(breach)
        return max(breaches, key=_excess, default=None)


def _side(limit: str) -> int:
    return -1 if limit == "undervoltage" else 1


def _allowance_pu(limit: str) -> float:
    return LOADING_ALLOWANCE_PU if limit == "rating" else VOLTAGE_ALLOWANCE_PU


def _excess(breach: Breach) -> float:
    return _side(breach.limit) * (breach.value - breach.allowed) / _allowance_pu(breach.limit)


def run_trials(
    scenario: Path, overrides: Mapping[str, dict[str, Any]], device: str, workers: int
) -> Generator[tuple[str, Trial | str], None, None]:
    """Run the scenario with each named set of overrides, and yield the name with its trial, or with why it failed."""
    with TemporaryDirectory(prefix="gldcontrol-hosting-") as scratch:
        jobs = {Path(scratch, name): Job(name, str(scenario.absolute()), own) for name, own in overrides.items()}
        with closing(run_jobs(jobs, Path(scratch), workers, lambda: True)) as outcomes:
            for job, outcome in outcomes:
                if outcome.is_refusal:
                    raise InputError(outcome.error)
                # The rest of a failure's message tells of a run folder that is not kept.
                kept = (line for line in outcome.error.splitlines() if outcome.folder not in line)
                failure = "\n".join(kept) or outcome.error
                yield job.name, failure or Trial.of(Run(outcome.folder), device)
                rmtree(outcome.folder, ignore_errors=True)
