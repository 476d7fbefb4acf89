"""Air and tank temperatures against the occupant's own setpoints: Appendix B, metrics 4k and 4l."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.devices.thermostat import SIDES, has_system, is_parked
from gldcontrol.devices.water_heater import temperature_and_own
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.readings import Absent, recorded_times, require, solved_readings
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import devices
from gldcontrol.results.reader import Reader

_FREEZING_DEGF, _BOILING_DEGF = 32, 212
_KEYS = (
    *("rms_deviation_degf", "max_deviation_degf", "mean_temperature_degf"),
    *("longest_excursion_hours", "longest_excursion_mean_degf"),
)
_SPREAD = ("median_house_rms_degf", "worst_house_rms_degf")
_DISCOMFORT = "discomfort_degf_hours"
_TOLERATED_DEGF = 1.0
"""Half of the engine's default deadband, which is how far an ordinary thermostat lets the air pass its setpoint."""


def deviation_degf(
    air_degf: Floats, heating_degf: Floats, cooling_degf: Floats, heated: Bools, cooled: Bools
) -> Floats:
    """Return how far the air is above the nearer setpoint, or below it (negative).

    The deviation is zero if the house has no equipment for that setpoint. A setpoint that is parked out of reach stands
    for no equipment, and is the nearer one wherever the air is on its side of the other.
    """
    from_heating, from_cooling = air_degf - heating_degf, air_degf - cooling_degf
    heating_parked, cooling_parked = is_parked(heating_degf), is_parked(cooling_degf)
    heating_is_nearer = np.select(
        [cooling_parked, heating_parked], [from_heating < 0, from_cooling < 0], abs(from_heating) < abs(from_cooling)
    )
    return np.where(heating_is_nearer, from_heating * heated * ~heating_parked, from_cooling * cooled * ~cooling_parked)


def comfort(run: Reader, sheet: Sheet) -> None:
    found = devices(run.catalog, run.houses)
    with sheet.giving("comfort", *_KEYS, *_SPREAD, _DISCOMFORT):
        require(found.houses, "house")
        degf_hours = np.zeros(len(found.houses))
        _give(run, sheet, "comfort", "houses", found.houses, _air(run, found.houses, degf_hours))
        rms_degf = list(sheet.column("houses", "rms_deviation_degf").values())
        sheet.total("comfort", **dict(zip(_SPREAD, (np.median(rms_degf), max(rms_degf)), strict=True)))
        sheet.table("houses", found.houses, **{_DISCOMFORT: degf_hours})
        sheet.total("comfort", **{_DISCOMFORT: degf_hours.sum()})
    with sheet.giving("water_heaters", *_KEYS, "unstable"):
        require(found.water_heaters, "water heater")
        by_model: dict[tuple[str, str], list[str]] = {}
        for heater in found.water_heaters:
            by_model.setdefault(temperature_and_own(run.catalog, heater), []).append(heater)
        names = [heater for heaters in by_model.values() for heater in heaters]
        unstable = _unstable(run, by_model, len(names))
        sound = ((water, np.where(unstable, np.nan, deviation)) for water, deviation in _tanks(run, by_model))
        recorded_times(run)
        sheet.total("water_heaters", unstable=unstable.sum())
        sheet.table("water_heaters", names, unstable=unstable.astype(int))
        _give(run, sheet, "water_heaters", "water_heaters", names, sound)


