"""Checks of voltage: at the customers' meters, in the houses, and at the regulators."""

from collections.abc import Iterator

import numpy as np

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.devices.house_panel import VOLTAGE_FACTOR
from gldcontrol.devices.model_text import keyword, number
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.folder import COMMANDS
from gldcontrol.results.metrics.readings import Absent, recorded_times, require, solved_readings
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import DEAD_PU

BELIEVABLE_PU = (0.8, 1.2)
"""Outside these, equipment drops out or is damaged within seconds (the ITIC curve), and the engine shows neither."""
SAME_BASE_PERCENT = 15.0
"""Bases that are mistaken for each other differ by a factor of 1.7 or more. Labels of one level differ by less."""
STUCK_S = 900
"""A regulator crosses its whole range in about this time, at the usual half minute for each of its 32 taps."""

_BAND = ("band_center", "band_width", "Control")


def meter_voltages(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Look for customers whose voltage no feeder in service would have."""
    sheet.require("voltage.min_pu")
    lowest, highest = sheet.column("meters", "min_pu"), sheet.column("meters", "max_pu")
    low_pu, high_pu = BELIEVABLE_PU
    driven = [bus for bus in run.feeder.swings if any("voltage" in prop for prop in run.feeder.played(bus))]
    player_or = f"a player takes the voltage of the source {some_of(driven)} that far, or else " if driven else ""
    for meter in sorted(lowest, key=lambda meter: -max(1 - lowest[meter], highest[meter] - 1)):
        if highest[meter] > high_pu:
            yield Finding(
                meter,
                highest[meter],
                high_pu,
                "pu",
                f"the voltage at {meter} rose to {highest[meter]:.3g} pu",
                f"{player_or}a transformer's ratio or the source's voltage is wrong, or the line is too weak for the"
                " generation",
                "check the voltages of the source and of the transformers that feed it, and the size of its generation",
            )
        elif lowest[meter] < low_pu:
            yield Finding(
                meter,
                lowest[meter],
                low_pu,
                "pu",
                f"the voltage at {meter} fell to {lowest[meter]:.3g} pu",
                f"{player_or}the feeder is overloaded, a phase is open, or a transformer's ratio is wrong",
                "check the loads, the lines' lengths and the transformers between it and the source",
            )
    sheet.require("voltage.hours_outage")  # It is absent if any meter lacks a reading.


def _houses_by_service(feeder: Feeder) -> list[list[str]]:
    """Group the houses to which the engine gives the same base. The first of each group is read for all of it."""
    groups: dict[tuple[object, ...], list[str]] = {}
    for house in feeder.wired_houses:
        if (bus := feeder.bus(house)).is_traced:
            groups.setdefault((bus.base_v, str(bus.nominal_v), bus.conductors == LEGS), []).append(house)
    return list(groups.values())


def _service_readings(feeder: Feeder, house: str) -> Addresses:
    node = feeder.node_of(house)
    return {VOLTAGE_FACTOR: [house]} | {prop: [node] for prop in feeder.voltage_properties(node)}


def house_bases(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Set the per-unit voltage that a house's appliances see against that of its node."""
    feeder = run.feeder
    require(feeder.wired_houses, "house")
    recorded_times(run)
    groups = _houses_by_service(feeder)
    unjudged = set(feeder.wired_houses).difference(*groups)
    for houses in groups:
        bus, seen_pu, node_pu = feeder.bus(houses[0]), 0.0, 0.0
        for values in solved_readings(run, _service_readings(feeder, houses[0])):
            factor, per_unit = values[:, 0].real, np.abs(values[:, 1:]).mean(axis=1) / bus.base_v
            is_live = (factor > DEAD_PU) & (per_unit > DEAD_PU)
            seen_pu, node_pu = seen_pu + factor[is_live].sum(), node_pu + per_unit[is_live].sum()
        if not node_pu:
            unjudged.update(houses)
        elif abs((ratio := seen_pu / node_pu) - 1) > SAME_BASE_PERCENT / 100:
            cause = f"the engine takes its {bus.base_v:.0f} V against a base of {bus.base_v / ratio:.0f} V"
            remedy = f"set the nominal_voltage of its node to {bus.base_v:.0f}, which is from line to neutral"
            if bus.conductors == LEGS:
                remedy = f"set default_line_voltage {bus.base_v:.0f} in module residential"
            for house in houses:
                seen = f"the appliances of {house} see {ratio:.2f} times the per-unit voltage of its service"
                yield Finding(house, ratio, 1 + np.sign(ratio - 1) * SAME_BASE_PERCENT / 100, "", seen, cause, remedy)
    if unjudged:
        raise Absent(f"the voltage or the base of {some_of(sorted(unjudged))} is not known")


def _regulator_readings(feeder: Feeder, regulator: str) -> Addresses:
    """Return the tap and the voltage that the control senses, for each of a regulator's phases."""
    phases = [phase for phase in "ABC" if phase in feeder.catalog.setting(regulator, "phases")] or list("ABC")
    return {f"{prop}_{phase}": [regulator] for prop in ("tap", "remote_voltage") for phase in phases}


def _controlled_regulators(feeder: Feeder) -> list[str]:
    """Return all regulators but those that are known to be under manual control, which have no band to hold."""
    catalog = feeder.catalog
    configurations = {name: catalog.reference(name, "configuration") for name in catalog.of_kind("regulator")}
    return [
        name
        for name, own in configurations.items()
        if not own or keyword(catalog, own, "Control", "MANUAL") != "MANUAL"
    ]


def regulator_taps(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Look for regulators that stay at their last tap while the voltage that they sense is still outside their band."""
    require(regulators := _controlled_regulators(run.feeder), "regulator")
    catalog, unjudged, commanded = run.catalog, [], run.addresses(COMMANDS)
    steered = {name for prop in _BAND for name in commanded.get(prop, ())}
    limit_s = min(STUCK_S, (len(recorded_times(run)) - 1) * run.clock.step_s / 2)
    for name in regulators:
        configuration = catalog.reference(name, "configuration")
        center_v, width_v = (number(catalog, configuration, key, 0, "V") for key in ("band_center", "band_width"))
        top, bottom = (number(catalog, configuration, key, np.nan) for key in ("raise_taps", "lower_taps"))
        if np.isnan([center_v, width_v, top, bottom]).any() or {name, configuration} & steered:
            unjudged.append(name)
            continue
        stuck_s, last_tap, last_v = 0, 0.0, 0.0
        for values in solved_readings(run, _regulator_readings(run.feeder, name)):
            taps, sensed_v = np.hsplit(values, 2)
            taps, sensed_v = taps.real, np.abs(sensed_v)
            wants_higher = (taps >= top) & (sensed_v > 0) & (sensed_v < center_v - width_v / 2)
            is_stuck = wants_higher | ((taps <= -bottom) & (sensed_v > center_v + width_v / 2))
            if is_stuck.any():
                stuck_s += is_stuck.any(axis=1).sum() * run.clock.step_s
                last_tap, last_v = taps[is_stuck][-1], sensed_v[is_stuck][-1]
        if stuck_s > limit_s:
            seen = (
                f"{name} stood at its last tap, {last_tap:+.0f}, for {stuck_s / 60:,.0f} minutes, and sensed"
                f" {last_v:,.0f} V against a band_center of {center_v:,g} V"
            )
            yield Finding(
                name, stuck_s / 60, limit_s / 60, "minutes", seen, *_why_stuck(run.feeder, name, center_v, last_v)
            )
    if unjudged:
        raise Absent(f"the band or the range of taps of {some_of(unjudged)} is not known, or a controller sets it")


def _why_stuck(feeder: Feeder, regulator: str, center_v: float, sensed_v: float) -> tuple[str, str]:
    """Return the likely cause and the remedy."""
    configuration = feeder.catalog.reference(regulator, "configuration")
    if center_v > 0 and BELIEVABLE_PU[0] < sensed_v / center_v < BELIEVABLE_PU[1]:
        return (
            "its range of regulation is too small for the voltage that reaches it",
            f"check the band_center of {configuration}, the source's voltage and the load",
        )
    if keyword(feeder.catalog, configuration, "Control") == "LINE_DROP_COMP":
        return (
            "its band_center and its power_transducer_ratio are for different voltages",
            f"give {configuration} the ratio of the line-to-neutral voltage to the base of its band_center",
        )
    base_v = feeder.bus(feeder.links[regulator][1]).base_v if regulator in feeder.links else sensed_v
    return (
        "its band_center is on another base, and the engine applies power_transducer_ratio only under LINE_DROP_COMP",
        f"give the band_center and band_width of {configuration} in volts of the sensed node, near {base_v:,.0f} V",
    )


METER_VOLTAGES = AuditCheck(
    "voltages", "the customers' voltages", meter_voltages, applies=lambda run: run.feeder.meters
)
HOUSE_BASES = AuditCheck(
    "house_bases",
    "the houses' voltage bases",
    house_bases,
    applies=lambda run: run.feeder.wired_houses,
    readings=lambda feeder: merged(_service_readings(feeder, houses[0]) for houses in _houses_by_service(feeder)),
)
REGULATOR_TAPS = AuditCheck(
    "regulator_taps",
    "the regulators' taps",
    regulator_taps,
    applies=lambda run: _controlled_regulators(run.feeder),
    readings=lambda feeder: merged(_regulator_readings(feeder, name) for name in _controlled_regulators(feeder)),
)
