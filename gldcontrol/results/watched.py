"""What every run watches between its readings, so that its metrics see each solution of the engine.

The statistics of each step go into the table `within_steps`, whose columns are called `QUANTITY.STATISTIC`. A
property's own name stands for its real part. Only what a metric or Appendix B of the TE Challenge needs is kept: a link
has its mean power and the loading of its worst conductor, but nothing by phase, which would multiply the folder's size.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import FEEDER
from gldcontrol.core.within import (
    MEAN_LOADING,
    SQUARED_LOADING,
    VOLTAGE,
    Addend,
    Part,
    Quantity,
    Statistic,
    Watch,
    WatchedMeter,
)
from gldcontrol.devices import ev_charger
from gldcontrol.devices.thermostat import heat_sources
from gldcontrol.devices.water_heater import WaterHeaters, temperature_and_own
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import LOW_VOLTAGE_UP_TO_V, SERVICE_V
from gldcontrol.results import probes
from gldcontrol.results.assets import assets_of, watched_link
from gldcontrol.results.probes import INVERTER_POWER, Term

DEAD_PU = 10 / SERVICE_V
BANDS = {
    "below_range_b": (-1, 110.0),
    "below_range_a": (-1, 114.0),
    "above_range_a": (1, 126.0),
    "above_range_b": (1, 127.0),
}
"""The side and limit of each band of service voltage up to 600 V, on a 120 V basis."""
MEDIUM_VOLTAGE_BANDS = BANDS | {"below_range_b": (-1, 114.0), "below_range_a": (-1, 117.0)}
ROUND_OFF_V = 1e-9
"""A voltage is in a band only if it passes the limit by more than this."""

HVAC_KW, HEATER_KW, COMPRESSOR_STARTS = "hvac_load", "actual_load", "compressor_count"
COMPRESSOR_ON = "compressor_on"
"""The quantity that is 1 while an air conditioner or a heat pump runs."""
DRAW_GPM = WaterHeaters.QUANTITIES["draw_gpm"]
DRAW_BELOW_GPM = {degf: f"{DRAW_GPM}_below_{degf}" for degf in (110, 115)}
"""By a temperature in degF, the quantity of the hot water that is drawn while a tank's outlet is colder."""
OUTDOOR_DEGF = "outdoor_temperature"
"""The quantity of the air's temperature, by climate object."""
TOTAL = "total"
"""The quantity of the sums over the whole feeder, in kW or kvar. Their labels are those of `_totals`."""
FEEDER_KW, CUSTOMER_KW, HOUSE_KW = "feeder_kw", "customer_kw", "house_kw"
"""The power into each of several feeders, each customer's own net power, and the load behind each house's meter."""

_RANGE: tuple[Statistic, ...] = ("mean", "min", "max")
_REAL_PROPERTIES = (probes.METER_POWER, probes.REACTIVE_POWER)


def limits_v(base_v: Floats) -> Floats:
    """ANSI C84.1's limits for each meter's class, on a 120 V basis, as bands by meters."""
    low, medium = (np.array([[limit] for _, limit in bands.values()]) for bands in (BANDS, MEDIUM_VOLTAGE_BANDS))
    return np.where(base_v > LOW_VOLTAGE_UP_TO_V, medium, low)


def quantity_of(prop: str, part: Part = "real") -> str:
    """Return the name of the quantity that is this part of a property."""
    return prop if part == "real" else f"{prop}.{part}"


def is_double(column: str) -> bool:
    """Say whether a column is stored with all its digits, as the totals and the means that make up energies are.

    Seven digits are enough for the rest, and take less than half of the space.
    """
    quantity, _, statistic = column.rpartition(".")
    is_energy = statistic == "mean" and quantity not in (VOLTAGE, HOUSE_KW) and not quantity.endswith("temperature")
    return (is_energy and column not in (MEAN_LOADING, SQUARED_LOADING)) or quantity in (TOTAL, FEEDER_KW)


