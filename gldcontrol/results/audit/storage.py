"""The energy in batteries, EVs and tanks must follow the power that flows into them.

The change of the stored energy in a step must lie between what the step's lowest and highest power would give. What
lies outside is unexplained, and is added up over the run with its sign. Where a run has only samples, the readings at
the step's two ends stand for that range. A step that begins at a joint between two pieces of a run is left out.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.devices import battery, ev_charger, inverter, storage, water_heater
from gldcontrol.devices.model_text import numbers
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.results import probes
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.audit.network import more_or_less, require_numbers
from gldcontrol.results.audit.ratings import stated_or_read, unstated
from gldcontrol.results.metrics.readings import (
    Absent,
    is_watched,
    over_run,
    recorded_times,
    require,
    solved_readings,
    statistics,
    steps,
)
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.stored import depleted_from
from gldcontrol.results.pieces.layout import joints_s
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import HEATER_KW

THROUGHPUT_PERCENT = 2.0
"""The engine's efficiencies move a little with the charge and the voltage, while the check takes them as fixed."""
CAPACITY_PERCENT = 0.5
"""The engine moves the charge in whole seconds, and it may lag the power by one solution."""
TANK_DEGF = 5.0
"""A tank may warm by this much unexplained. The engine rounds a nearly full tank up, and a room can warm a cold one."""

_AT_LIMIT_WITHIN = 1e-3
_BATTERY = battery.Batteries.QUANTITIES
_EV = ev_charger.EvChargers.QUANTITIES


class _Ledger:
    """What each store gained, and how much of that its flows leave unexplained."""

    def __init__(self, run: Reader, names: Sequence[str]) -> None:
        self._names, self._step_h = names, run.clock.step_s / 3600
        self._unexplained_kwh, self._throughput_kwh, self._capacity_kwh = np.zeros((3, len(names)))
        self._is_unbroken = ~np.isin(recorded_times(run)[:-1], joints_s(run.manifest))
        """For each step that is yet to be entered, whether one engine took the readings at both of its ends."""

    def add(self, gain_kwh: Floats, inflows_kw: tuple[Floats, Floats], capacity_kwh: Floats, counts: Bools) -> None:
        """Enter steps by stores. `inflows_kw` are the two ends of the range of power, in either order."""
        is_unbroken, self._is_unbroken = np.split(self._is_unbroken, [len(gain_kwh)])
        counts = counts & is_unbroken[:, None]
        least_kwh, most_kwh = np.minimum(*inflows_kw) * self._step_h, np.maximum(*inflows_kw) * self._step_h
        self._unexplained_kwh += (gain_kwh - np.clip(gain_kwh, least_kwh, most_kwh)).sum(axis=0, where=counts)
        self._throughput_kwh += np.abs(gain_kwh).sum(axis=0, where=counts)
        self._capacity_kwh = capacity_kwh[-1]

    def findings(self, flow: str, cause: str, remedy: str) -> Iterator[Finding]:
        limits_kwh = (THROUGHPUT_PERCENT * self._throughput_kwh + CAPACITY_PERCENT * self._capacity_kwh) / 100
        for row in np.flatnonzero(np.abs(self._unexplained_kwh) > limits_kwh).tolist():
            name, kwh = self._names[row], self._unexplained_kwh[row]
            seen = f"{name} ended with {more_or_less(kwh)} than {flow} explains"
            yield Finding(name, kwh, limits_kwh[row], "kWh", seen, cause, remedy)
        require_numbers(self._unexplained_kwh)


def _steps_with_range(
    run: Reader, power: str, of_power: Sequence[str], properties: Sequence[str], names: Sequence[str]
) -> Iterator[tuple[tuple[Floats, Floats], list[Floats], list[Floats]]]:
    """Yield, in chunks, the lowest and the highest `power` of each step, and the `properties` at its start and end."""
    extremes = dict.fromkeys((f"{power}.min", f"{power}.max"), of_power)
    has_extremes = is_watched(run, f"{power}.min", of_power)
    watched = (row for _, chunk in statistics(run, extremes) for row in chunk) if has_extremes else iter(())
    for before, after in steps(run, {power: of_power} | dict.fromkeys(properties, names)):
        (first, *at_start), (last, *at_end) = (np.hsplit(each.real, 1 + len(properties)) for each in (before, after))
        powers = [first, last]
        if len(rows := list(islice(watched, len(first)))) == len(first):
            powers += np.hsplit(np.array(rows), 2)
        yield (np.min(powers, axis=0), np.max(powers, axis=0)), at_start, at_end


