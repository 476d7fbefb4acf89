"""Each grid service's verdict against the limits of Table 1 in PNNL-28724, and the interconnection's frequency."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader
from gldcontrol.services.results.delivery import delivery, perfect_forecast, service_names
from gldcontrol.services.results.pjm import pjm_scores
from gldcontrol.services.results.scoring import ServiceLimits, score

COLUMNS = {
    "frequency": ServiceLimits(response_time_s=2, rmt_percent=2, ramp_time_s=8, duration_s=30, window_s=1),
    "regulation": ServiceLimits(response_time_s=5, rmt_percent=5, ramp_time_s=300, duration_s=1800, window_s=60),
    "ramping": ServiceLimits(response_time_s=600, rmt_percent=10, ramp_time_s=1800, duration_s=10800, window_s=600),
}
PASSES_IF = {
    "response_time_s": "<",
    "rmt_percent": ">",
    "rmvt_percent": "<",
    "ramp_time_s": "<",
    "duration_s": ">",
    "availability_percent": ">",
    "worst_deviation_percent": "<",
}
"""A score passes if it lies on this side of its limit."""
WITHOUT_LIMIT = ("tracking_error_percent", "pjm_score")
TITLES = {
    "response_time_s": "Response time",
    "rmt_percent": "RMT",
    "rmvt_percent": "RMVT",
    "ramp_time_s": "Ramp time",
    "duration_s": "Duration",
    "availability_percent": "Availability",
    "tracking_error_percent": "Error at each step",
    "pjm_score": "PJM performance score",
    "worst_deviation_percent": "Worst window",
}
_WHY_NOT = {
    "response_time_s": "a request was never answered",
    "ramp_time_s": "a request was never reached",
    "rmt_percent": "the baseline's mean load is not above zero",
}


def services(run: Reader, sheet: Sheet) -> None:
    for name in filter(COLUMNS.__contains__, service_names(run)):
        with sheet.giving("services", *(f"{name}.{key}" for key in PASSES_IF)):
            scores = score(name, COLUMNS[name], delivered := delivery(run, name))
            if name == "regulation":
                asked_kw, given_kw = delivered.target_kw[delivered.active], delivered.delivered_kw[delivered.active]
                scores |= pjm_scores(asked_kw, given_kw, delivered.step_s)
            passed = {key: _passes(scores[key], sign, getattr(COLUMNS[name], key)) for key, sign in PASSES_IF.items()}
            known = {key: float(value) for key, value in scores.items() if math.isfinite(value)}
            basis = {"perfect_forecast": perfect_forecast(run, name), "from_energy_counters": delivered.counted}
            sheet.total("services", **{name: {**known, **basis, "passed": passed, "all_passed": all(passed.values())}})
            for key in [key for key in scores if key not in known]:
                sheet.absent("services", [f"{name}.{key}"], _WHY_NOT.get(key, "no request outlasted its ramp"))


def score_text(key: str, value: float, *, limit: bool = False) -> str:
    """Format a score or its limit, with its unit."""
    if key == "pjm_score":
        return f"{value:.3f}"
    return f"{value:,.0f} s" if key.endswith("_s") else f"{value:.{0 if limit else 2}f} %"


def foresight_text(perfect: bool | None) -> str:
    """Say what a service knew of its baseline. Older run folders do not say."""
    return {True: "perfect forecast", False: "no foresight", None: "not recorded"}[perfect]


def _summary_rows(runs: Sequence[Metrics]) -> Iterator[tuple[str, list[str]]]:
    """Yield each service's scores with their limits and verdicts, for the printed summary."""
    for name, limits in COLUMNS.items():
        scored = [metrics.get("services", {}).get(name) for metrics in runs]
        yield (
            f"{name.capitalize()}: Baseline",
            [foresight_text(run.get("perfect_forecast")) if run else "" for run in scored],
        )
        for key in (*PASSES_IF, *WITHOUT_LIMIT):
            limit = (
                f" ({PASSES_IF[key]} {score_text(key, getattr(limits, key), limit=True)})" if key in PASSES_IF else ""
            )
            cells = [_score_and_verdict(run, key) if run and (key in PASSES_IF or key in run) else "" for run in scored]
            yield f"{name.capitalize()}: {TITLES[key]}{limit}", cells


def _score_and_verdict(scores: Mapping[str, Any], key: str) -> str:
    passed = {True: "pass", False: "FAIL", None: "    "}[scores["passed"].get(key)]
    return f"{score_text(key, scores[key]) if key in scores else 'none'} {passed}"


def _passes(value: float, sign: str, limit: float) -> bool:
    value = round(value, 9)  # Rounding error must not carry a score across its limit.
    return bool(value < limit if sign == "<" else value > limit)


_INTERCONNECTION = "interconnection"
_FREQUENCY_COLUMNS = ("frequency_hz", "lowest_hz", "highest_hz", "event_rocof_hz_per_s")


def interconnection(run: Reader, sheet: Sheet) -> None:
    rows = run.rows(_INTERCONNECTION)
    if not set(_FREQUENCY_COLUMNS) <= set(rows.column_names):
        return
    frequency_hz, lowest_hz, highest_hz, rates = (rows[limits].to_numpy() for limits in _FREQUENCY_COLUMNS)
    sheet.total(
        _INTERCONNECTION, nadir_hz=lowest_hz.min(), peak_hz=highest_hz.max(), final_frequency_hz=frequency_hz[-1]
    )
    with sheet.giving(_INTERCONNECTION, "first_rocof_hz_per_s"):
        if np.isnan(rates).all():
            raise Absent("no event took place")
        sheet.total(_INTERCONNECTION, first_rocof_hz_per_s=rates[~np.isnan(rates)][0])


SERVICE_METRICS = MetricGroup(("services",), services, order=170, summary_rows=_summary_rows)
_figure = partial(Figure, relative=False, order=150, optional=True)
FREQUENCY_METRICS = MetricGroup(
    (_INTERCONNECTION,),
    interconnection,
    order=190,
    figures=(
        _figure(
            "interconnection.nadir_hz",
            "Lowest frequency",
            "Hz",
            3,
            better="higher",
            in_report="always",
            in_summary="Lowest frequency (Hz)",
        ),
        _figure(
            "interconnection.first_rocof_hz_per_s",
            "First rate of change",
            "Hz/s",
            3,
            in_summary="First rate of change (Hz/s)",
        ),
        _figure("interconnection.final_frequency_hz", "Final frequency", "Hz", 3, in_summary="Final frequency (Hz)"),
    ),
)