def _air(run: Reader, houses: Sequence[str], degf_hours: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield the air's temperatures and deviations in chunks, and add each house's discomfort to `degf_hours`."""
    # Every house has both setpoints, but one means nothing without the equipment.
    heated, cooled = (np.array([has_system(run.catalog, house, side) for house in houses]) for side in SIDES)
    wanted = dict.fromkeys(("air_temperature", "own_heating_setpoint", "own_cooling_setpoint"), houses)
    for numbers in solved_readings(run, wanted):
        air, heating, cooling = np.hsplit(numbers.real, 3)
        outside_degf = np.maximum((air - cooling) * cooled, (heating - air) * heated)
        degf_hours += np.maximum(outside_degf - _TOLERATED_DEGF, 0).sum(axis=0) * run.clock.step_s / 3600
        yield air, deviation_degf(air, heating, cooling, heated, cooled)


def _tanks(run: Reader, by_model: Mapping[tuple[str, str], list[str]]) -> Iterator[tuple[Floats, Floats]]:
    wanted = {properties[which]: heaters for which in (0, 1) for properties, heaters in by_model.items()}
    for numbers in solved_readings(run, wanted):
        water, setpoint = np.hsplit(numbers.real, 2)
        yield water, water - setpoint


def _unstable(run: Reader, by_model: Mapping[tuple[str, str], list[str]], count: int) -> Bools:
    """Tanks that ever froze or boiled. The engine's MULTILAYER model diverges when one of its steps empties a layer."""
    unstable = np.zeros(count, bool)
    for water, _ in _tanks(run, by_model):
        unstable |= ((water < _FREEZING_DEGF) | (water > _BOILING_DEGF)).any(axis=0)
    return unstable


class _Excursions:
    """Each object's longest unbroken run of steps on one side of its setpoint."""

    def __init__(self, objects: int) -> None:
        self._side, self._steps, self._sum, self.longest_steps, self.longest_sum = np.zeros((5, objects))

    def add(self, deviation: Floats) -> None:
        """Take in the next steps, given as steps by objects."""
        if not len(deviation):
            return
        # Row 0 stands for the run with which the earlier steps ended.
        deviation = np.vstack([self._sum, np.nan_to_num(deviation)])
        side = np.vstack([self._side, np.sign(deviation[1:])])
        rows, objects = np.arange(len(side))[:, None], np.arange(side.shape[1])
        begins = side != np.vstack([self._side, side[:-1]])
        first_row = np.maximum.accumulate(rows * begins)
        steps = (rows - first_row + np.where(first_row == 0, self._steps, 1)) * abs(side)

        def sum_of_run(last_row: Ints) -> Floats:
            is_in_run = (first_row[last_row, objects] <= rows) & (rows <= last_row)
            in_order = np.where(is_in_run, deviation, 0).cumsum(axis=0)  # So that chunks do not affect the sum.
            return np.asarray(in_order[-1])

        longer = steps.max(axis=0) > self.longest_steps
        self.longest_steps = np.where(longer, steps.max(axis=0), self.longest_steps)
        self.longest_sum = np.where(longer, sum_of_run(steps.argmax(axis=0)), self.longest_sum)
        self._side, self._steps, self._sum = side[-1], steps[-1], sum_of_run(rows[-1])


def _give(
    run: Reader, sheet: Sheet, group: str, table: str, names: Sequence[str], chunks: Iterator[tuple[Floats, Floats]]
) -> None:
    counts, squares, temperatures, largest = np.zeros((4, len(names)))
    excursions = _Excursions(len(names))
    for temperature, deviation in chunks:
        known = np.isfinite(deviation)
        counts += known.sum(axis=0)
        squares += np.square(deviation).sum(axis=0, where=known)
        temperatures += temperature.sum(axis=0, where=known)
        largest = np.maximum(largest, np.abs(deviation).max(axis=0, where=known, initial=0))
        excursions.add(deviation)
    recorded_times(run)
    if not counts.any():
        raise Absent("there is no reading of both a temperature and its setpoint")
    counts[counts == 0] = np.nan
    hours = excursions.longest_steps * run.clock.step_s / 3600
    mean = excursions.longest_sum / np.maximum(excursions.longest_steps, 1)
    columns = np.where(
        np.isnan(counts), np.nan, [np.sqrt(squares / counts), largest, temperatures / counts, hours, mean]
    )
    sheet.table(table, names, **dict(zip(_KEYS, columns, strict=True)))
    every, worst = np.nansum(counts), np.nanargmax(columns[3])
    # Of equally long excursions the deepest counts, so that the order of the model's objects does not matter.
    # A run of an earlier release keeps the first of them, which it reported.
    if run.catalog.has_text_settings:
        worst = np.nanargmax(np.where(columns[3] == columns[3, worst], abs(mean), np.nan))
    totals = (np.sqrt(squares.sum() / every), np.nanmax(columns[1]), temperatures.sum() / every, *columns[3:, worst])
    sheet.total(group, **dict(zip(_KEYS, totals, strict=True)))


def _warnings(metrics: Metrics) -> Iterator[str]:
    if unstable := metrics.get("water_heaters", {}).get("unstable"):
        yield (
            f"the engine took {unstable:,} of the water heaters below freezing or above boiling, so the tank"
            " temperatures leave them out: give the model's heaters a shorter discrete_step_size"
        )


METRICS = MetricGroup(
    ("comfort", "water_heaters"),
    comfort,
    order=80,
    warnings=_warnings,
    figures=(
        Figure(
            "comfort.rms_deviation_degf",
            "Air from own setpoint",
            "°F RMS",
            2,
            better="lower",
            relative=False,
            in_report="always",
            in_summary="Air from own setpoint (degF RMS)",
            in_sweep="Air (degF RMS)",
            in_scorecard="Air (degF)",
            order=70,
        ),
        Figure(
            "comfort.worst_house_rms_degf",
            "Air in the worst house",
            "°F RMS",
            2,
            better="lower",
            relative=False,
            in_summary="Air in the worst house (degF RMS)",
            order=70,
        ),
        Figure(f"comfort.{_DISCOMFORT}", "Too warm or too cold", "°F·h", 1, better="lower", relative=False, order=70),
        Figure(
            "water_heaters.rms_deviation_degf",
            "Tanks from own setpoint",
            "°F RMS",
            2,
            better="lower",
            relative=False,
            in_scorecard="Water (degF)",
            order=70,
        ),
    ),
)