def standard_watch(feeder: Feeder) -> Watch:
    """Return the watch of every device, the energy balance's terms and sums, the voltages and the assets' loading."""
    found, quantities = probes.devices(feeder.catalog, feeder.houses), dict[str, Quantity]()

    def watch(prop: str, names: Iterable[str], statistics: tuple[Statistic, ...], part: Part = "real") -> None:
        sums = quantities.setdefault(quantity_of(prop, part), Quantity(statistics, {})).sums
        sums.update({name: [Addend(prop, name, part)] for name in names})

    inverters = [*found.pv_inverters, *found.batteries, *found.other_inverters]
    watch(INVERTER_POWER, inverters, _RANGE)
    watch(INVERTER_POWER, inverters, _RANGE, "imag")
    watch(INVERTER_POWER, inverters, ("max",), "abs")
    watch(INVERTER_POWER, found.batteries, ("mean", "max"), "positive")
    watch(INVERTER_POWER, found.batteries, ("mean", "max"), "negative")
    watch(HVAC_KW, found.houses, _RANGE)
    watch(COMPRESSOR_STARTS, found.houses, ("gain",))
    watch("air_temperature", found.houses, _RANGE)
    watch(HEATER_KW, found.water_heaters, (*_RANGE, "starts"))
    for heater in found.water_heaters:
        watch(temperature_and_own(feeder.catalog, heater)[0], [heater], _RANGE)
    watch(ev_charger.POWER_KW, found.ev_chargers, _RANGE)
    watch(ev_charger.CHARGE_PERCENT, found.ev_chargers, ("max",))
    watch(DRAW_GPM, found.water_heaters, ("mean",))
    for degf, quantity in DRAW_BELOW_GPM.items():
        quantities[quantity] = Quantity(("mean",), _draws_below(feeder, found.water_heaters, degf))
    quantities[COMPRESSOR_ON] = Quantity(("short_runs",), _compressors(feeder, found.houses))

    head, losses = probes.head_power(feeder), probes.losses(feeder)
    flows = dict(zip(feeder.meters, probes.meter_flows(feeder, feeder.meters), strict=True))
    for term in probes.flattened([*head, *probes.unmetered_power(feeder), *flows.values(), *losses]):
        if term.property != probes.METER_ENERGY:
            watch(term.property, [term.name], ("mean",))
    for term in head:
        if term.property not in _REAL_PROPERTIES:
            watch(term.property, [term.name], ("mean",), "imag")

    customers = {meter: _addends([flow]) for meter, flow in flows.items()}
    house_loads = _house_loads(feeder, found.houses)
    quantities[CUSTOMER_KW] = Quantity(("min", "max"), customers)
    quantities[HOUSE_KW] = Quantity(_RANGE, house_loads)
    quantities[FEEDER_KW] = Quantity(_RANGE, _by_feeder(feeder, head))
    quantities[TOTAL] = Quantity(_RANGE, _totals(found, head, losses, house_loads.values()))
    climates = feeder.catalog.of_kind("climate") if feeder.catalog.of_kind("transformer") else []
    quantities[OUTDOOR_DEGF] = Quantity(("mean",), {name: [Addend("temperature", name)] for name in climates})
    links = {asset.name: watched_link(feeder, asset) for asset in assets_of(feeder)}
    return Watch({key: quantity for key, quantity in quantities.items() if quantity.sums}, _meters(feeder), links=links)


def _addends(terms: Iterable[Term], reactive: bool = False) -> list[Addend]:
    """Return the real part of the terms' sum in kW, or its imaginary part in kvar. A counter gives way to its power."""
    addends = []
    for term in probes.flattened(terms):
        prop = probes.METER_POWER if term.property == probes.METER_ENERGY else term.property
        factor = term.factor * (-1j if reactive else 1) / 1000
        if factor.real:
            addends.append(Addend(prop, term.name, "real", factor.real))
        if factor.imag and prop not in _REAL_PROPERTIES:
            addends.append(Addend(prop, term.name, "imag", -factor.imag))
    return addends


