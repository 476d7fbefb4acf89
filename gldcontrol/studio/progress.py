"""How far a run or a sweep has come, and its charts so far."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from gldcontrol.core.arrays import Floats
from gldcontrol.errors import InputError
from gldcontrol.results.folder import BASELINE, MANIFEST
from gldcontrol.results.reader import Reader
from gldcontrol.results.report.cases import open_cases
from gldcontrol.results.report.charts import Page, Trace
from gldcontrol.results.report.sections import feeder, voltage
from gldcontrol.studio.jobs import RUNNING, STOPPED, WAITING, QueuedRun
from gldcontrol.studio.workspace import Workspace

_MOST_CHARTED = 6


class Progress(NamedTuple):
    name: str
    state: str
    steps: str = ""
    share: float = 0.0
    is_run: bool = False
    """False for a sweep, and for a run that has not begun."""


def progress_of(workspace: Workspace, name: str, job: QueuedRun | None) -> Progress:
    with suppress(InputError, OSError):
        run = Reader(workspace.path(name))
        state = STOPPED if run.status == "interrupted" else run.status
        if job and job.state in (WAITING, RUNNING):
            state = job.state
        done = run.manifest["steps_done"] if "steps_done" in run.manifest else len(run.times_s[1:])
        return Progress(name, state, f"{done:,} of {run.clock.steps:,} steps", done / run.clock.steps, True)
    if job is None:
        return Progress(name, "unreadable")
    cases = len(workspace.runs(workspace.path(name)))
    return Progress(name, job.state, f"{cases} case{'s' * (cases != 1)}" if cases else "", job.state == "complete")


def runs_in(workspace: Workspace, folder: Path) -> list[Path]:
    """A run after its baseline, or the cases of a sweep."""
    if (folder / MANIFEST).is_file():
        return [each for each in (folder / BASELINE, folder) if (each / MANIFEST).is_file()]
    return workspace.runs(folder)


def charts_of(runs: list[Path]) -> dict[str, Any]:
    """The report's own charts of load, prices and voltage."""
    with suppress(InputError, OSError):  # A run that is being set up or thinned may be unreadable for an instant.
        if runs := [each for each in runs if len(Reader(each).times_s) > 1]:
            page = Page(open_cases(runs[-_MOST_CHARTED:]), None)
            charts = [chart for part in (feeder, voltage) for chart in part.section(page).charts if chart.traces]
            return {
                "runs": [{"label": case.label, "colour": case.colour} for case in page.cases],
                "span_s": [float(each) for each in page.span_s],
                "charts": [{"title": c.title, "axis": c.y_title, "traces": [*map(_plain, c.traces)]} for c in charts],
            }
    return {"charts": []}


def _plain(trace: Trace) -> dict[str, Any]:
    def listed(values: Floats | None) -> list[float | None]:
        return [] if values is None else [round(each, 5) if math.isfinite(each) else None for each in values.tolist()]

    return vars(trace) | {"x": listed(trace.x), "y": listed(trace.y), "low": listed(trace.low)}
