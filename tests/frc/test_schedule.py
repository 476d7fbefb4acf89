"""Windows, step sizes, and limits that hold for any input."""

import numpy as np
import pytest
from driving import series
from hypothesis import given
from hypothesis import strategies as st

from gldcontrol.frc.heat_pump import precool_length_min
from gldcontrol.frc.settings import HeatPumpSettings


def test_precool_length_is_rounded_half_up_for_every_tau_with_two_decimals():
    hundredths = np.arange(10, 20_000)
    assert np.array_equal(precool_length_min(hundredths / 100, HeatPumpSettings()), 120 + (hundredths + 5) // 10)


def test_finer_day_ahead_prices_count_by_hourly_means_and_the_first_dearest_hour_wins(frc):
    prices = np.full((24, 4), 0.03)
    prices[9], prices[15], prices[20] = [0.25, 0, 0, 0], [0.15, 0.15, 0.15, 0.15], [0.1, 0.2, 0.1, 0.2]
    signals = {"day_ahead": series("2017-07-06", prices.ravel(), 900), "real_time": series("2017-07-06", [0.225] * 24)}
    driver = frc(signals=signals)
    assert [driver.step(f"2017-07-06 {time}")["P_Out"].item() for time in ("09:30", "15:30", "20:30")] == pytest.approx(
        [2500, 4300, 2500]
    )


@pytest.mark.parametrize("step_s", [45, 420, 3600])
def test_commands_depend_on_neither_the_step_nor_the_start(frc, step_s):
    by_minute = frc().run()
    run = frc(start="2017-07-06 01:07", step_s=step_s).run()
    minutes = np.arange(67 * 60, 86_400, step_s) // 60
    for port, commands in run.items():
        assert np.array_equal(commands, by_minute[port][minutes]), port


@given(
    tank_degf=st.floats(90, 170),
    comfort=st.floats(0, 1),
    tau_h=st.floats(0.1, 200),
    delay_min=st.integers(0, 120),
    peaks=st.tuples(st.integers(0, 23), st.integers(0, 23)),
    ratio=st.floats(-5, 10),
    voltage_v=st.floats(0, 200),
    rating_va=st.floats(100, 20_000),
    q_set_pu=st.floats(0, 1),
)
def test_commands_stay_within_limits(
    frc, tank_degf, comfort, tau_h, delay_min, peaks, ratio, voltage_v, rating_va, q_set_pu
):
    table = {"tank_setpoint": tank_degf, "lambda": comfort, "tau": tau_h, "minute_delay": delay_min}
    settings = {"battery": {"rating_va": rating_va, "volt_var": {"q_set_pu": q_set_pu}}}
    run = frc(settings, table=table, peaks=peaks, ratio=ratio, step_s=4020).run(measured_voltage_1=voltage_v)
    offset_degf = 4 * (1 - comfort) + 1e-9
    assert np.all(np.hypot(run["P_Out"], run["Q_Out"]) <= rating_va + 1e-9)
    assert np.all(run["Q_Out"] * (voltage_v - 120) <= 0)
    assert np.all((run["cooling_setpoint"] >= 75 - offset_degf) & (run["cooling_setpoint"] <= 76 + offset_degf))
    assert np.all((run["tank_setpoint"] >= 90) & (run["tank_setpoint"] <= tank_degf + 5))
