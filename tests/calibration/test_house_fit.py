"""The fit of each house to its meter, against a feeder whose true houses the engine has run."""

from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gldcontrol.analyses.calibration.fit import HouseFit, fit_houses
from gldcontrol.analyses.calibration.patterns import shared_shapes
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.errors import InputError
from gldcontrol.glm.model import Model
from gldcontrol.simulators.interface import Assignment
from gldcontrol.simulators.local import LocalEngine

METERS = ["solar_home", "commuter", "shop"]
DAYS = 6
FEEDER = """
#set minimum_timestep=300
clock { timezone MST7; starttime '2025-07-07 00:00:00'; stoptime '2025-07-13 00:00:00'; }
module climate;
module generators;
module powerflow { solver_method NR; }
module residential { implicit_enduses NONE; }
object csv_reader { name reader; filename "weather.csv"; }
object climate { name weather; reader reader; tmyfile "weather.csv"; latitude 32.1; longitude -110.9; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object transformer_configuration { name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; powerA_rating 100;
  primary_voltage 7200; secondary_voltage 124; impedance 0.01+0.02j; }
object transformer_configuration { name pad; connect_type WYE_WYE; power_rating 300;
  primary_voltage 12470; secondary_voltage 480; impedance 0.01+0.02j; }
object transformer { from head; to solar_home; phases AS; configuration pole; }
object transformer { from head; to commuter; phases AS; configuration pole; }
object transformer { from head; to shop; phases ABCN; configuration pad; }
object triplex_meter { name solar_home; phases AS; nominal_voltage 120; }
object triplex_meter { name commuter; phases AS; nominal_voltage 120; }
object meter { name shop; phases ABCN; nominal_voltage 277; }
object load { name zones; parent shop; phases ABCN; nominal_voltage 277; }
"""
PV = """
object inverter {{ parent {}; phases {}; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PF;
  power_factor 1; generator_status ONLINE; rated_power 9000; inverter_efficiency 0.97;
  object solar {{ panel_type SINGLE_CRYSTAL_SILICON; efficiency 0.2; area {}; soiling 0.98; derating 0.97;
    orientation FIXED_AXIS; tilt_angle 25; orientation_azimuth 215; }}; }}
"""
SF_PER_KW = 1000 / (0.2 * 92.9)
TRUE_HOUSES = f"""
object house {{ name h1; parent solar_home; envelope_UA 600; airchange_UA 150; cooling_setpoint 76;
  heating_setpoint 60; object ZIPload {{ base_power 0.7; power_fraction 1; power_pf 1; heatgain_fraction 0.9; }}; }}
object house {{ name h2; parent commuter; envelope_UA 250; airchange_UA 100; cooling_setpoint 76;
  heating_setpoint 60; object ZIPload {{ base_power 1.3; power_fraction 1; power_pf 1; heatgain_fraction 0.9; }};
  object evcharger_det {{ configuration IS220; breaker_amps 50; maximum_charge_rate 6600; charging_efficiency 0.9;
    battery_size 60; battery_SOC 100; mileage_classification 180; travel_distance 40; arrival_at_work 900;
    duration_at_work 34200; arrival_at_home 1900; duration_at_home 48600; work_charging_available FALSE; }}; }}
object house:..2 {{ parent zones; cooling_setpoint 74; heating_setpoint 60;
  object ZIPload {{ base_power 3; power_fraction 1; power_pf 1; heatgain_fraction 0.9; }}; }}
{PV.format("solar_home", "AS", 6 * SF_PER_KW)}
{PV.format("shop", "ABCN", 15 * SF_PER_KW)}
"""
GUESSED_HOUSES = f"""
object house {{ name h1; parent solar_home; object waterheater {{ name tank; tank_volume 50; }}; }}
object house {{ name h2; parent commuter; }}
object house {{ parent zones; }}
object house {{ parent zones; floor_area 2000; }}
{PV.format("commuter", "AS", 200)}
"""