def _draws_below(feeder: Feeder, heaters: Sequence[str], degf: float) -> dict[str, list[Addend]]:
    outlets = {heater: temperature_and_own(feeder.catalog, heater)[0] for heater in heaters}
    return {heater: [Addend(DRAW_GPM, heater, while_below=(outlet, degf))] for heater, outlet in outlets.items()}


def _compressors(feeder: Feeder, houses: Sequence[str]) -> dict[str, list[Addend]]:
    """The engine's flag for heating is also that of a furnace, so it counts only for a heat pump."""
    has_heat_pump = heat_sources(feeder.catalog, np.array(houses, object)) == "HEAT_PUMP"
    return {
        house: [Addend("is_COOL_on", house), *([Addend("is_HEAT_on", house)] if heats else ())]
        for house, heats in zip(houses, has_heat_pump, strict=True)
    }


def _house_loads(feeder: Feeder, houses: Sequence[str]) -> dict[str, list[Addend]]:
    """Return, by meter, its own net power plus the output of the inverters behind it."""
    meters = [meter for meter in dict.fromkeys(map(feeder.meter_of, houses)) if meter]
    terms = {meter: [flow] for meter, flow in zip(meters, probes.meter_flows(feeder, meters), strict=True)}
    for output in probes.inverter_outputs(feeder):
        terms.get(feeder.meter_of(output.name), []).append(output)
    return {meter: _addends(own) for meter, own in terms.items()}


def _by_feeder(feeder: Feeder, head: Iterable[Term]) -> dict[str, list[Addend]]:
    sums: dict[str, list[Addend]] = {}
    for term in head:
        if name := feeder.catalog.setting(term.name, FEEDER):
            sums.setdefault(name, []).extend(_addends([term]))
    return sums


def _totals(
    found: probes.Devices, head: list[Term], losses: list[Term], house_loads: Iterable[list[Addend]]
) -> dict[str, list[Addend]]:
    def output(inverters: Iterable[str], part: Part) -> list[Addend]:
        return [Addend(INVERTER_POWER, name, part, 1 / 1000) for name in inverters]

    totals = {
        "head_kw": _addends(head),
        "head_kvar": _addends(head, reactive=True),
        "losses_kw": _addends(losses),
        "losses_kvar": _addends(losses, reactive=True),
        "houses_kw": [addend for addends in house_loads for addend in addends],
        "hvac_kw": [Addend(HVAC_KW, name) for name in found.houses],
        "water_heaters_kw": [Addend(HEATER_KW, name) for name in found.water_heaters],
        "evs_kw": [Addend(ev_charger.POWER_KW, name) for name in found.ev_chargers],
        "pv_kw": output(found.pv_inverters, "real"),
        "pv_kvar": output(found.pv_inverters, "imag"),
        "charge_kw": output(found.batteries, "negative"),
        "discharge_kw": output(found.batteries, "positive"),
        "batteries_kvar": output(found.batteries, "imag"),
    }
    return {label: addends for label, addends in totals.items() if addends}


def _meters(feeder: Feeder) -> dict[str, WatchedMeter]:
    meters = [meter for meter in feeder.meters if feeder.bus(meter).base_v > 0 and feeder.voltage_properties(meter)]
    base_v = np.array([feeder.bus(meter).base_v for meter in meters])
    margins_v = np.array([[side * ROUND_OFF_V] for side, _ in BANDS.values()])
    limits = np.vstack([(limits_v(base_v) + margins_v) / SERVICE_V * base_v, DEAD_PU * base_v])
    return {
        meter: WatchedMeter(meter, tuple(feeder.voltage_properties(meter)), tuple(own))
        for meter, own in zip(meters, limits.T.tolist(), strict=True)
    }
