"""The report's section on demand response: the load against its reference, and the shed by hour."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from gldcontrol.programs.demand_response.impact import GROUP, SNAPBACK, Hour, Timeline, by_hour, loads_kw, steps_by_hour
from gldcontrol.programs.demand_response.settings import EVENT, EVENTS, PRECOOLING
from gldcontrol.programs.records import controllers_with_table
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import NOTHING, Cell, Page, ReportSection, Section, Table, Trace, by_run
from gldcontrol.results.report.series import drawable

_TEXT = (
    "The shed is the feeder's metered load in the same run without the program, less its load with it. Below zero is"
    " more load, as in precooling and in the snapback. The table gives the mean over the events."
)
_PHASES = (PRECOOLING, EVENT, SNAPBACK)


def section(page: Page) -> Section | None:
    if not (cases := [case for case in page.cases if controllers_with_table(case, GROUP, EVENTS)]):
        return None
    chart = Page(cases).chart("Shed against the reference run", "Shed (kW)", _shed)
    return Section("Demand response", _TEXT, [chart], tables=[table] if (table := _by_hour(cases)) else [])


def _shed(case: Case) -> list[Trace]:
    reference_kw, load_kw = loads_kw(case)
    shed_kw, hourly_kw = reference_kw - load_kw, np.full(len(load_kw), np.nan)
    for event in Timeline(case).events():
        for steps in event.values():
            for within in steps_by_hour(steps, case.clock.step_s):
                hourly_kw[within] = shed_kw[within].mean()
    x, (each, hourly) = drawable(case, [(case.times_s[:-1], np.column_stack([shed_kw, hourly_kw]))])
    return [Trace("each step", x, each, "faint"), Trace("by hour", x, hourly, "steps")]


def _by_hour(cases: list[Case]) -> Table:
    hours: dict[tuple[int, int], dict[int, list[Hour]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        with suppress(Absent):  # The chart gives the reason.
            for hour in by_hour(case, Timeline(case)):
                hours[_PHASES.index(hour.phase), hour.hour][case.index].append(hour)
    rows = [
        [
            Cell(f"{_PHASES[phase].capitalize()}, hour {number}", "shed, kW"),
            *(_cell(of_run[case.index]) for case in cases),
        ]
        for (phase, number), of_run in sorted(hours.items())
    ]
    return by_run(cases, rows)


def _cell(hours: list[Hour]) -> Cell:
    if not hours:
        return Cell(NOTHING)
    shed_kw = np.average([hour.shed_kw for hour in hours], weights=[hour.length_h for hour in hours])
    opted_out, houses = sum(hour.opted_out for hour in hours), sum(hour.houses for hour in hours)
    remark = f"{opted_out / houses:.0%} opted out" if houses and hours[0].phase == EVENT else ""
    return Cell(f"{shed_kw:,.1f}", remark)


SECTION = ReportSection(section, order=25)
