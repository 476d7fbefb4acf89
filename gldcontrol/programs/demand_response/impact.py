"""What each event shed, and what came back after it, hour by hour.

Both are the difference between the load at the feeder's head and that of the reference run, which has the same houses
and weather and no program. So they include the losses, and whatever other controllers did in answer.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.clock import HOUR_S
from gldcontrol.programs.demand_response.settings import EVENT, EVENTS, PRECOOLING
from gldcontrol.programs.records import controllers_with_table
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import BASELINE, COMMANDS, MANIFEST, OBJECT, SIGNALS
from gldcontrol.results.metrics.feeder import mean_feeder_kw
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.readings import Absent, recorded_times
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

GROUP, SNAPBACK = "demand_response", "snapback"
SNAPBACK_H = 4
"""The hours after an event whose extra load counts as its snapback. Later, the two runs differ mostly by chance."""
_SHED_KEYS = ("shed_kw", "shed_kw_per_house", "shed_kwh", "precooling_kwh")
_SNAPBACK_KEYS = ("snapback_kw", "snapback_kwh")


class Hour(NamedTuple):
    """An hour of an event, or of the time before or after it. The last hour of each phase may be shorter."""

    event: str
    """The time at which the event began."""
    phase: str
    hour: int
    """Its number within the phase, from 1."""
    start: str
    length_h: float
    reference_kw: float
    load_kw: float
    shed_kw: float
    """It is negative where the load is above the reference."""
    houses: int
    opted_out: int
    """How many of the enrolled houses had left the event by the end of this hour."""


class Timeline:
    """The phase of each finished step. Where a run has several programs, their events count together."""

    def __init__(self, run: Reader) -> None:
        self.programs = controllers_with_table(run, GROUP, EVENTS)
        steps, clock = len(recorded_times(run)) - 1, run.clock
        self.houses, self.opted_out = np.zeros((2, steps), int)
        self._is_in = {PRECOOLING: np.zeros(steps, bool), EVENT: np.zeros(steps, bool)}
        for table in self.programs:
            for row in run.rows(table).to_pylist():
                if 0 <= (step := (row[TIME] - clock.start_s) // clock.step_s) < steps:
                    self._is_in[row["phase"]][step] = True
                    self.houses[step] += row["houses"]
                    self.opted_out[step] += row["opted_out"]
        self.snapback_steps = -(-SNAPBACK_H * HOUR_S // clock.step_s)

    def events(self) -> list[dict[str, Ints]]:
        """Return the steps of each event's three phases. A snapback ends early where the next event begins."""
        in_event = self._is_in[EVENT]
        precools = self._is_in[PRECOOLING] & ~in_event
        edges = np.flatnonzero(np.diff(in_event, prepend=False, append=False))
        return [
            {
                PRECOOLING: np.arange(first - _leading(precools[:first][::-1]), first),
                EVENT: np.arange(first, end),
                SNAPBACK: end + np.arange(_leading(~(in_event | precools)[end : end + self.snapback_steps])),
            }
            for first, end in edges.reshape(-1, 2)
        ]


def _leading(flags: Bools) -> int:
    return int(np.argmin(np.append(flags, False)))


def loads_kw(run: Reader) -> tuple[Floats, Floats]:
    """Return the mean load of each finished step in the reference run, and then in the run itself."""
    programs = controllers_with_table(run, GROUP, EVENTS)
    if not programs:
        raise Absent("it has no demand response")
    if not any(each["reference"] for each in programs.values()) or not (run.path / BASELINE / MANIFEST).is_file():
        raise Absent("it has no reference run: set reference = true")
    reference = Reader(run.path / BASELINE)
    if any(table in reference.tables() for table in programs):
        raise Absent("one of its programs also acts in the reference run: set reference = true for all")
    if others := sorted(set(run.tables()) - {*reference.tables(), *programs, COMMANDS, SIGNALS}):
        raise Absent(f"the reference run also lacks the controller that wrote the table {others[0]}")
    load_kw = np.asarray(mean_feeder_kw(run), float)
    reference_kw = np.asarray(mean_feeder_kw(reference), float)[: len(load_kw)]
    if len(reference_kw) < len(load_kw) or not np.isfinite(reference_kw - load_kw).all():
        raise Absent("some of the readings that it needs are missing")
    return reference_kw, load_kw


