"""An EV's days, in the terms of the engine's `evcharger_det`.

The engine's car goes from home to work and back for ever, and is plugged in whenever it is home. It reads the length
of each stay as that begins, and its distance at each departure. So a player rewrites these at each homecoming, which
is also when a driver would tell a charger when the car must be ready. Until then the timetable shows the last night.

The engine cannot leave a car unplugged. Each day's distance is therefore the one whose energy is charged in the night
that follows: none if the driver does not plug in, and that of several days when they next do.
"""

from bisect import bisect_left
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from math import ceil, lcm

from gldcontrol.adoption.trips import CHARGING_EFFICIENCY, Day, Vehicle
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.errors import InputError
from gldcontrol.formats.times import utc_label
from gldcontrol.generate.syntax import glm_object, reference
from gldcontrol.glm.model import Model

_PLAYED = ("arrival_at_home", "duration_at_home", "duration_at_work", "travel_distance")
_MARKS_S, _LONGEST_GRID_S = 300, 3600
_BREAKER_AMPS_PER_KW = 12
"""That is enough at 120 V, so the breaker holds on whatever service the house has."""


def grid_s(model: Model) -> int:
    """Return the interval of which a car's times are multiples. The engine would round any other time up, and slip."""
    step_s = model.minimum_timestep_s
    if step_s > _LONGEST_GRID_S:
        raise InputError(
            f"adoption.ev: a car cannot keep its times at a minimum_timestep of {step_s} s: use 3600 or less"
        )
    return marks_s if (marks_s := lcm(step_s, _MARKS_S)) <= _LONGEST_GRID_S else step_s * ceil(_MARKS_S / step_s)


def charger_objects(name: str, house: str, vehicle: Vehicle) -> list[str]:
    """Return the charger and its player. `set_timetable` completes them."""
    miles_per_kwh = vehicle.settings.ev_miles_per_kwh
    charger = glm_object(
        "evcharger_det",
        reference(name),
        parent=house,
        configuration="IS220",
        breaker_amps=ceil(_BREAKER_AMPS_PER_KW * vehicle.charger_kw),
        maximum_charge_rate=1000 * vehicle.charger_kw,
        charging_efficiency=CHARGING_EFFICIENCY,
        battery_size=vehicle.battery_kwh,
        mileage_classification=vehicle.battery_kwh * miles_per_kwh,
        work_charging_available="FALSE",
    )
    played, file = f'"{",".join(_PLAYED)}"', f'"{_player_file(name)}"'
    return [
        charger,
        glm_object("player", reference(f"{name}_trips"), parent=reference(name), property=played, file=file),
    ]


def _player_file(charger: str) -> str:
    return f"{charger}_trips.player"


def set_timetable(model: Model, name: str, vehicle: Vehicle, clock: Clock) -> None:
    """Place the car as it is at the clock's start, and write its days until the clock's end."""
    zone = model.zone.zone
    first, last = (datetime.fromtimestamp(time_s, zone).date() for time_s in (clock.start_s, clock.stop_s))
    days = vehicle.days(first - timedelta(2), last + timedelta(2), zone)
    days = days[max(number for number, day in enumerate(days) if day.returns_s <= clock.start_s) :]
    for key, value in _first_state(vehicle, days[0], days[1], clock.start_s, zone).items():
        model.document.assign(model.objects.blocks[name], key, f"{value:.10g}")
    rows = []
    for today, tomorrow in pairwise(days):
        at_work_s = tomorrow.returns_s - tomorrow.leaves_s - 2 * vehicle.drive_s
        miles = tomorrow.charged_kwh * vehicle.settings.ev_miles_per_kwh
        rest = f"{tomorrow.leaves_s - today.returns_s},{at_work_s},{miles:.4f}"
        begins_s = max(today.returns_s, clock.start_s)
        # If the clocks change, the arrival is told again by the new clock, so that the departure still follows from it.
        for time_s in (begins_s, *_clock_changes(begins_s, tomorrow.leaves_s, zone)):
            rows.append(f"{utc_label(time_s)},{_hhmm(today.returns_s, time_s, zone):.10g},{rest}\n")
    model.extra_files[_player_file(name)] = "".join(rows)


def _first_state(vehicle: Vehicle, last: Day, coming: Day, start_s: int, zone: tzinfo) -> dict[str, float]:
    """Return the charge at the start, and a timetable of 24 hours from which the engine finds where the car is."""
    at_work_s = coming.leaves_s + vehicle.drive_s
    if start_s < coming.leaves_s:
        gained_kwh = CHARGING_EFFICIENCY * vehicle.charger_kw * (start_s - last.returns_s) / 3600
        lacking_kwh = max(last.charged_kwh - gained_kwh, 0)
    else:
        lacking_kwh = coming.charged_kwh * (0.5 if start_s < coming.returns_s - vehicle.drive_s else 1)
    returns_s = last.returns_s if start_s < coming.leaves_s else coming.returns_s
    home_s = (coming.leaves_s - returns_s) % DAY_S
    return {
        "battery_SOC": 100 * (1 - lacking_kwh / vehicle.battery_kwh),
        "arrival_at_home": _hhmm(returns_s, start_s, zone),
        "duration_at_home": home_s,
        "arrival_at_work": _hhmm(at_work_s, start_s, zone),
        "duration_at_work": DAY_S - home_s - 2 * vehicle.drive_s,
    }


def _hhmm(time_s: int, now_s: int, zone: tzinfo) -> float:
    """Return the time of day of an instant, as the clock that holds now would show it."""
    now = datetime.fromtimestamp(now_s, zone)
    hours, seconds = divmod((3600 * now.hour + 60 * now.minute + now.second + time_s - now_s) % DAY_S, 3600)
    return 100 * hours + seconds / 60


def _clock_changes(start_s: int, stop_s: int, zone: tzinfo) -> list[int]:
    """Return the instant within a night at which daylight saving begins or ends, if there is one."""

    def offset(time_s: int) -> timedelta | None:
        return datetime.fromtimestamp(time_s, zone).utcoffset()

    if stop_s <= start_s or offset(stop_s) == offset(start_s):
        return []
    return [start_s + bisect_left(range(start_s, stop_s), True, key=lambda time_s: offset(time_s) != offset(start_s))]
