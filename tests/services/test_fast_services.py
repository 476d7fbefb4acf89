"""Frequency response and regulation: the devices' schedule, and both services on the engine."""

from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from studies import small_study

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.weather import weather_csv
from gldcontrol.results.reader import Reader
from gldcontrol.services.counterfactual import departure_f
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.results.delivery import delivery
from gldcontrol.services.service import ServiceTuning
from gldcontrol.services.threshold_schedule import ThresholdSchedule


def heaters(temperature_f, on, **changes):
    """4 kW each. They warm and cool by about 0.01 degF a second, in a deadband from 118 to 122."""
    values = dict.fromkeys((column.name for column in fields(ThermostatStates)), 0)
    values |= {"usable": True, "on": on, "power_kw": 4.0, "sign": 1.0, "temperature_f": temperature_f}
    values |= {
        "occupant_setpoint_f": 120.0,
        "setpoint_f": 120.0,
        "lowest_setpoint_f": 110.0,
        "highest_setpoint_f": 130.0,
    }
    values |= {"deadband_f": 4.0, "rate_per_s": 1e-5, "equilibrium_on_f": 1120.0, "equilibrium_off_f": -880.0}
    return ThermostatStates(**{key: np.full(len(temperature_f), value) for key, value in (values | changes).items()})


def followed(devices, targets_kw, **tuning):
    """Which devices are held on, and off, by step."""
    schedule = ThresholdSchedule(devices, 1, ServiceTuning(**tuning))
    schedule.assign(devices, devices.usable)
    return np.array([schedule.follow(kw, resting=not kw) for kw in targets_kw]).swapaxes(0, 1)


def test_a_device_that_would_have_stopped_anyway_is_replaced():
    # The first would run for 50 s. The second would start after 20 s.
    _, off = followed(heaters([121.5, 118.2], [True, False]), [-4] * 60)
    assert off[:48].tolist() == [[True, False]] * 48
    assert off[52:, 1].all()


def test_a_locked_compressor_waits_and_another_device_covers_for_it():
    on, off = followed(
        heaters([118.5, 121.9], [True, False], lockout_s=[120, 0], lockout_left_s=[5, 0]), [-4] * 10 + [0.1] * 9
    )
    assert off[:, 0].tolist() == [False] * 5 + [True] * 14
    assert on[:, 1].tolist() == [False] * 10 + [True] * 9


def test_a_comfort_limit_ends_a_hold():
    _, off = followed(heaters([118.5], True, lowest_setpoint_f=120.0), [-4] * 60)
    assert off[:48].all()
    assert not off[53:].any()  # 0.51 degF above the limit when switched, and falling by 0.01 a second


def test_every_device_is_let_go_after_an_event():
    on, off = followed(heaters(np.linspace(118.5, 121, 10), True), [-20] * 150 + [0] * 305)
    assert off[0].sum() == 5
    assert not (on | off)[-1].any()


def test_the_release_time_says_when_the_last_device_is_let_go():
    devices, targets_kw = heaters(np.linspace(118.5, 121, 10), True), [-20] * 150 + [0] * 305
    assert followed(devices, targets_kw)[:, 150 + 35 :].any()
    assert not followed(devices, targets_kw, release_time=30)[:, 150 + 35 :].any()


@pytest.mark.parametrize(("tuning", "called"), [({}, 1), ({"beta_per_s": 0}, 0)])
def test_beta_sets_a_lockout_against_availability(tuning, called):
    # The first is available for the whole window, less 18 % for its lockout. The second is for 90 % of it.
    _, off = followed(heaters([118.5, 119.3], True, lockout_s=[120, 0]), [-4], **tuning)
    assert np.flatnonzero(off[0]).tolist() == [called]


def study(folder, service, values, step_s, keys):
    rows = (f"2025-07-07T20:{n * step_s // 60:02}:{n * step_s % 60:02}-07:00,{v}\n" for n, v in enumerate(values))
    stop_s = (len(values) - 1) * step_s
    scenario = small_study(
        folder,
        f"[time]\nstart = 2025-07-07T20:00:00\nstop = 2025-07-07T20:{stop_s // 60:02}:{stop_s % 60:02}\n"
        f'step = {step_s}\n[signals]\n{service} = "signal.csv"\n[controllers.services.{service}]\n{keys}',
        feeder_glm(FeederSpec(30, pv_share=0, battery_share=0, minimum_timestep=step_s)),
    )
    (folder / "signal.csv").write_text("".join(rows))
    (folder / "weather.csv").write_text(weather_csv())
    return scenario


def test_the_engine_follows_the_frequency_up_and_back_within_a_device(tmp_path):
    values = [60] * 10 + [60.3] * 15 + [60.1525] * 15 + [60] * 15
    run = gldcontrol.run(study(tmp_path, "frequency", values, 1, "reserve = 40"), tmp_path / "run")
    measured = delivery(Reader(run.path), "frequency")
    assert measured.target_kw[[5, 10, 25, 45]] == pytest.approx([0, 40, 20, 0])
    assert abs(measured.error_kw).max() < 4.5


def test_the_engine_follows_regulation_and_keeps_the_lockout(tmp_path):
    values = np.sin(np.arange(111) / 6).round(3)
    scenario = study(tmp_path, "regulation", values, 4, "reserve = 15\nstart = 2025-07-07T20:04:00")
    run = gldcontrol.run(scenario, tmp_path / "run")
    measured = delivery(Reader(run.path), "regulation")
    assert abs(measured.error_kw[measured.active]).mean() < 4.5 / 2
    for running in (run.measurements["hvac_load"] > 0).to_numpy().T:
        assert (4 * np.diff(np.flatnonzero(running[1:] != running[:-1])) >= 120).all()


@pytest.mark.parametrize(
    ("service", "value", "keys", "message"),
    [
        ("regulation", 250, "", "has 250 at .* from -1 to 1"),
        ("frequency", 50, "", "around 50, .* set under and over"),
        ("frequency", 60, "under = [59.99, 59.7]", "under and over should rise"),
    ],
)
def test_a_signal_or_curve_that_cannot_be_meant_is_refused(tmp_path, service, value, keys, message):
    with pytest.raises(InputError, match=message):
        gldcontrol.run(study(tmp_path, service, [value] * 5, 1, f"reserve = 10\n{keys}"), tmp_path / "run")


@pytest.mark.parametrize(("share", "mass_rate"), [(0.9, 2e-4), (0.0, 0.0)])
def test_a_departure_follows_the_matrix_exponential(share, mass_rate):
    devices = heaters([120.0], True, rate_per_s=3e-3, mass_share=share, mass_rate_per_s=mass_rate)
    expected = 5 + expm(200 * np.array([[-3e-3, 3e-3 * share], [mass_rate, -mass_rate]])) @ [1 - 5, -2 - 5]
    assert_allclose(np.ravel(departure_f(np.ones(1), np.full(1, -2.0), np.full(1, 5.0), devices, 200)), expected)
