"""Who adopts, what they get, and the statistics of their trips. No engine runs here."""

from collections import Counter
from datetime import UTC, date

import numpy as np
import pytest

from gldcontrol.adoption.additions import Additions
from gldcontrol.adoption.settings import AdoptionSettings
from gldcontrol.adoption.trips import Vehicle
from gldcontrol.analyses.sweep.grid import seeded_combinations
from gldcontrol.analyses.sweep.plan import without_repeats
from gldcontrol.devices.thermostat import heat_sources
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.generate import FeederSpec
from gldcontrol.generate.study import StudyLayout, study_files, write_files
from gldcontrol.glm.model import Model
from gldcontrol.runner.study.prepare import prepare_study


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Sixty houses, of which 12 have PV and 45 have gas heating."""
    folder = tmp_path_factory.mktemp("study")
    spec = FeederSpec(60, pv_share=0.2, battery_share=0, water_heater_share=0, gas_heating_share=0.75)
    write_files(folder, study_files(spec, StudyLayout()))
    return folder


def added(folder, seed=1, **settings):
    model = Model(folder / "feeder.glm")
    return Additions(model, "", AdoptionSettings(**settings), seed, new_engine=None), model


def test_a_larger_share_keeps_the_devices_of_a_smaller_one_whatever_else_is_added(folder):
    few, _ = added(folder, ev=0.1, pv=0.3)
    many, model = added(folder, ev=0.6, pv=0.5, battery=0.2, heat_pump=0.5)

    assert set(few.added) < set(many.added)
    assert Counter(each.device for each in many.added) == {"ev": 36, "pv": 30 - 12, "battery": 12, "heat_pump": 30 - 15}
    houses = Feeder(model.catalog).houses
    assert [len(houses.having(column)) for column in ("ev_charger", "pv_inverter", "battery")] == [36, 30, 12]
    assert Counter(heat_sources(model.catalog, houses.house)) == {"HEAT_PUMP": 30, "GAS": 30}
    assert {each.house for each in added(folder, seed=2, ev=0.1)[0].added} != {h.house for h in few.added[:6]}


@pytest.mark.parametrize("cluster", ["transformer", "neighborhood"])
def test_full_clustering_fills_one_transformer_before_the_next(folder, cluster):
    additions, model = added(folder, ev=0.5, cluster=cluster, cluster_strength=1.0, neighborhood_houses=1)
    feeder = Feeder(model.catalog)
    houses = Counter(feeder.bus(house).service_transformer for house in feeder.wired_houses)
    evs = Counter(each.transformer for each in additions.added)
    assert sum(count < houses[transformer] for transformer, count in evs.items()) <= 1


def test_a_model_that_has_more_than_the_share_keeps_them_and_says_so(folder):
    study = prepare_study(folder / "baseline.toml", {"adoption.pv": 0.1})
    study.simulator.close()
    assert len(study.simulator.overview.feeder.houses.having("pv_inverter")) == 12
    assert any("12 of the 60 houses already have PV" in warning for warning in study.warnings)


@pytest.mark.parametrize("bad", [{"ev": 60}, {"ev": True}, {"pv_kw": []}, {"ev_charger_kw": -7}, {"cluster": "street"}])
def test_a_bad_value_is_refused_by_its_key(folder, bad):
    with pytest.raises(InputError, match=f"adoption.{next(iter(bad))}"):
        prepare_study(folder / "baseline.toml", {"adoption": bad})


def test_a_fleet_charges_its_mean_miles_on_some_of_the_nights():
    cars = [Vehicle(7.2, 75, AdoptionSettings(), 1, f"car {number}", 300) for number in range(300)]
    days = np.array([car.days(date(2025, 3, 1), date(2025, 3, 30), UTC) for car in cars])
    leaves_s, returns_s, charged_kwh = days.transpose(2, 0, 1)

    assert 3.3 * charged_kwh.mean() == pytest.approx(30, rel=0.1)
    assert 0.6 <= (charged_kwh > 0).mean() < 0.7
    assert (returns_s % 86400).mean() / 3600 == pytest.approx(17.6, abs=0.3)
    assert (leaves_s % 86400).mean() / 3600 == pytest.approx(7.5, abs=0.2)
    assert (charged_kwh[:, :-1] <= 0.9 * 7.2 * (leaves_s[:, 1:] - returns_s[:, :-1]) / 3600).all()


@pytest.mark.parametrize(("scenario", "runs"), [("baseline.toml", 4), ("frc.toml", 8)])
def test_a_sweep_over_seeds_runs_no_case_twice(folder, scenario, runs):
    assert len(without_repeats(folder / scenario, seeded_combinations(["adoption.ev=0.1,0.2"], {}, 2))) == runs


def test_a_sweep_without_adoption_keeps_every_case(folder):
    cases = seeded_combinations(["time.step=60,120"], {}, 2)
    assert without_repeats(folder / "baseline.toml", cases) == list(cases)
