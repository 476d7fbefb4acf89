"""What stands behind one meter: a house, its loads and their daily patterns, and perhaps a battery, PV and an EV."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from math import ceil

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.generate.equipment import Shell, element_kw, hvac_capacities
from gldcontrol.generate.inverters import battery, inverter, solar_array
from gldcontrol.generate.site import SiteYear
from gldcontrol.generate.spec import Draws, FeederSpec
from gldcontrol.generate.syntax import glm_object

PLUG_LOAD_PU = {0: 0.55, 5: 0.65, 6: 0.9, 7: 1.05, 9: 0.9, 15: 1.05, 17: 1.45, 18: 1.65, 21: 1.3, 22: 0.95, 23: 0.7}
"""Per unit of the daily mean, from each hour until the next one listed."""

# A draw stays below what the element can heat as it flows. Above that the engine splits the tank into a hot and a cold
# zone, and heats it whatever the setpoint.
HOT_WATER_GPM = {
    "water_morning": {0: 0, 6: 0.28, 7: 0.14, 8: 0.02, 18: 0.1, 20: 0.03, 23: 0},
    "water_evening": {0: 0, 6: 0.04, 7: 0.12, 8: 0.01, 18: 0.12, 20: 0.26, 21: 0.08, 23: 0},
    "water_all_day": {0: 0, 7: 0.18, 9: 0.04, 12: 0.1, 13: 0.03, 18: 0.14, 19: 0.06, 22: 0},
}
HEAT_PUMP = {
    "heating_system_type": "HEAT_PUMP",
    "cooling_system_type": "ELECTRIC",
    "auxiliary_system_type": "ELECTRIC",
    "auxiliary_strategy": "DEADBAND",
}
_GAS_FURNACE = {"heating_system_type": "GAS", "cooling_system_type": "ELECTRIC", "auxiliary_system_type": "NONE"}
_DC_PER_AC = 1.2
_INLET_DEGF = {"summer": 75, "winter": 55}
_WINTER_SETPOINT_BELOW_SUMMER_DEGF = 8


def daily_schedule(name: str, from_hour: Mapping[int, float]) -> str:
    ends = [*list(from_hour)[1:], 24]
    spans = (f"  * {start}-{end - 1} * * * {from_hour[start]:g};" for start, end in zip(from_hour, ends, strict=True))
    return "\n".join([f"schedule {name} {{", *spans, "}"])


def _yearly_schedule(name: str, days: Sequence[date], values: Floats) -> str:
    """A value for each day. February is given 29 days, so that the schedule serves in any year."""
    rows = []
    for (month, value), run in groupby(zip(days, values.tolist(), strict=True), lambda pair: (pair[0].month, pair[1])):
        dates = [day for day, _ in run]
        last = 29 if (month, dates[-1].day, len(days)) == (2, 28, 365) else dates[-1].day
        rows.append(f"  * * {dates[0].day}-{last} {month} * {value:g};")
    return "\n".join([f"schedule {name} {{", *rows, "}"])


def schedules(site: SiteYear | None = None) -> list[str]:
    daily = [daily_schedule(name, values) for name, values in {"plug_load": PLUG_LOAD_PU, **HOT_WATER_GPM}.items()]
    if site is None:
        return daily
    # The engine takes at most 63 different values in a schedule, so these are rounded.
    return [
        *daily,
        _yearly_schedule("cooling_season", site.days, np.round(20 * site.cooling_season) / 20),
        _yearly_schedule("mains_water", site.days, np.round(site.mains_degf)),
    ]


def home(
    spec: FeederSpec,
    number: int,
    phases: str,
    meter: str = "",
    base_v: float = 120,
    size: float = 1,
    running_start: bool = False,
) -> Iterator[str]:
    """Yield the objects of one home, on a split-phase meter or on a single-phase one of this voltage.

    The meter has the home's own number, unless another is named. `size` scales the floor, the plug load and the PV.
    With `running_start`, the heat pump runs at the first instant if the air is on that side of its setpoint. That is so
    in half of the houses of a summer or a winter week.
    """
    meter = meter or f"meter_{number}"
    yield _house(number, meter, size, spec, Draws(spec.seed, f"house_{number}"), running_start)
    appliances = [_plug_load(number, size, spec, Draws(spec.seed, f"plug_load_{number}"))]
    if _is_among(spec.water_heater_share, number):
        circuit, place = _water_heater_circuit(phases, base_v)
        appliances.insert(place, _water_heater(number, spec, circuit, Draws(spec.seed, f"water_heater_{number}")))
    yield from appliances
    if _is_among(spec.battery_share, number):
        yield from _battery(number, meter, phases, Draws(spec.seed, f"battery_{number}"))
    if _is_among(spec.pv_share, number):
        yield from _pv(number, meter, size, phases, spec.pv_control_mode, Draws(spec.seed, f"pv_{number}"))
    if _is_among(spec.ev_share, number):
        yield _ev(number, spec, Draws(spec.seed, f"ev_{number}"))


def _is_among(share: float, number: int) -> bool:
    """Spread a share evenly over the houses, starting with the first."""
    return ceil(round(number * share, 6)) > ceil(round((number - 1) * share, 6))


def _house(number: int, meter: str, size: float, spec: FeederSpec, draws: Draws, running_start: bool) -> str:
    quality = draws.between(0, 1, 2)
    shell = Shell(area_sf=10 * round(size * draws.between(120, 280)), quality=quality)
    setpoint_degf, deadband_degf = draws.between(74, 79), draws.between(1.5, 3, 1)
    thermal_mass, over_sizing = draws.between(2.5, 5, 1), draws.between(0.15, 0.35, 2)
    gap_degf, burns_gas = draws.between(12, 14), _is_among(spec.gas_heating_share, number)
    heating: str | float
    cooling: str | float
    if spec.site:
        # Both setpoints pass together from the winter week's to the summer week's, so the gap between them stays.
        winter_degf = setpoint_degf - _WINTER_SETPOINT_BELOW_SUMMER_DEGF
        shift = f"cooling_season*{_WINTER_SETPOINT_BELOW_SUMMER_DEGF - gap_degf:g}"
        heating, cooling = f"{shift}+{winter_degf:g}", f"{shift}+{winter_degf + gap_degf:g}"
        # A run may start in any season, so the house starts between the two seasons' temperatures.
        setpoint_degf, mass_side = (setpoint_degf + winter_degf) / 2, 0
    elif spec.season == "winter":
        setpoint_degf -= _WINTER_SETPOINT_BELOW_SUMMER_DEGF
        heating, cooling, mass_side = setpoint_degf, setpoint_degf + gap_degf, -1
    else:
        heating, cooling, mass_side = setpoint_degf - gap_degf, setpoint_degf, 1
    air_degf = round(setpoint_degf + deadband_degf * draws.between(-0.5, 0.5, 2), 2)
    is_running = running_start and mass_side * (air_degf - setpoint_degf) > 0
    return glm_object(
        "house",
        f"house_{number}",
        parent=meter,
        **shell.properties,
        total_thermal_mass_per_floor_area=thermal_mass,
        **(_GAS_FURNACE if burns_gas else HEAT_PUMP),
        fan_type="ONE_SPEED",
        cooling_COP=shell.by_quality(3.2, 4.2),
        heating_COP=shell.by_quality(2.8, 3.6),
        over_sizing_factor=over_sizing,
        **(hvac_capacities(shell, spec.site, over_sizing, burns_gas) if spec.site else {}),
        cooling_setpoint=cooling,
        heating_setpoint=heating,
        thermostat_deadband=deadband_degf,
        air_temperature=air_degf,
        mass_temperature=round(setpoint_degf + mass_side * draws.between(0, 1, 1), 1),
        **({"system_mode": "COOL" if mass_side > 0 else "HEAT"} if is_running else {}),
    )


def _minutes(spec: FeederSpec, draws: Draws, earliest: float, latest: float) -> float:
    minutes = draws.between(earliest, latest)
    return 5 * round(minutes / 5) if spec.simple_loads else minutes


def _plug_load(number: int, size: float, spec: FeederSpec, draws: Draws) -> str:
    impedance, current, power = (0, 0, 1) if spec.simple_loads else (0.3, 0.2, 0.5)
    return glm_object(
        "ZIPload",
        f"plug_load_{number}",
        parent=f"house_{number}",
        schedule_skew=60 * _minutes(spec, draws, -60, 60),
        base_power=f"plug_load*{size * draws.between(0.6, 1.2, 2):.3g}",
        heatgain_fraction=0.8,
        impedance_fraction=impedance,
        current_fraction=current,
        power_fraction=power,
        impedance_pf=0.97,
        current_pf=0.95,
        power_pf=0.95,
    )


def _water_heater_circuit(phases: str, base_v: float) -> tuple[dict[str, str | float], int]:
    """Return the properties that wire a water heater, and its place among the appliances of its house.

    On a meter that is not split-phase, the engine heats the water by the voltage of one phase, whether the meter has
    it or not. That is phase A for a 240 V circuit, C for a house's first 120 V circuit, and B for its second.
    The element is rated at 240 V whatever the meter's base, so its load is scaled to the heat that it then gives.
    """
    if "S" in phases:
        return {}, 1
    load: dict[str, str | float] = {"impedance_fraction": (base_v / 240) ** 2}
    if "A" in phases:
        return load, 1
    return load | {"configuration": "IS110", "breaker_amps": 70}, int("B" in phases)


def _water_heater(number: int, spec: FeederSpec, circuit: Mapping[str, str | float], draws: Draws) -> str:
    setpoint_degf, deadband_degf = draws.between(120, 130), draws.between(4, 8)
    volume_gal, ua_btu_per_degf_h = draws.one_of((40, 50, 50, 65)), draws.between(2, 4, 1)
    start_degf = round(setpoint_degf + deadband_degf * draws.between(-0.45, 0.45, 2), 1)
    skew_s = 60 * _minutes(spec, draws, -90, 90)
    pattern, scale = draws.one_of(list(HOT_WATER_GPM)), draws.between(0.7, 1.25, 2)
    inlet: str | float = _INLET_DEGF[spec.season]
    heater_kw = 4.5
    if spec.site:
        rise_degf = setpoint_degf + deadband_degf / 2 - spec.site.mains_degf.min()
        inlet, heater_kw = "mains_water*1", element_kw(scale * max(HOT_WATER_GPM[pattern].values()), rise_degf)
    return glm_object(
        "waterheater",
        f"water_heater_{number}",
        parent=f"house_{number}",
        waterheater_model="ONEZNODE",
        heat_mode="ELECTRIC",
        location="GARAGE",
        tank_volume=volume_gal,
        tank_diameter=1.5,
        tank_UA=ua_btu_per_degf_h,
        heating_element_capacity=heater_kw,
        inlet_water_temperature=inlet,
        tank_setpoint=setpoint_degf,
        thermostat_deadband=deadband_degf,
        temperature=start_degf,
        schedule_skew=skew_s,
        water_demand=f"{pattern}*{scale:g}",
        **circuit,
    )


def _battery(number: int, meter: str, phases: str, draws: Draws) -> Iterator[str]:
    name = f"battery_inverter_{number}"
    yield inverter(name, meter, phases, "CONSTANT_PQ", rating_va=5000, real_w=0)
    yield battery(f"battery_{number}", name, capacity_wh=13500, draws=draws)


def _pv(number: int, meter: str, size: float, phases: str, mode: str, draws: Draws) -> Iterator[str]:
    name, rating_va = f"pv_inverter_{number}", round(size * draws.one_of((5000, 6000, 7600, 10000)), -2)
    # In CONSTANT_PQ, P_Out is a ceiling: the inverter gives that or what the sun allows, whichever is less.
    yield inverter(name, meter, phases, mode, rating_va, real_w=rating_va)
    yield solar_array(f"pv_{number}", name, _DC_PER_AC * rating_va, draws)


def _ev(number: int, spec: FeederSpec, draws: Draws) -> str:
    """A commuter's car on a level 2 charger. It charges as soon as it is home."""
    leaves_min, trip_min, returns_min = (_minutes(spec, draws, *span) for span in ((390, 510), (15, 45), (990, 1170)))
    at_work_min = leaves_min + trip_min
    charger_w, battery_kwh = draws.one_of((3300, 6600, 7200)), draws.one_of((40, 60, 75))
    charge_percent, miles_per_kwh = draws.between(80, 100), draws.between(3, 4.2, 1)

    def hhmm(minutes: float) -> float:
        return 100 * (minutes // 60) + minutes % 60

    return glm_object(
        "evcharger_det",
        f"ev_{number}",
        parent=f"house_{number}",
        configuration="IS220",
        breaker_amps=50,
        maximum_charge_rate=charger_w,
        charging_efficiency=0.9,
        battery_size=battery_kwh,
        battery_SOC=charge_percent,
        mileage_efficiency=miles_per_kwh,
        # The engine works the efficiency out again from this range in miles, whose default is a hybrid's 33.
        mileage_classification=battery_kwh * miles_per_kwh,
        travel_distance=draws.between(15, 60),
        arrival_at_work=hhmm(at_work_min),
        duration_at_work=60 * (returns_min - trip_min - at_work_min),
        arrival_at_home=hhmm(returns_min),
        duration_at_home=60 * (24 * 60 - returns_min + leaves_min),
        work_charging_available="FALSE",
    )
