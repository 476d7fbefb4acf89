"""`mpc` with its defaults against no control and the FRC. Every figure comes from the engine's own readings."""

import pytest

import gldcontrol
from gldcontrol.analyses.bench.suite import write_folder
from gldcontrol.analyses.bench.version_2.runner import sweep_case
from gldcontrol.analyses.bench.version_2.score import ScoredRun, score_of
from gldcontrol.analyses.bench.version_2.studies import QUICK, STUDIES, scenario
from gldcontrol.generate.study import write_study
from gldcontrol.predictive.settings import MpcSettings
from gldcontrol.results.reader import Reader


@pytest.fixture(scope="module")
def sunny_winter_day(tmp_path_factory):
    folder, day = tmp_path_factory.mktemp("bench"), STUDIES["winter"].case(houses=3, seed=101)
    path, runs = write_folder(folder, scenario(QUICK), day.files), {}
    for name, controllers in {"none": {}, "frc": {"frc": {}}, "mpc": {"mpc": {}}}.items():
        overrides = sweep_case(name, "winter", 101, day, {"controllers": controllers}).overrides
        gldcontrol.run(path, folder / name, overrides=overrides, progress=False)
        runs[name] = ScoredRun(Reader(folder / name))
    return runs


def test_it_scores_better_than_the_frc_and_no_control(sunny_winter_day):
    usd = {name: score_of(run, sunny_winter_day["none"]).total_usd for name, run in sunny_winter_day.items()}

    assert usd["mpc"] < min(usd["frc"], usd["none"])


def test_it_does_not_chill_a_house_by_night_against_the_afternoons_sun(sunny_winter_day):
    colder_degf = sunny_winter_day["none"].half_hourly_air_degf - sunny_winter_day["mpc"].half_hourly_air_degf

    assert colder_degf.max() < 2


def test_it_draws_no_water_below_110_degf_on_a_day_when_the_frc_does(sunny_winter_day):
    gal = {name: run.metric("water_heaters.drawn_below_110_gal") for name, run in sunny_winter_day.items()}

    assert gal["mpc"] == gal["none"] == 0 < gal["frc"]


def test_the_manifest_says_that_the_deadband_was_left_alone_and_its_table_would_leave_it_again(sunny_winter_day):
    table = sunny_winter_day["mpc"].run.manifest["scenario"]["controllers"]["mpc"]

    assert table["hvac"]["narrow_deadband"] is False
    assert MpcSettings.model_validate(table).hvac.applied_deadband_share == 1


def test_at_the_engines_own_step_compressors_start_more_often_only_if_the_deadband_is_to_be_narrowed(tmp_path):
    write_study(tmp_path, houses=3)

    def starts(name, controllers):
        keys = {"time.start": "2025-07-07T12:00:00", "time.stop": "2025-07-07T16:00:00", "controllers": controllers}
        run = gldcontrol.run(tmp_path / "baseline.toml", tmp_path / name, overrides=keys, progress=False)
        return run.metrics["houses"]["compressor_starts"]

    plain = starts("plain", {})
    assert starts("mpc", {"mpc": {}}) <= 1.1 * plain
    assert starts("narrow", {"mpc": {"hvac": {"deadband_share": 0.5}}}) > 1.3 * plain
