"""No inverter and no EV charger may pass the rating that the model gives it."""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices import ev_charger, inverter
from gldcontrol.devices.model_text import keyword, numbers
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.metrics.readings import Absent, is_watched, over_run, recorded_times, require, solved_readings
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import quantity_of

RATING_PERCENT = 2.0
"""The engine sets a device's current from the voltage of the iteration before, so its power can be a little off."""

_INVERTER_RATING = inverter.QUANTITIES["rating_va"]
_CHARGER_RATING = ev_charger.EvChargers.QUANTITIES["rated_w"]


def _is_older_type(catalog: Catalog, name: str) -> bool:
    return keyword(catalog, name, "inverter_type", "FOUR_QUADRANT") != "FOUR_QUADRANT"


def _rated_inverters(feeder: Feeder) -> list[str]:
    """An inverter of an older type has no rating unless the model states one."""
    catalog = feeder.catalog
    return [n for n in feeder.inverters if catalog.setting(n, _INVERTER_RATING) or not _is_older_type(catalog, n)]


def unstated(catalog: Catalog, names: Sequence[str], prop: str) -> list[str]:
    """Return those for which the model gives this setting no plain number, so that the engine must be asked."""
    return [name for name, value in zip(names, numbers(catalog, names, prop, np.nan), strict=True) if np.isnan(value)]


def stated_or_read(run: Reader, names: Sequence[str], prop: str) -> Floats:
    """Return a setting of each device: the model's number, or else the highest that the engine showed."""
    values = numbers(run.catalog, names, prop, np.nan)
    if asked := unstated(run.catalog, names, prop):
        values[np.isnan(values)] = _highest(run, prop, asked)
    return values


def _highest(run: Reader, prop: str, names: Sequence[str]) -> Floats:
    """Return the largest magnitude of each one's readings."""
    recorded_times(run)
    highest = np.full(len(names), np.nan)
    for values in solved_readings(run, {prop: names}):
        highest = np.fmax(highest, np.fmax.reduce(np.abs(values), initial=np.nan))
    return highest


def _peaks(run: Reader, prop: str, quantity: str, names: Sequence[str]) -> Floats:
    """Return the highest of all the engine's solutions, or that of the readings if the run has nothing else."""
    column = f"{quantity}.max"
    return over_run(run, column, names) if is_watched(run, column, names) else _highest(run, prop, names)


def inverter_ratings(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    require(list(run.feeder.inverters), "inverter")
    names, catalog = _rated_inverters(run.feeder), run.catalog
    unjudged = sorted(set(run.feeder.inverters) - set(names))
    if names:
        ratings_kva = stated_or_read(run, names, _INVERTER_RATING) * inverter.phase_counts(catalog, names) / 1000
        peaks_kva = _peaks(run, inverter.OUTPUT, quantity_of(inverter.OUTPUT, "abs"), names) / 1000
        unjudged += [names[row] for row in np.flatnonzero(np.isnan(peaks_kva) | ~(ratings_kva > 0))]
        for name, peak_kva, rating_kva in _beyond(names, peaks_kva, ratings_kva):
            advice = (
                "its control mode does not limit its output, an inverter_manufacturer has replaced its rating,"
                " or its rating was raised during the run",
                "check its four_quadrant_control_mode and inverter_manufacturer, and what writes to it",
            )
            if _is_older_type(catalog, name):
                advice = (
                    f"the engine ignores rated_power on an inverter of type {keyword(catalog, name, 'inverter_type')}",
                    "set its inverter_type to FOUR_QUADRANT, or make its source smaller",
                )
            seen = f"{name} reached {peak_kva:,.1f} kVA, and its rating (rated_power) is {rating_kva:,.4g} kVA"
            yield Finding(name, peak_kva, rating_kva, "kVA", seen, *advice)
    if unjudged:
        raise Absent(f"the rating or the output of {some_of(unjudged)} is not known")


def charger_ratings(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    require(names := _chargers(run.feeder), "EV charger")
    ratings_kw = _highest(run, _CHARGER_RATING, names) / 1000
    peaks_kw = _peaks(run, ev_charger.POWER_KW, ev_charger.POWER_KW, names)
    for name, peak_kw, rating_kw in _beyond(names, peaks_kw, ratings_kw):
        yield Finding(
            name,
            peak_kw,
            rating_kw,
            "kW",
            f"{name} charged at {peak_kw:,.1f} kW, and its rating (maximum_charge_rate) is {rating_kw:,.4g} kW",
            "a controller has written a higher maximum_charge_rate than the model's",
            "keep the command within the rating, as EvChargers.charge does",
        )
    if unknown := [names[row] for row in np.flatnonzero(np.isnan(peaks_kw + ratings_kw))]:
        raise Absent(f"the rating or the power of {some_of(unknown)} is not known")


def _beyond(names: Sequence[str], peaks: Floats, ratings: Floats) -> Iterator[tuple[str, float, float]]:
    for row in np.flatnonzero((ratings > 0) & (peaks > (1 + RATING_PERCENT / 100) * ratings)).tolist():
        yield names[row], peaks[row], ratings[row]


def _chargers(feeder: Feeder) -> list[str]:
    return feeder.catalog.of_kind("evcharger_det")


def _inverter_readings(feeder: Feeder) -> Addresses:
    return {_INVERTER_RATING: unstated(feeder.catalog, _rated_inverters(feeder), _INVERTER_RATING)}


INVERTER_RATINGS = AuditCheck(
    "inverter_ratings",
    "the inverters' ratings",
    inverter_ratings,
    applies=lambda run: run.feeder.inverters,
    readings=_inverter_readings,
)
CHARGER_RATINGS = AuditCheck(
    "charger_ratings",
    "the EV chargers' ratings",
    charger_ratings,
    applies=lambda run: _chargers(run.feeder),
    readings=lambda feeder: {_CHARGER_RATING: _chargers(feeder)},
)
