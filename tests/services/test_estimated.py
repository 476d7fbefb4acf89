"""Services without a perfect forecast, with EVs and heat pumps, and scored by the engine's counters."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from studies import small_study

import gldcontrol
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.weather import weather_csv
from gldcontrol.results.reader import Reader
from gldcontrol.services.feeder_gain import fitted_gains
from gldcontrol.services.results.delivery import delivery

THERMOSTATS = 'groups.cooling.device = "air_conditioner"\ngroups.tanks.device = "water_heater"\n'


def study(folder, start, stop, tables, step_s=60, houses=12, **spec):
    spec = FeederSpec(houses, **{"pv_share": 0, "battery_share": 0, "minimum_timestep": step_s} | spec)
    text = f"[time]\nstart = {start}\nstop = {stop}\nstep = {step_s}\n{tables}"
    scenario = small_study(folder, text, feeder_glm(spec))
    (folder / "weather.csv").write_text(weather_csv(spec.season))
    return scenario


def test_each_groups_gain_is_found_among_drift_and_outliers():
    rng = np.random.default_rng(1)
    moved_kw = 4.5 * rng.integers(-3, 4, (300, 2))
    metered_kw = moved_kw @ [1.02, 1.06] + 0.3 + rng.normal(0, 0.05, 300) + 40 * (np.arange(300) % 15 == 0)
    assert fitted_gains(moved_kw, metered_kw) == pytest.approx([1.02, 1.06], abs=0.002)


@pytest.fixture(scope="module")
def ramping(tmp_path_factory):
    """The engine solves four times in each step."""
    folder = tmp_path_factory.mktemp("ramping")
    tables = f'[controllers.services]\nforecast = "estimated"\nlook_ahead = 600\n{THERMOSTATS}'
    tables += "[controllers.services.ramping]\nrequest = -20\nstart = 2025-07-07T17:15:00\n"
    scenario = study(folder, "2025-07-07T17:00:00", "2025-07-07T17:55:00", tables, minimum_timestep=15)
    return scenario, gldcontrol.run(scenario, folder / "run")


def counted_kw(run):
    return np.diff(run.measurements["measured_real_energy", "substation"]) * 60 / 1000


def test_delivered_power_is_what_the_substations_counter_gives(ramping):
    run = ramping[1]
    extra_kw = counted_kw(run) - counted_kw(gldcontrol.load(run.path / "baseline"))
    assert_allclose(delivery(Reader(run.path), "ramping").delivered_kw, extra_kw, atol=1e-6)
    assert extra_kw[15:].mean() == pytest.approx(-20, rel=0.1)
    scores = run.metrics["services"]["ramping"]
    assert (scores["from_energy_counters"], scores["perfect_forecast"]) == (True, False)


def test_an_estimating_service_gives_the_same_commands_whatever_the_baseline_run_holds(ramping, tmp_path, monkeypatch):
    scenario, run = ramping
    monkeypatch.setattr("gldcontrol.runner.head_meter.HeadMeter.connect", _spoiling_the_baseline())
    shutil.copytree(run.path / "baseline", tmp_path / "baseline")
    again = gldcontrol.run(scenario, tmp_path / "run", overrides={"baseline.run": str(tmp_path / "baseline")})
    assert_allclose(again.signals.baseline_kw, 2 * run.signals.baseline_kw)
    assert again.commands.equals(run.commands)


def _spoiling_the_baseline():
    """The first meter to be connected is the one that reads the baseline run."""
    from gldcontrol.runner.head_meter import HeadMeter

    connect, meters = HeadMeter.connect, []

    def spoiling(meter, measured):
        connect(meter, measured)
        meters.append(meter)
        if meter is meters[0]:
            meter.power_kw = lambda readings: 2 * HeadMeter.power_kw(meter, readings)

    return spoiling


def test_three_services_at_once_follow_their_sum(tmp_path):
    tables = '[signals]\nfrequency = "f.csv"\nregulation = "r.csv"\n[controllers.services]\nforecast = "estimated"\n'
    for name, size in (("frequency", "reserve = 20"), ("regulation", "reserve = 15"), ("ramping", "request = -10")):
        tables += f"[controllers.services.{name}]\n{size}\nstart = 2025-07-07T20:03:00\n"
    scenario = study(tmp_path, "2025-07-07T20:00:00", "2025-07-07T20:08:00", tables, 4, 20, battery_share=0.5)
    for name, values in (("f", [60] * 70 + [60.3] * 20 + [60] * 31), ("r", np.sin(np.arange(121) / 6))):
        rows = (f"2025-07-07 20:{n // 15:02}:{n % 15 * 4:02},{value}\n" for n, value in enumerate(values))
        (tmp_path / f"{name}.csv").write_text("".join(rows))
    run = gldcontrol.run(scenario, tmp_path / "run")
    asked_kw = run.table("services").groupby("time").target_kw.sum().to_numpy()[:-1]
    delivered_kw = (run.signals.feeder_kw - run.signals.baseline_kw).to_numpy()[1:]
    assert np.ptp(asked_kw) > 40
    assert np.abs(delivered_kw - asked_kw)[45:].mean() < 4.5 / 2
    assert not any(scores["perfect_forecast"] for scores in run.metrics["services"].values())


def test_evs_hold_back_for_as_long_as_they_can_and_leave_full(tmp_path):
    tables = '[controllers.services]\nforecast = "estimated"\nallocation_period = 1800\ngroups.evs.device = "ev"\n'
    tables += "look_ahead = 1800\n[controllers.services.ramping]\nrequest = -100\n"
    scenario = study(tmp_path, "2025-07-07T15:00:00", "2025-07-08T10:00:00", tables, 300, 3, ev_share=1)
    run = gldcontrol.run(scenario, tmp_path / "run")
    baseline = gldcontrol.load(run.path / "baseline")
    ours, theirs = (each.measurements["realized_charge_rate"].sum(axis=1) for each in (run, baseline))
    assert theirs[:"2025-07-07 21:30"].sum() / 12 > 10
    assert ours[:"2025-07-07 21:30"].sum() < 0.25 * theirs[:"2025-07-07 21:30"].sum()
    assert run.metrics["evs"]["departures"] == 3
    assert run.metrics["evs"]["missing_at_departure_kwh"] == pytest.approx(0, abs=1e-6)


WINTER = "2025-01-06T00:00:00", "2025-01-06T01:15:00"
MODES = '[record]\nproperties = ["house_*.system_mode"]\n'


def auxiliary_steps(run):
    return int((run.measurements["system_mode"] == "AUX").to_numpy().sum())


@pytest.mark.parametrize(("ideal", "tolerance"), [(True, 0.1), (False, 0.15)])
def test_heat_pumps_take_more_load_without_their_auxiliary_heat(tmp_path, ideal, tolerance):
    """Without ideal sensors, the aggregator has had only a quarter of an hour in which to learn a dozen houses."""
    tables = f'{MODES}[controllers.services]\nforecast = "estimated"\ngroups.heating.device = "heat_pump"\n'
    tables += "look_ahead = 600\n[controllers.services.ramping]\nrequest = 8\nstart = 2025-01-06T00:15:00\n"
    scenario = study(tmp_path, *WINTER, tables, season="winter")
    run = gldcontrol.run(scenario, tmp_path / "run", overrides={"ideal_sensors": ideal})
    assert delivery(Reader(run.path), "ramping").delivered_kw[15:].mean() == pytest.approx(8, rel=tolerance)
    assert auxiliary_steps(run) == 0


@pytest.mark.parametrize(
    "table",
    [
        '[controllers.passive]\ncontrol_mode = "RAMP"\nsetpoint = "heating_setpoint"\nobservation = "tariff"\n'
        "expectation = 1.0\nstdev = 0.1\n",
        "[controllers.stubauction]\nclearing_price = 0.01\ninit_price = 1\ninit_stdev = 0.1\n"
        '[controllers.stubauction.bidders.heating]\nsimple_mode = "HOUSE_HEAT"\nuse_override = true\n',
    ],
)
def test_a_low_price_preheats_by_the_compressor_alone_if_asked(tmp_path, table):
    tables = f"{MODES}[tariff]\nprice = 0.01\n{table}range_low = -5\nrange_high = 5\nramp_low = -1\nramp_high = -1\n"
    plain, guarded = (
        gldcontrol.run(study(tmp_path / key, *WINTER, tables + line, houses=3, season="winter"), tmp_path / key / "run")
        for key, line in (("plain", ""), ("guarded", "avoid_auxiliary_heat = true\n"))
    )
    assert auxiliary_steps(plain) > 0 == auxiliary_steps(guarded)
    assert (guarded.measurements["air_temperature"] - guarded.measurements["own_heating_setpoint"]).max().median() > 2