def weather_csv() -> str:
    """Synthetic summer days that differ in warmth and in cloud."""
    rows = ["$lat_deg=32", "$long_deg=-111", "$timezone_offset=-7", "temperature,humidity,solar_direct,solar_diffuse"]
    for hour in range(24 * (DAYS + 1)):
        warmth, clear = [(0, 1), (8, 1), (-6, 0.3), (5, 0.5), (-4, 1), (3, 0.8), (0, 1)][hour // 24]
        sun = max(np.sin(np.pi * (hour % 24 - 5.5) / 13), 0)
        degf = 86 + warmth + 10 * np.cos(np.pi * (hour % 24 - 15) / 12)
        time = datetime(2025, 7, 7) + timedelta(hours=hour)
        rows.append(f"{time:%m:%d:%H:%M:%S},{degf:.1f},0.3,{80 * clear * sun**0.5:.1f},{12 * sun:.1f}")
    return "\n".join(rows) + "\n"


def meters_kw(model: Model, folder: Path) -> pd.DataFrame:
    clock = Clock(model.start_s, model.start_s + DAYS * DAY_S, 900, model.zone.zone)
    with closing(LocalEngine(model, 1, 120)) as engine:
        engine.open(Assignment(clock, {}, folder, lambda message: None))
        readings = [engine.begin({"measured_real_energy": METERS}), *(engine.step({}) for _ in range(clock.steps))]
    kw = np.diff([each["measured_real_energy"] for each in readings], axis=0) * 4 / 1000
    return pd.DataFrame(kw, pd.date_range(clock.local(clock.start_s), periods=len(kw), freq="15min"), METERS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("house_fit")
    (folder / "weather.csv").write_text(weather_csv())
    (folder / "true.glm").write_text(FEEDER + TRUE_HOUSES)
    (folder / "guessed.glm").write_text(FEEDER + GUESSED_HOUSES)
    return folder


@pytest.fixture(scope="module")
def true_kw(folder: Path) -> pd.DataFrame:
    return meters_kw(Model(folder / "true.glm"), folder / "true")


@pytest.fixture(scope="module")
def fit(folder: Path, true_kw: pd.DataFrame) -> HouseFit:
    measured_kw = true_kw.iloc[:-96].copy()
    measured_kw.iloc[100:130, 0] = np.nan
    return fit_houses(Model(folder / "guessed.glm"), measured_kw, 900)


def test_it_finds_the_buildings_and_their_equipment(fit: HouseFit) -> None:
    table = fit.table
    assert not fit.unfitted
    assert table.pv_dc_kw.tolist() == pytest.approx([6, 0, 15], rel=0.1)
    assert table.pv_azimuth_deg["solar_home"] == pytest.approx(215, abs=15)
    assert (table.ev_kwh_per_day > 0).tolist() == [False, True, False]
    assert table.ev_arrival_h["commuter"] == pytest.approx(19, abs=0.25)
    assert table.ua_btu_per_degf_h.tolist()[:2] == pytest.approx([750, 350], rel=0.2)
    assert "tank" in fit.edits.removed
    assert all("kind of heating" in kept for kept in table.kept_from_model)


def test_the_fitted_model_predicts_a_day_that_was_kept_out(folder: Path, true_kw: pd.DataFrame, fit: HouseFit) -> None:
    fitted_kw = meters_kw(Model(folder / "guessed.glm", edits=[fit.edits.apply]), folder / "fitted")
    error_kw_per_house = (fitted_kw - true_kw).iloc[-96:] / fit.table.houses
    assert error_kw_per_house[METERS].mean().tolist() == pytest.approx([0, 0, 0], abs=0.15)
    assert error_kw_per_house.resample("3h").mean().std().max() < 0.5


def test_each_meter_that_cannot_be_fitted_has_its_reason(folder: Path, true_kw: pd.DataFrame) -> None:
    measured_kw = true_kw.assign(solar_home=0.0, commuter=true_kw.commuter.iloc[:96], head=5.0)
    fit = fit_houses(Model(folder / "true.glm"), measured_kw, 900)
    assert fit.table.empty
    assert not fit.edits.changes
    reasons = {"solar_home": "next to nothing", "commuter": "1.0 days", "shop": "one block", "head": "no house"}
    assert all(reason in fit.unfitted[meter] for meter, reason in reasons.items())
    with pytest.raises(InputError, match="intervals that divide an hour"):
        fit_houses(Model(folder / "true.glm"), measured_kw, 7200)


def test_shared_shapes_keep_each_mean_and_each_hours_sum() -> None:
    shapes_kw = np.random.default_rng(1).uniform(0, 3, (200, 48))
    patterns = shared_shapes(shapes_kw, 10)
    assert len(patterns.rows) == 10
    assert patterns.of_customers().mean(axis=1) == pytest.approx(shapes_kw.mean(axis=1))
    assert patterns.of_customers().sum(axis=0) == pytest.approx(shapes_kw.sum(axis=0))
