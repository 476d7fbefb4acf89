"""The voltage controllers on given readings."""

from pathlib import Path

import numpy as np
import pytest
from driving import Driver, series

from gldcontrol.core.catalog import Catalog
from gldcontrol.devices.ieee1547 import VoltWattCurve, volt_watt
from gldcontrol.devices.pv_inverter import power_factor
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import houses_in
from gldcontrol.scenario.controller_kinds import make_controller
from gldcontrol.voltage.smart_inverters import within_capability

NOON = "2025-07-07T12:00"
HOUSE = {"nominal_voltage": 120.0, "own_cooling_setpoint": 76.0, "own_heating_setpoint": 60, "thermostat_deadband": 2}
PV = {"nominal_voltage": 120.0, "rated_power": 5000.0}
SUN = {"P_In": 5000.0, "inverter_efficiency": 0.9, "derating": 0.95, "own_derating": 0.95}


def legs(mean_v):
    """Unequal legs, so that a controller that reads only one is caught."""
    return {"measured_voltage_1": mean_v * 31 / 32, "measured_voltage_2": -mean_v * 33 / 32}


def driver(kind, mode="CONSTANT_PF", signals=None, **table):
    """Two houses, of which the second has PV."""
    rows = [("m1", "triplex_meter", ""), ("h1", "house", "m1"), ("m2", "triplex_meter", ""), ("h2", "house", "m2")]
    rows += [("inv", "inverter", "m2"), ("pv", "solar", "inv")]
    catalog = Catalog((name, kind, 0, parent, {"four_quadrant_control_mode": mode}) for name, kind, parent in rows)
    controller, _ = make_controller(kind, table, Path())
    return Driver(controller, houses_in(catalog), NOON, "2025-07-08T12:00", catalog=catalog, signals=signals)


def test_volt_watt_defaults_are_category_b():
    limits = volt_watt(np.array([1.0, 1.06, 1.08, 1.10, 1.2]), VoltWattCurve())
    assert limits == pytest.approx([1, 1, 0.5, 0, 0])


@pytest.mark.parametrize(
    ("real_pu", "reactive_pu", "expected"),
    [
        (0.4, -0.3, 0.8),
        (0.4, 0.3, -0.8),
        (1.0, -0.28, 0.96),  # at the rating, real power gives way
        (0.1, -0.44, 1 / np.hypot(1, 2.2)),  # half the capability at half of 20 %
        (0.0, -0.44, 1),
        (0.7, 0.0, 1),
    ],
)
def test_power_factor(real_pu, reactive_pu, expected):
    assert power_factor(
        np.array([real_pu]), within_capability(np.array([reactive_pu]), real_pu, 0.44)
    ) == pytest.approx([expected])


def test_zero_volts_is_no_undervoltage_and_keeps_the_last_response():
    control = driver("volt_var", step_gain=[0.1, 1])
    factors = [control.step(NOON, **legs(v), **PV, VA_Out=2500 + 0j)["power_factor"][0] for v in (0, 126, 0)]
    assert factors == pytest.approx([1, 0.5 / np.hypot(0.5, 0.22), 0.5 / np.hypot(0.5, 0.22)])


def test_volt_watt_curtails_and_gives_the_sun_back():
    control = driver("volt_watt", step_gain=1)
    cut = control.step(NOON, **legs(129.6), **PV, **SUN)["derating"]
    assert cut == pytest.approx([0.95 * 2500 / 4500])
    curtailed = SUN | {"derating": cut, "P_In": 2500 / 0.9}
    assert control.step(NOON, **legs(129.6), **PV, **curtailed)["derating"] == pytest.approx(cut)
    assert control.step(NOON, **legs(125), **PV, **curtailed)["derating"] == [0.95]


def setpoints(control, time, voltage_v):
    return list(control.step(time, **legs(np.array(voltage_v)), **HOUSE)["cooling_setpoint"])


def test_precooling_holds_until_midnight():
    control = driver("precool")
    assert setpoints(control, NOON, [0, 124.9]) == [76, 76]
    assert setpoints(control, "2025-07-07T12:01", [124, 125.1]) == [76, 72]
    assert setpoints(control, "2025-07-07T23:59", [120, 120]) == [76, 72]
    assert setpoints(control, "2025-07-08T00:00", [120, 120]) == [76, 76]


def test_a_lockout_counts_from_the_last_overvoltage():
    control = driver("precool", lockout=600, offset_degf=[2, 3])
    assert setpoints(control, NOON, [126, 126]) == [74, 73]
    assert setpoints(control, "2025-07-07T12:05", [126, 120]) == [74, 73]
    assert setpoints(control, "2025-07-07T12:10", [120, 120]) == [74, 76]


def test_precooling_adds_to_the_price_response():
    ramp = {"observation": "p", "expectation": 0.1, "stdev": 0.02, "range_high": 3, "ramp_low": 2, "ramp_high": 2}
    control = driver("precool", signals={"p": series(NOON, [0.12] * 25)}, price_response=ramp)
    assert setpoints(control, NOON, [120, 126]) == pytest.approx([77.5, 73.5])


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (
            "volt_var",
            {"mode": "VOLT_WATT"},
            r"inv would ignore commands, .* is VOLT_WATT: set",
        ),
        ("volt_watt", {"mode": "VOLT_VAR"}, "inv would ignore commands"),
        ("volt_var", {"step_gain": 0}, "step_gain: should be from"),
        ("volt_var", {"v_hi_pu": 1.09}, "must be in the order"),
        ("volt_watt", {"v_hi_pu": 1.1}, "v_hi_pu must be below"),
        ("precool", {"threshold_v": 1.05}, "threshold_v: should be from 100"),
        ("precool", {"offset_degf": -4}, "offset_degf: should be 0 or more"),
    ],
)
def test_bad_input(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        driver(kind, **arguments)


@pytest.mark.parametrize(("stated_v", "leg_v"), [(240, 126), (230, 241.5)])
def test_without_the_models_text_the_voltage_shows_what_is_stated_from_line_to_line(stated_v, leg_v):
    readings = PV | legs(leg_v) | {"nominal_voltage": stated_v, "VA_Out": 2500 + 0j}
    factor = driver("volt_var", step_gain=1).step(NOON, **readings)["power_factor"]
    assert factor == pytest.approx([0.5 / np.hypot(0.5, 0.22)])
