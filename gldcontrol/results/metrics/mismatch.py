"""How far the two segments at each joint disagree.

Both have simulated the hours before their joint. The earlier one has been running for long, and the later one has had
only its overlap in which to forget the model's initial state. What still differs is what the joint gets wrong. Every
difference is the later segment's value less the earlier one's.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.devices import battery, ev_charger, water_heater
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent, has_total, total_by_step
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.stored import gained_at_joints_kwh, stores_of
from gldcontrol.results.pieces.joints import JOINTS, at_joints
from gldcontrol.results.pieces.layout import PIECES, Stretch, joints_s
from gldcontrol.results.probes import devices
from gldcontrol.results.reader import Reader

OVERLAPS = "overlaps"
"""The key, within the manifest's plan, of the feeder's mean load in both segments before each joint."""
_HEAD = "head_kw"


def overlaps(pieces: Mapping[str, Reader], layout: Sequence[Stretch]) -> list[dict[str, float]]:
    """Return the mean load of both segments at each joint, over the time before it that both have recorded."""
    if not all(has_total(piece, _HEAD) for piece in pieces.values()):
        return []
    load_kw = {name: total_by_step(piece, _HEAD, "mean") for name, piece in pieces.items()}
    found = []
    for earlier, later in pairwise(layout):
        clock = pieces[later.piece].clock
        steps = (later.start_s - clock.start_s) // clock.step_s
        means_kw = load_kw[earlier.piece][-steps:].mean(), load_kw[later.piece][:steps].mean()
        found.append({"span_s": steps * clock.step_s, "earlier_kw": float(means_kw[0]), "later_kw": float(means_kw[1])})
    return found


def mismatch(run: Reader, sheet: Sheet) -> None:
    """Give a row for each joint, and the largest figure of any joint as the total."""
    if OVERLAPS not in run.manifest.get(PIECES, {}):
        return
    joints = [run.clock.local(time_s).isoformat() for time_s in joints_s(run.manifest).tolist()]
    sheet.total(JOINTS, count=len(joints))

    def give(**columns: Floats) -> None:
        sheet.table(JOINTS, joints, **columns)
        sheet.total(JOINTS, **{key: float(np.abs(column).max()) for key, column in columns.items()})

    with sheet.giving(JOINTS, _HEAD):
        if not (compared := run.manifest[PIECES][OVERLAPS]):
            raise Absent("the power at the feeder's head is not known")
        earlier_kw, later_kw = (np.array([each[key] for each in compared]) for key in ("earlier_kw", "later_kw"))
        sheet.table(JOINTS, joints, earlier_head_kw=earlier_kw, later_head_kw=later_kw)
        give(head_kw=later_kw - earlier_kw)
    for key, readings, factor in _states(run):
        sides = [at_joints(run, prop, names) for prop, names in readings.items()]
        jumps = factor * np.hstack([later - earlier for earlier, later in sides])
        give(**{key: jumps.mean(axis=1), f"worst_{key}": np.abs(jumps).max(axis=1)})
    if stores := stores_of(run):
        stored_kwh = np.sum([gained_at_joints_kwh(run, store).sum(axis=1) for store in stores], axis=0)
        give(stored_kwh=stored_kwh)
        sheet.total(JOINTS, net_stored_kwh=float(stored_kwh.sum()))


def _states(run: Reader) -> Iterator[tuple[str, dict[str, list[str]], float]]:
    """Yield each state that the feeder has: its key, its objects by property, and the factor to the key's unit."""
    found, tanks = devices(run.catalog, run.houses), dict[str, list[str]]()
    for name in found.water_heaters:
        tanks.setdefault(water_heater.temperature_and_own(run.catalog, name)[0], []).append(name)
    for key, readings, factor in (
        ("air_degf", {"air_temperature": found.houses}, 1),
        ("tank_degf", tanks, 1),
        ("battery_charge_percent", {battery.CHARGE: list(filter(None, found.batteries.values()))}, 100),
        ("ev_charge_percent", {ev_charger.CHARGE_PERCENT: found.ev_chargers}, 1),
    ):
        if any(readings.values()):
            yield key, readings, factor


def _figure(key: str, what: str, unit: str, decimals: int) -> Figure:
    title = f"Mismatch at joints: {what}"
    in_summary = f"{title} ({unit})"
    return Figure(f"{JOINTS}.{key}", title, unit, decimals, relative=False, in_summary=in_summary, optional=True)


FIGURES = {
    _HEAD: _figure(_HEAD, "load", "kW", 2),
    "air_degf": _figure("air_degf", "air", "degF", 2),
    "tank_degf": _figure("tank_degf", "tanks", "degF", 2),
    "battery_charge_percent": _figure("battery_charge_percent", "batteries", "%", 1),
    "ev_charge_percent": _figure("ev_charge_percent", "EVs", "%", 1),
    "stored_kwh": _figure("stored_kwh", "stored energy", "kWh", 1),
}
"""By their columns in the table of joints."""
METRICS = MetricGroup((JOINTS,), mismatch, order=900, figures=tuple(FIGURES.values()))
