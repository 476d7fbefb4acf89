"""Commercial buildings: what they used, and how far their zones left the comfort band."""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.devices.building import BUILDING, FAN, QUANTITIES, ZONE
from gldcontrol.results.metrics.groups import MetricGroup
from gldcontrol.results.metrics.readings import readings, recorded_times, solved_readings
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_AIR, _OWN = QUANTITIES[ZONE]["air_degf"], QUANTITIES[ZONE]["own_cooling_degf"]


def buildings(run: Reader, sheet: Sheet) -> None:
    if run.catalog.of_kind(FAN):
        sheet.total("buildings", emulated=True)
    if not (names := run.catalog.of_kind(BUILDING)):
        return
    with sheet.giving("buildings", "energy_kwh", "hvac_energy_kwh", "comfort_violation_degf"):
        recorded_times(run)
        wanted = {QUANTITIES[BUILDING][quantity]: names for quantity in ("hvac_kw", "other_kw")}
        sums_kw = np.sum([chunk.sum(axis=0) for chunk in solved_readings(run, wanted)], axis=0)
        hvac_kwh, other_kwh = np.split(sums_kw * run.clock.step_s / 3600, 2)
        sheet.table("buildings", names, energy_kwh=hvac_kwh + other_kwh, hvac_energy_kwh=hvac_kwh)
        sheet.total("buildings", energy_kwh=(hvac_kwh + other_kwh).sum(), hvac_energy_kwh=hvac_kwh.sum())
        bands = comfort_bands(run)
        if zones := run.catalog.of_kind(ZONE):
            tops = np.array([bands.get(run.catalog.entries[zone].parent, (0, 0))[1] for zone in zones])
            worst = np.max([(off - tops).max(axis=0, initial=0) for _, off in zone_deviations(run, zones)], axis=0)
            sheet.table("zones", zones, comfort_violation_degf=worst)
            sheet.total("buildings", comfort_violation_degf=worst.max())


def zone_deviations(run: Reader, zones: Sequence[str]) -> Iterator[tuple[Ints, Floats]]:
    """Yield each zone's air temperature less its own cooling setpoint."""
    for times_s, numbers in readings(run, {_AIR: zones, _OWN: zones}):
        air_degf, own_degf = np.hsplit(numbers.real, 2)
        yield times_s, air_degf - own_degf


def comfort_bands(run: Reader) -> dict[str, tuple[float, float]]:
    """Return, for each building, the range around the own setpoints that its controller was given."""
    tables = run.manifest.get("scenario", {}).get("controllers", {}).values()
    first = next(iter(run.catalog.of_kind(BUILDING)), "")
    return {t.get("building", first): (t["range_low"], t["range_high"]) for t in tables if t.get("kind") == "building"}


METRICS = MetricGroup(("buildings",), buildings, order=120)
