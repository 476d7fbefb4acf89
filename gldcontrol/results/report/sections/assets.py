"""The assets that were loaded most, ranked and on a map."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gldcontrol.core.within import MAX_LOADING
from gldcontrol.results.assets import TRANSFORMER
from gldcontrol.results.metrics.assets import ASSETS, unjudged_note
from gldcontrol.results.metrics.readings import Absent, statistics
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import MOST_COLUMNS, NOTHING, Cell, Chart, Page, Section, Table, Trace
from gldcontrol.results.report.maps import FeederMap, MapLayer
from gldcontrol.results.report.places import Places
from gldcontrol.results.report.sections.feeder_map import LOADING_SPAN_PERCENT, drawn_map
from gldcontrol.results.report.series import drawable, wall_clock_s

_RANKED, _MOST_POINTS = 15, 40
_PEAK, _HOURS, _LIFE = "peak_loading_pu", "hours_over_rating", "loss_of_life_h"
_FIGURES = {
    _PEAK: ("Peak", "%", ",.0f"),
    _HOURS: ("Over rating", "h", ",.2f"),
    "longest_overload_h": ("Longest", "h", ",.2f"),
    "reverse_flow_h": ("Reverse flow", "h", ",.2f"),
    "peak_hot_spot_degc": ("Hot spot", "°C", ",.0f"),
    _LIFE: ("Life lost", "h", ",.1f"),
}
"""The title, the unit and the format of each column of the table that the ranking shows."""


def section(page: Page) -> Section | None:
    notes = " ".join(dict.fromkeys(filter(None, (unjudged_note(case.groups) for case in page.cases))))
    if not (judged := [case for case in page.cases if f"{ASSETS}.overloaded" in case.metrics]):
        return Section("Assets", notes) if notes else None
    text = "The transformers, lines, regulators and fuses with the most hours over their rating, and then those with"
    text += f" the highest peak. Each is judged by its worst phase or leg. metrics/assets.csv has them all. {notes}"
    charts = [
        page.chart("Highest loading of any asset", "Loading (%)", _highest),
        page.chart("Transformers by peak loading", "Peak loading (%)", _ranked, x_title="Rank"),
    ]
    maps = [drawn for case in judged if case.metrics[f"{ASSETS}.overloaded"] and (drawn := _map(case))]
    return Section("Assets", text.strip(), list(map(_with_limit, charts)), tables=[_ranking(judged)], maps=maps)


def _column(case: Case, column: str) -> dict[str, float]:
    """Return the cells of a column that are not empty. A loading is given in percent."""
    with suppress(Absent):
        return {name: value * (100 if column == _PEAK else 1) for name, value in case.by_object(ASSETS, column).items()}
    return {}


def _ranking(cases: list[Case]) -> Table:
    """One run gets every figure, a few runs get the peak and the hours of each, and many the worst of all runs."""
    worst: dict[str, dict[str, float]] = {column: {} for column in _FIGURES}
    by_case = [{column: _column(case, column) for column in _FIGURES} for case in cases]
    for figures in by_case:
        for column, values in figures.items():
            worst[column] |= {name: max(value, worst[column].get(name, value)) for name, value in values.items()}
    names = sorted(worst[_PEAK], key=lambda name: (-worst[_HOURS][name], -worst[_PEAK][name]))[:_RANKED]
    if 1 < len(cases) <= MOST_COLUMNS:
        pairs = list(zip(cases, by_case, strict=True))
        shown = [(column, case.colour, own[column]) for column in (_PEAK, _HOURS) for case, own in pairs]
    else:
        shown = [(column, "", values) for column, values in worst.items() if values]
    first = Cell("Asset", "in its worst run" if len(cases) > MOST_COLUMNS else "")
    table = [
        [first, Cell("Kind"), Cell("Rating"), *(Cell(*_FIGURES[column][:2], colour) for column, colour, _ in shown)]
    ]
    for name in names:
        case = next(case for case, own in zip(cases, by_case, strict=True) if name in own[_PEAK])
        cells = (
            format(values[name], _FIGURES[column][2]) if name in values else NOTHING for column, _, values in shown
        )
        table.append(
            [Cell(name), Cell(case.feeder.kind(name).replace("_", " ")), _rating(case, name), *map(Cell, cells)]
        )
    return table


def _rating(case: Case, name: str) -> Cell:
    if (rating := case.feeder.rating(name)) is None:
        return Cell(NOTHING)
    if case.feeder.kind(name) == TRANSFORMER:
        return Cell(f"{rating.kva:,g}", "kVA")
    return Cell(f"{min(rating.amps_by_phase.values()):,g}", "A")


def _highest(case: Case) -> list[Trace]:
    if not (names := list(case.watched.get(MAX_LOADING, ()))):
        raise Absent(case.why_not(f"{ASSETS}.peak_loading_pu"))
    chunks = statistics(case, {MAX_LOADING: names})
    x, (percent,) = drawable(case, ((ends_s, 100 * pu.max(axis=1, keepdims=True)) for ends_s, pu in chunks))
    return [Trace("", x, percent)]


def _ranked(case: Case) -> list[Trace]:
    peaks = [percent for name, percent in _column(case, _PEAK).items() if case.feeder.kind(name) == TRANSFORMER]
    if not peaks:
        raise Absent(case.why_not(f"{ASSETS}.peak_transformer_loading_pu"))
    rows = np.unique(np.linspace(0, len(peaks) - 1, case.points).round().astype(int))
    return [Trace("", rows + 1.0, np.sort(peaks)[::-1][rows], "points" if len(rows) <= _MOST_POINTS else "line")]


def _with_limit(chart: Chart) -> Chart:
    """Shade what is over the rating, and keep that in view."""
    top = 1.08 * max([100.0, *(float(np.nanmax(trace.y)) for trace in chart.traces)])
    chart.y_range, chart.zones = (0, top), [(100, top, "over the rating")]
    return chart


def _map(case: Case) -> FeederMap | None:
    times_s = case.times_s[-1:]
    return drawn_map(
        case.index, Places.of(case.feeder), case.catalog, _layers(case), times_s, wall_clock_s(case, times_s)
    )


def _layers(case: Case) -> Iterator[MapLayer]:
    def layer(title: str, values: dict[str, float], note: str, span: tuple[float, float] | None = None) -> MapLayer:
        row = np.array([[*values.values()]])
        span = span or (0.0, float(row.max(initial=0)))
        return MapLayer(title, [*values], case.times_s[:1], row, span, spreads=False, note=note)

    where = "On a large feeder, a dot shows the worst of the services at its bus and of the line that feeds it."
    yield layer("Peak loading (%)", _column(case, _PEAK), f"Grey has no rating. {where}", LOADING_SPAN_PERCENT)
    overloaded = {name: hours for name, hours in _column(case, _HOURS).items() if hours}
    yield layer("Hours over the rating", overloaded, f"Only the overloaded assets have a colour. {where}")
    yield layer("Life lost (h)", _column(case, _LIFE), f"The hours of normal life that each transformer lost. {where}")
