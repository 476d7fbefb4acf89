"""A day under the FRC on the real engine, against the same day without control. The price peaks at 18:30."""

import pytest

import gldcontrol
from gldcontrol.generate import write_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    write_study(folder, 4)
    rows = "".join(f"house_{number},12,0,4,{20 * number}\n" for number in range(1, 5))
    (folder / "houses.csv").write_text(f"house,tau,lambda,offset_limit,minute_delay\n{rows}")
    return folder


@pytest.fixture(scope="module")
def runs(study):
    overrides = {f"controllers.frc.{device}.rtp_adjust": False for device in ("heat_pump", "water_heater", "battery")}
    overrides["controllers.frc.houses"] = "houses.csv"
    frc = gldcontrol.run(study / "frc.toml", study / "frc", overrides=overrides)
    return frc, gldcontrol.run(study / "baseline.toml", study / "baseline")


def mean(run, prop, start, end):
    return run.measurements[prop].between_time(start, end).mean()


def test_houses_cool_before_the_peak_and_coast_through_it(runs):
    frc, baseline = runs  # With tau = 12 h, precooling lasts from 13:00 to 17:00 and the peak until 20:00.
    precooled_degf = mean(frc, "air_temperature", "16:00", "17:00")
    assert (precooled_degf < mean(baseline, "air_temperature", "16:00", "17:00") - 2).all()
    assert (mean(frc, "air_temperature", "19:00", "20:00") > precooled_degf + 2).all()
    assert mean(frc, "hvac_load", "17:00", "20:00").sum() < 0.6 * mean(baseline, "hvac_load", "17:00", "20:00").sum()


def test_tanks_follow_their_setpoint(runs):
    frc, baseline = runs
    high_degf = frc.commands["tank_setpoint"].between_time("10:00", "12:00").mean()
    assert ((mean(frc, "temperature", "10:00", "12:00") - high_degf).abs() < 4).all()
    assert (
        mean(frc, "actual_load", "12:05", "18:00").sum() < 0.2 * mean(baseline, "actual_load", "12:05", "18:00").sum()
    )
    assert (mean(frc, "temperature", "21:00", "23:00") < mean(baseline, "temperature", "21:00", "23:00") - 5).all()


def test_batteries_charge_at_night_and_discharge_at_the_peak(runs):
    charge = runs[0].measurements["state_of_charge"]
    at = {time: charge.at_time(time).iloc[0] for time in ("01:00", "08:00", "15:30", "22:00")}
    assert (at["08:00"] > at["01:00"] + 0.7).all()
    assert at["15:30"].to_numpy() == pytest.approx(at["08:00"].to_numpy(), abs=0.03)
    assert (at["22:00"] < at["15:30"] - 0.7).all()


def test_volt_var_moves_voltage_toward_nominal(study, runs):
    only = {"heat_pump": {"enabled": False}, "water_heater": {"enabled": False}, "battery": {"real": False}}
    overrides = {"controllers.frc": only, "time.stop": "2025-07-07T13:00:00"}
    run = gldcontrol.run(study / "frc.toml", study / "volt_var", overrides=overrides)
    with_control = (run.measurements["measured_voltage_1"].abs() / 120 - 1).abs()
    without = (runs[1].measurements["measured_voltage_1"].abs() / 120 - 1).abs().loc[with_control.index]
    outside = without > 0.03
    assert outside.to_numpy().sum() > 60
    assert with_control[outside].mean(axis=None) < without[outside].mean(axis=None) - 0.001