def steps_by_hour(steps: Ints, step_s: int) -> list[Ints]:
    hours = np.arange(len(steps)) * step_s // HOUR_S
    return [steps[hours == hour] for hour in np.unique(hours)]


def by_hour(run: Reader, timeline: Timeline) -> Iterator[Hour]:
    (reference_kw, load_kw), clock = loads_kw(run), run.clock

    def time_of(step: int) -> str:
        return clock.local(clock.start_s + int(step) * clock.step_s).isoformat()

    for event in timeline.events():
        for phase, steps in event.items():
            for number, within in enumerate(steps_by_hour(steps, clock.step_s), 1):
                counted = min(within[-1], event[EVENT][-1])
                yield Hour(
                    event=time_of(event[EVENT][0]),
                    phase=phase,
                    hour=number,
                    start=time_of(within[0]),
                    length_h=len(within) * clock.step_s / HOUR_S,
                    reference_kw=float(reference_kw[within].mean()),
                    load_kw=float(load_kw[within].mean()),
                    shed_kw=float((reference_kw[within] - load_kw[within]).mean()),
                    houses=int(timeline.houses[counted]),
                    opted_out=int(timeline.opted_out[counted]),
                )


def impact(run: Reader, sheet: Sheet) -> None:
    if not controllers_with_table(run, GROUP, EVENTS):
        return
    with sheet.giving(GROUP, "events", "opt_outs", *_SHED_KEYS, *_SNAPBACK_KEYS):
        timeline = Timeline(run)
        events = timeline.events()
        opt_outs = sum(int(timeline.opted_out[event[EVENT]].max()) for event in events)
        sheet.total(GROUP, events=len(events), opt_outs=opt_outs)
        if not events:
            raise Absent("no event took place")
        hours = list(by_hour(run, timeline))
        sheet.listing("demand_response_by_hour", [OBJECT, *Hour._fields[1:]], hours)

        def extra_kwh(phase: str) -> float:
            return sum((-hour.shed_kw * hour.length_h for hour in hours if hour.phase == phase), 0.0)

        shed_kwh, during = -extra_kwh(EVENT), [hour for hour in hours if hour.phase == EVENT]
        shed_kw = shed_kwh / sum(hour.length_h for hour in during)
        sheet.total(GROUP, shed_kw=shed_kw, shed_kwh=shed_kwh, precooling_kwh=extra_kwh(PRECOOLING))
        if house_hours := sum(hour.houses * hour.length_h for hour in during):
            sheet.total(GROUP, shed_kw_per_house=shed_kwh / house_hours)
        sheet.absent(GROUP, ["shed_kw_per_house"], "no house is enrolled")
        steps_after = len(timeline.houses) - 1 - events[-1][EVENT][-1]
        if steps_after * run.clock.step_s >= HOUR_S:
            sheet.total(GROUP, snapback_kw=max(-hour.shed_kw for hour in hours if hour.phase == SNAPBACK))
        if steps_after < timeline.snapback_steps:
            raise Absent(f"the run ends less than {SNAPBACK_H} hours after its last event")
        sheet.total(GROUP, snapback_kwh=extra_kwh(SNAPBACK))


def _warnings(metrics: Metrics) -> Iterator[str]:
    if metrics.get(GROUP, {}).get("events") == 0:
        yield "demand response had no event within the run: state events or start_hour, or change hot_degf or cold_degf"


_figure = partial(Figure, relative=False, order=45, summary_order=120, optional=True)
METRICS = MetricGroup(
    (GROUP,),
    impact,
    order=230,
    figures=(
        _figure(
            f"{GROUP}.shed_kw",
            "Mean shed",
            "kW",
            1,
            in_report="always",
            in_summary="Mean shed (kW)",
            in_sweep="Shed (kW)",
        ),
        _figure(f"{GROUP}.shed_kw_per_house", "Shed for each house", "kW", 2, in_summary="Shed for each house (kW)"),
        _figure(f"{GROUP}.snapback_kw", "Snapback, highest hour", "kW", 1, in_summary="Snapback, highest hour (kW)"),
        _figure(f"{GROUP}.snapback_kwh", "Snapback energy", "kWh", 1, in_summary="Snapback energy (kWh)"),
        _figure(f"{GROUP}.opt_outs", "Opt-outs", "", 0, in_summary="Opt-outs"),
    ),
    warnings=_warnings,
)
