"""The headline figures of runs, side by side."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gldcontrol.results.metrics.preferences import verdict
from gldcontrol.services.results.metrics import COLUMNS, ROWS, STRICTER, TITLES, basis, shown

_ROWS = {
    "Unserved energy (kWh)": ("outage", "{unserved_kwh:,.1f}"),
    "Served of what was cut off (%)": ("outage", "{served_percent:.1f}"),
    "Unbacked (% of served)": ("microgrids", "{unbacked_percent:.2f}"),
    "SAIDI (min)": ("outage", "{saidi_minutes:,.1f}"),
    "Adjusted cost ($)": ("bills", "{adjusted_total_usd:,.2f}"),
    "Energy cost ($)": ("bills", "{total_usd:,.2f}"),
    "Peak load (kW)": ("feeder", "{peak_kw:,.1f}"),
    "Voltage range (pu)": ("voltage", "{min_pu:.3f} to {max_pu:.3f}"),
    "Outside range A (meter-hours)": ("voltage", "{hours_outside_range_a:,.1f}"),
    "Air from own setpoint (degF RMS)": ("comfort", "{rms_deviation_degf:.2f}"),
    "EVs short at departure (kWh)": ("evs", "{missing_at_departure_kwh:,.1f}"),
    "Devices that did not obey": ("control", "{unheeded_devices:,}"),
    "Rebound peak (kW)": ("rebound", "{peak_kw:,.1f}"),
    "Rebound energy (kWh)": ("rebound", "{energy_kwh:,.1f}"),
    "Rebound length (s)": ("rebound", "{duration_s:,.0f}"),
    "Cleared price ($/kWh)": ("market", "{min_price_usd_per_kwh:.4f} to {max_price_usd_per_kwh:.4f}"),
    "Congested periods": ("market", "{congested_periods:,}"),
    "Worst overload (% of limit)": ("market", "{max_overload_percent:.1f}"),
    "Congestion rent ($)": ("market", "{congestion_rent_usd:,.2f}"),
    "Lowest frequency (Hz)": ("interconnection", "{nadir_hz:.3f}"),
    "First rate of change (Hz/s)": ("interconnection", "{first_rocof_hz_per_s:.3f}"),
    "Final frequency (Hz)": ("interconnection", "{final_frequency_hz:.3f}"),
}


def print_summary(metrics_by_run: Mapping[str, Mapping[str, Any]]) -> None:
    """Of two runs, the second is judged against the first."""
    rows = [["", *metrics_by_run, ""]]
    for title, cells, remark in _figures(list(metrics_by_run.values())):
        if any(cells):
            nothing = "" if title.startswith("Rebound") else "absent"
            rows.append([title, *(cell or nothing for cell in cells), remark])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for title, *cells, remark in rows if len(rows) > 1 else ():
        print("   ".join([title.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), remark]).rstrip())


def print_comparison(run_paths: Mapping[str, Path]) -> None:
    """The summary of run folders by label, with the rebound of each against the first."""
    from gldcontrol.results.report.cases import open_cases

    cases = open_cases(list(run_paths.values()))
    print_summary({label: case.groups for label, case in zip(run_paths, cases, strict=True)})


def _figures(runs: list[Mapping[str, Any]]) -> Iterator[tuple[str, list[str], str]]:
    for title, (group, template) in _ROWS.items():
        figures = [metrics.get(group, {}) for metrics in runs]
        cells, key = [_cell(template, each) for each in figures], template.lstrip("{").partition(":")[0]
        differ = len(cells) == 2 and all(cells) and cells[0] != cells[1]
        judged = verdict(f"{group}.{key}", figures[1][key] - figures[0][key]) if differ else ""
        yield title, cells, judged.replace("worse", "WORSE")
    for name, column in COLUMNS.items():
        scored = [metrics.get("services", {}).get(name) for metrics in runs]
        yield f"{name.capitalize()}: Baseline", [basis(s.get("perfect_forecast")) if s else "" for s in scored], ""
        for row in (*ROWS, *STRICTER):
            limit = f" ({ROWS[row]} {shown(row, getattr(column, row), limit=True)})" if row in ROWS else ""
            cells = [_score(s, row) if s and (row in ROWS or row in s) else "" for s in scored]
            yield f"{name.capitalize()}: {TITLES[row]}{limit}", cells, ""


def _score(scores: Mapping[str, Any], key: str) -> str:
    passed = {True: "pass", False: "FAIL", None: "    "}[scores["passed"].get(key)]
    return f"{shown(key, scores[key]) if key in scores else 'none'} {passed}"


def _cell(template: str, figures: Mapping[str, Any]) -> str:
    try:
        return template.format_map(figures)
    except KeyError:
        return ""
