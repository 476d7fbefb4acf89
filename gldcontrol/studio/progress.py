"""How far a run or a sweep has come, and its charts so far."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from gldcontrol.core.arrays import Floats
from gldcontrol.errors import InputError
from gldcontrol.results.audit import verdict as audit
from gldcontrol.results.folder import BASELINE, MANIFEST, METRICS, read_json
from gldcontrol.results.metrics.groups import Metrics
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
    findings: str = ""
    """How many findings its audit has, in words, if any."""


def progress_of(workspace: Workspace, name: str, job: QueuedRun | None) -> Progress:
    with suppress(InputError, OSError):
        run = Reader(workspace.path(name))
        state = STOPPED if run.status == "interrupted" else run.status
        if job and job.state in (WAITING, RUNNING):
            state = job.state
        done = run.manifest["steps_done"] if "steps_done" in run.manifest else len(run.times_s[1:])
        steps = f"{done:,} of {run.clock.steps:,} steps"
        return Progress(name, state, steps, done / run.clock.steps, True, _finding_count(workspace, run.path))
    if job is None:
        return Progress(name, "unreadable")
    cases = len(workspace.runs(workspace.path(name)))
    steps, findings = (
        f"{cases} case{'s' * (cases != 1)}" if cases else "",
        _finding_count(workspace, workspace.path(name)),
    )
    return Progress(name, job.state, steps, job.state == "complete", findings=findings)


def _finding_count(workspace: Workspace, folder: Path) -> str:
    count = sum(map(audit.finding_count, _metrics_by_run(workspace, folder).values()))
    return audit.counted(count) if count else ""


def audit_of(workspace: Workspace, folder: Path) -> dict[str, Any]:
    """The audit's messages for a run and its baseline, or for the cases of a sweep, and a run's own verdict."""
    by_run = _metrics_by_run(workspace, folder)
    messages = [
        {"seen": f"{message.runs}: " * (len(by_run) > 1) + message.seen, "advice": message.advice}
        for message in audit.shared_messages(by_run)
    ]
    own = by_run.get(workspace.name_of(folder))
    return {"audit_messages": messages, "audit": "" if own is None else audit.outcome(own)}


def _metrics_by_run(workspace: Workspace, folder: Path) -> dict[str, Metrics]:
    by_run: dict[str, Metrics] = {}
    for run in runs_in(workspace, folder):
        with suppress(InputError, OSError):  # A run has no metrics until it is complete.
            by_run[workspace.name_of(run)] = read_json(run / METRICS)
    return by_run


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
