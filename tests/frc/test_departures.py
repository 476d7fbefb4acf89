"""The cases in which NIST's program breaks or departs from the paper."""

import cmath
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from driving import series

DENVER = ZoneInfo("America/Denver")


def commands(driver, port, *times):
    return [driver.step(f"2017-07-{time}")[port].item() for time in times]


def test_a_night_spike_moves_only_batteries_that_are_not_charging(frc):
    times = "06 01:29", "06 01:30", "06 02:00", "06 06:00", "06 06:01"
    assert commands(frc(ratio=3), "P_Out", *times) == [5000, 0, -4800, 0, 5000]


def test_a_late_peak_finishes_after_midnight(frc):
    driver = frc(peaks=(23, 19))
    assert commands(driver, "cooling_setpoint", "07 00:00", "07 01:00", "07 01:01") == [77, 77, 75]
    assert commands(driver, "P_Out", "07 00:00", "07 01:00") == pytest.approx([3000, 1800])


def test_an_early_peak_begins_before_midnight_even_if_its_day_is_outside_the_run(frc):
    driver = frc(peaks=(12, 0), stop="2017-07-07")
    times = "06 18:59", "06 19:00", "06 22:59", "06 23:00"
    assert commands(driver, "cooling_setpoint", *times) == [75, 73, 73, 77]
    assert commands(driver, "P_Out", "06 23:00") == pytest.approx([1800])


def test_a_run_that_starts_inside_the_window_of_the_day_before(frc):
    assert commands(frc(peaks=(23, 19), start="2017-07-07 00:17"), "cooling_setpoint", "07 00:17") == [77]


def test_one_days_peak_wins_over_the_next_days_precool(frc):
    assert commands(frc(peaks=(22, 3)), "cooling_setpoint", "06 23:00", "07 00:00", "07 00:01") == [77, 77, 73]


def test_charging_wins_over_discharge_only_while_that_battery_charges(frc):
    driver = frc(peaks=(7,), names={"house": ["a_hse_1", "b_hse_1"]}, table={"minute_delay": [0, 120]})
    assert driver.step("2017-07-06 06:30")["P_Out"] == pytest.approx([2400, -1200])


@pytest.mark.parametrize(("peak_price", "real_time"), [(0, 1), (-0.01, -1)])
def test_no_rtp_adjust_on_a_day_without_a_positive_peak(frc, peak_price, real_time):
    signals = {
        "day_ahead": series("2017-07-06", [-0.05] * 19 + [peak_price] * 5 + [0.1] * 24),
        "real_time": series("2017-07-06", [real_time] * 24 + [1] * 24),
    }
    driver = frc(signals=signals, stop="2017-07-08")
    for port, expected in {"cooling_setpoint": [75, 78], "tank_setpoint": [135, 90], "P_Out": [0, 5000]}.items():
        assert commands(driver, port, "06 10:00", "07 10:00") == expected
    assert driver.warnings == ["no RTP adjust on 2017-07-06: the peak day-ahead price is not above zero"]


@pytest.mark.parametrize(("day", "hours", "high_min"), [("2017-03-12", 23, 541), ("2017-11-05", 25, 571)])
def test_days_on_which_the_clocks_change(frc, day, hours, high_min):
    driver = frc(day=day, zone=DENVER, peaks=(hours - 5,))
    run = driver.run()
    power_w = run["P_Out"].ravel()
    assert len(power_w) == 60 * hours
    assert power_w[power_w < 0].sum() / 60 == pytest.approx(-10_800)
    assert power_w[power_w > 0].sum() / 60 == pytest.approx(10_800)
    assert driver.step(f"{day} 19:30")["P_Out"] == 3600
    assert (run["tank_setpoint"] == 135).sum() == high_min
    assert [driver.step(f"{day} {time}")["tank_setpoint"] for time in ("12:00", "12:01")] == [135, 120]


@pytest.mark.parametrize("voltage_v", [114.0, cmath.rect(114, 2.1), cmath.rect(114, -2.1)])
def test_voltage_counts_by_its_magnitude(frc, voltage_v):
    assert frc().step("2017-07-06 10:00", measured_voltage_1=voltage_v)["Q_Out"] == pytest.approx([1100])


@pytest.mark.parametrize("voltage_v", [0.0, 0j, np.nan, complex(np.nan, np.nan)])
def test_no_reactive_power_without_a_reading(frc, voltage_v):
    step = frc().step("2017-07-06 02:00", measured_voltage_1=voltage_v)
    assert (step["P_Out"], step["Q_Out"]) == (-4800, 0)


def test_devices_that_a_house_lacks_are_skipped(frc):
    names = {"house": ["a_hse_1", "b_hse_1"], "water_heater": ["none", ""], "battery_inverter": ["", "none"]}
    driver = frc(names=names, table={"tank_setpoint": [120, 140], "minute_delay": [30, 0]})
    assert list(driver.ports.writes["tank_setpoint"].objects) == ["b_wh_1"]
    assert list(driver.ports.writes["P_Out"].objects) == ["a_ibat_1"]
    step = driver.step("2017-07-06 02:00")
    assert (step["tank_setpoint"], step["P_Out"]) == (145, -4800)
