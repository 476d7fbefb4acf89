"""What control can cost besides money: short cycles, tepid water, vehicles that leave short, and battery wear."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Floats
from gldcontrol.devices import ev_charger
from gldcontrol.devices.battery import Batteries
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics, metric_value
from gldcontrol.results.metrics.readings import (
    Absent,
    StatisticsByStep,
    is_watched,
    over_run,
    require,
    solved_readings,
)
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import devices
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import COMPRESSOR_ON, DRAW_BELOW_GPM, DRAW_GPM

_TEPID = [f"drawn_below_{degf}_{unit}" for degf in DRAW_BELOW_GPM for unit in ("gal", "percent")]
_NONE_AT_ALL = {"houses": "no compressor started", "water_heaters": "no hot water was drawn"}
_SHORT_FROM_PERCENT = 1.0
"""A vehicle leaves short if it lacks more than this share of its battery."""
_IDLE_SHARE = 0.01
"""Batteries sit idle if they move less than this share of the energy that they move in another run."""


def harm(run: Reader, sheet: Sheet) -> None:
    found = devices(run.catalog, run.houses)
    with sheet.giving("houses", "short_cycles", "short_cycle_percent"):
        _short_cycles(run, sheet, found.houses)
    with sheet.giving("water_heaters", "drawn_gal", *_TEPID):
        _hot_water(run, sheet, found.water_heaters)
    with sheet.giving("batteries", "equivalent_full_cycles", "max_equivalent_full_cycles"):
        _wear(run, sheet, found.batteries)
    if found.ev_chargers:
        with sheet.giving("evs", "departures", "short_departures", "missing_at_departure_kwh"):
            _departures(run, sheet, found.ev_chargers)


def _give(sheet: Sheet, group: str, names: Sequence[str], **columns: Floats) -> None:
    sheet.table(group, names, **columns)
    sheet.total(group, **{key: column.sum() for key, column in columns.items()})


def _give_share(sheet: Sheet, group: str, names: Sequence[str], key: str, part: Floats, whole: Floats) -> None:
    sheet.table(group, names, **{key: 100 * part / np.where(whole > 0, whole, np.nan)})
    if whole.sum() > 0:
        sheet.total(group, **{key: 100 * part.sum() / whole.sum()})
    else:
        sheet.absent(group, [key], _NONE_AT_ALL[group])


def _short_cycles(run: Reader, sheet: Sheet, houses: Sequence[str]) -> None:
    require(houses, "house")
    if not is_watched(run, column := f"{COMPRESSOR_ON}.short_runs", houses):
        raise Absent("short cycles cannot be counted from one reading a step")
    short = over_run(run, column, houses).astype(int)
    _give(sheet, "houses", houses, short_cycles=short)
    sheet.require("houses.compressor_starts")
    starts = sheet.column("houses", "compressor_starts")
    _give_share(sheet, "houses", houses, "short_cycle_percent", short, np.array([starts[name] for name in houses]))


def _hot_water(run: Reader, sheet: Sheet, heaters: Sequence[str]) -> None:
    """A tank whose model diverged has no temperature to speak of, so it is left out."""
    require(heaters, "water heater")
    unstable = sheet.column("water_heaters", "unstable")
    require(sound := [name for name in heaters if not unstable.get(name)], "water heater with a stable model")

    def gallons(quantity: str) -> Floats:
        if not is_watched(run, f"{quantity}.mean", sound):
            raise Absent("hot water cannot be measured as it is drawn from one reading a step")
        return over_run(run, f"{quantity}.mean", sound) * run.clock.step_s / 60

    _give(sheet, "water_heaters", sound, drawn_gal=(drawn_gal := gallons(DRAW_GPM)))
    for degf, quantity in DRAW_BELOW_GPM.items():
        _give(sheet, "water_heaters", sound, **{f"drawn_below_{degf}_gal": (tepid_gal := gallons(quantity))})
        _give_share(sheet, "water_heaters", sound, f"drawn_below_{degf}_percent", tepid_gal, drawn_gal)


def _wear(run: Reader, sheet: Sheet, cells: Mapping[str, str]) -> None:
    """What passes through the cells lies between the energy that was drawn and the energy that was delivered."""
    require(inverters := list(cells), "battery")
    moved_kwh = np.zeros(len(inverters))
    for key in ("charged_kwh", "discharged_kwh"):
        sheet.require(f"batteries.{key}")
        by_inverter = sheet.column("batteries", key)
        moved_kwh += [by_inverter[name] for name in inverters]
    capacities_wh = solved_readings(run, {Batteries.QUANTITIES["capacity_wh"]: list(cells.values())})
    capacity_kwh = next(chunk for chunk in capacities_wh if len(chunk))[0].real / 1000
    if not (capacity_kwh > 0).all():
        raise Absent("the capacity of a battery is not known")
    cycles = moved_kwh / 2 / capacity_kwh
    sheet.table("batteries", inverters, equivalent_full_cycles=cycles)
    fleet_cycles = np.average(cycles, weights=capacity_kwh)
    sheet.total("batteries", equivalent_full_cycles=fleet_cycles, max_equivalent_full_cycles=cycles.max())


def _departures(run: Reader, sheet: Sheet, names: Sequence[str]) -> None:
    """A vehicle leaves with the most that it held in that step. With samples, it leaves as it was last read."""
    recorded, size = run.addresses(MEASUREMENTS), ev_charger.EvChargers.QUANTITIES["capacity_kwh"]
    properties = (ev_charger.LOCATION, ev_charger.CHARGE_PERCENT, size)
    if lacking := [prop for prop in properties if not set(names) <= set(recorded.get(prop, ()))]:
        raise Absent(f"{lacking[0]} was not recorded for every EV")
    columns = {prop: rows_of(names, recorded[prop]) for prop in properties}
    fullest = f"{ev_charger.CHARGE_PERCENT}.max"
    watched = StatisticsByStep(run, {fullest: names} if is_watched(run, fullest, names) else {})
    (departures, short), missing_kwh = np.zeros((2, len(names)), int), np.zeros(len(names))
    before: dict[str, Floats] = {}
    for _, values in run.chunks(MEASUREMENTS, properties):
        rows = {prop: values[prop][:, columns[prop]] for prop in properties}
        rows = {prop: np.vstack([before[prop], new]) for prop, new in rows.items()} if before else rows
        before = {prop: each[-1] for prop, each in rows.items()}
        place, percent, size_kwh = rows.values()
        left, missing_percent = (place[:-1] == "HOME") & (place[1:] != "HOME"), 100.0 - percent[:-1]
        if (most_percent := watched.take(len(left))).size:
            missing_percent[: len(most_percent)] = 100 - most_percent
        departures += left.sum(axis=0)
        short += (left & (missing_percent > _SHORT_FROM_PERCENT)).sum(axis=0)
        missing_kwh += (missing_percent / 100 * size_kwh[:-1]).sum(axis=0, where=left)
    _give(sheet, "evs", names, departures=departures, short_departures=short, missing_at_departure_kwh=missing_kwh)


def idle_batteries_note(label: str, baseline: Metrics, others: Sequence[Metrics]) -> str:
    """Return a sentence that says that the batteries sit idle in a baseline and not in another run, or else nothing."""

    def moved_kwh(metrics: Metrics) -> float:
        parts = [metric_value(metrics, f"batteries.{key}") for key in ("charged_kwh", "discharged_kwh")]
        return np.nan if None in parts else float(sum(parts))

    if not any(moved_kwh(baseline) < _IDLE_SHARE * moved_kwh(other) for other in others):
        return ""
    return (
        f"The batteries sit idle in {label}, so the changes include all that using them brings. Owners use theirs:"
        " for the gain over that, compare with --set baseline_controller=self_consumption."
    )


_harm = partial(Figure, better="lower", relative=False, order=75, summary_order=105)
METRICS = MetricGroup(
    ("houses", "water_heaters", "batteries", "evs"),
    harm,
    order=115,
    figures=(
        _harm("houses.compressor_starts", "Compressor starts", "", 0, relative=True, in_summary="Compressor starts"),
        _harm(
            "houses.short_cycles",
            "Compressor runs of 3 minutes or less",
            "",
            0,
            in_report="always",
            in_summary="Short cycles",
        ),
        _harm(
            "water_heaters.drawn_below_110_percent",
            "Hot water drawn below 110 °F",
            "%",
            1,
            in_report="always",
            in_summary="Water drawn below 110 degF (%)",
        ),
        _harm("water_heaters.drawn_below_115_percent", "Hot water drawn below 115 °F", "%", 1),
        _harm(
            "batteries.equivalent_full_cycles",
            "Battery wear",
            "full cycles",
            2,
            in_report="always",
            in_summary="Battery wear (full cycles)",
            order=91,
        ),
        _harm(
            "evs.short_departures",
            "EVs that left short",
            "",
            0,
            in_report="always",
            in_summary="EVs that left short",
            order=101,
            optional=True,
        ),
        _harm(
            "evs.missing_at_departure_kwh",
            "EVs short at departure",
            "kWh",
            1,
            in_summary="EVs short at departure (kWh)",
            order=101,
            optional=True,
        ),
    ),
)