def _cells(feeder: Feeder) -> dict[str, str]:
    """Return each battery by its inverter."""
    return probes.devices(feeder.catalog, feeder.houses).batteries


def _battery_readings(feeder: Feeder) -> Addresses:
    cells = {name: cell for name, cell in _cells(feeder).items() if cell}
    settings = (_BATTERY["rating_va"], _BATTERY["efficiency"])
    of_inverters = {prop: unstated(feeder.catalog, list(cells), prop) for prop in settings}
    return of_inverters | {_BATTERY["round_trip"]: list(cells.values())}


def battery_energy(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Set each battery's charge against its inverter's power, less the losses of both."""
    require(inverters := list(cells := _cells(run.feeder)), "battery")
    if unknown := [name for name in inverters if not cells[name]]:
        raise Absent(f"the battery of {some_of(unknown)} is not known")
    names = list(cells.values())
    rating_va = stated_or_read(run, inverters, _BATTERY["rating_va"]) * inverter.phase_counts(run.catalog, inverters)
    efficiency = stated_or_read(run, inverters, _BATTERY["efficiency"])
    reserve = np.nan_to_num(numbers(run.catalog, inverters, "soc_reserve", 0))
    of_cells = [_BATTERY[quantity] for quantity in ("charge", "capacity_wh", "round_trip")]
    ledger = _Ledger(run, names)
    for outputs_w, (start, _, _), at_end in _steps_with_range(run, inverter.OUTPUT, inverters, of_cells, names):
        end, capacity_wh, round_trip = at_end
        with np.errstate(invalid="ignore", divide="ignore"):
            most_kw, least_kw = (-battery.cell_power_w(w, rating_va, efficiency, round_trip) / 1e3 for w in outputs_w)
        # A battery may be given a command and reach its limit within one step, and then neither reading shows it.
        has_filled = (end > start) & (end >= 1 - _AT_LIMIT_WITHIN)
        has_emptied = (end < start) & (end <= reserve + _AT_LIMIT_WITHIN)
        gain_kwh = storage.battery_kwh(end - start, capacity_wh)
        ledger.add(gain_kwh, (least_kw, most_kw), capacity_wh / 1e3, ~has_filled & ~has_emptied)
    yield from ledger.findings(
        "its inverter's power",
        "the engine does not model its charge, or a player or a controller has written its state_of_charge",
        "give it use_internal_battery_model TRUE and a FOUR_QUADRANT inverter, and leave its charge to the engine",
    )


def _chargers(run: Reader) -> list[str]:
    return probes.devices(run.catalog, run.houses).ev_chargers


def ev_energy(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Set what each vehicle gained against its charger's power. Its trips only take energy, and are not judged."""
    require(names := _chargers(run), "EV charger")
    properties = [_EV[quantity] for quantity in ("charge_percent", "capacity_kwh", "efficiency")]
    ledger = _Ledger(run, names)
    for range_kw, (start, _, _), at_end in _steps_with_range(run, ev_charger.POWER_KW, names, properties, names):
        end, size_kwh, efficiency = at_end
        has_driven, has_filled = end < start, (end > start) & (end >= 100 * (1 - _AT_LIMIT_WITHIN))
        gain_kwh = storage.ev_kwh(end - start, size_kwh, efficiency)
        ledger.add(gain_kwh, range_kw, size_kwh, ~has_driven & ~has_filled)
    yield from ledger.findings(
        "its charger's power",
        "a player or a controller has written its charge, or it charges away from home",
        "leave battery_SOC and battery_capacity to the engine, and check work_charging_available",
    )


def _tanks(run: Reader) -> list[str]:
    return probes.devices(run.catalog, run.houses).water_heaters


def tank_temperatures(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Look for tanks whose water is no longer liquid, which is how the engine's model of a tank diverges."""
    require(tanks := _tanks(run), "water heater")
    recorded_times(run)
    freezing, boiling = water_heater.SETPOINT_BOUNDS_DEGF
    by_property: dict[str, list[str]] = {}
    for name in tanks:
        by_property.setdefault(water_heater.temperature_and_own(run.catalog, name)[0], []).append(name)
    for prop, names in by_property.items():
        lowest, highest = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        for degf in solved_readings(run, {prop: names}):
            lowest = np.fmin(lowest, np.fmin.reduce(degf.real, initial=np.inf))
            highest = np.fmax(highest, np.fmax.reduce(degf.real, initial=-np.inf))
        for row in np.flatnonzero((lowest < freezing) | (highest > boiling)):
            name, (reached, limit) = (
                names[row],
                (highest[row], boiling) if highest[row] > boiling else (lowest[row], freezing),
            )
            advice = (
                "its thermostat is overridden, or its draw or its element is too large for its volume",
                "check its re_override, water_demand, heating_element_capacity and tank_volume",
            )
            if water_heater.is_layered(run.catalog, name):
                advice = (
                    "the equations of a MULTILAYER tank diverge if its step is too long for its draw",
                    "give it a shorter discrete_step_size, or another waterheater_model",
                )
            yield Finding(name, reached, limit, "degF", f"the water in {name} reached {reached:,.4g} degF", *advice)
        require_numbers(np.where(lowest <= highest, 0, np.nan))


def _plain_tanks(run: Reader) -> list[storage.Store]:
    """Return the resistive tanks whose heat can be told. Two readings do not tell that of a MULTILAYER tank."""
    tanks = [name for name in _tanks(run) if not water_heater.is_layered(run.catalog, name)]
    return storage.stores(run.catalog, (), tanks, ())


def tank_energy(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Look for tanks that gained more heat than their element gave. What they lose depends on the draw, and is free."""
    require([name for store in _plain_tanks(run) for name in store.names], "resistive water heater")
    (store,) = _plain_tanks(run)
    if not is_watched(run, f"{HEATER_KW}.mean", store.names):
        raise Absent("the tanks' powers are samples, one a step")
    given_kwh = over_run(run, f"{HEATER_KW}.mean", store.names) * run.clock.step_s / 3600
    gain_kwh = -depleted_from(run, store)
    volume_gal = stated_or_read(run, store.names, water_heater.WaterHeaters.QUANTITIES["volume_gal"])
    limits_kwh = THROUGHPUT_PERCENT / 100 * given_kwh + storage.heat_kwh(volume_gal, np.array(TANK_DEGF))
    for row in np.flatnonzero(gain_kwh - given_kwh > limits_kwh).tolist():
        name, excess_kwh = store.names[row], gain_kwh[row] - given_kwh[row]
        yield Finding(
            name,
            excess_kwh,
            limits_kwh[row],
            "kWh",
            f"{name} gained {more_or_less(excess_kwh)} heat than its element gave",
            "its breaker has tripped and the engine has let it heat on, or something has written its temperature",
            "look for the breaker in engine.log and raise its breaker_amps, or write its tank_setpoint instead",
        )


BATTERY_ENERGY = AuditCheck(
    "battery_energy",
    "the batteries' energy",
    battery_energy,
    applies=lambda run: _cells(run.feeder),
    readings=_battery_readings,
)
EV_ENERGY = AuditCheck("ev_energy", "the EVs' energy", ev_energy, applies=_chargers)
TANK_ENERGY = AuditCheck(
    "tank_energy", "the tanks' energy", tank_energy, applies=_plain_tanks, after="tank_temperatures"
)
TANK_TEMPERATURES = AuditCheck("tank_temperatures", "the tanks' temperatures", tank_temperatures, applies=_tanks)
