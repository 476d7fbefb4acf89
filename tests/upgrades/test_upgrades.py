"""`gldcontrol upgrades`, on constant loads whose upgrades can be worked out by hand."""

import json
import shutil

import pandas as pd
import pytest
from studies import ROOT, TWO_HOUSES, cli, small_study

import gldcontrol
from gldcontrol.analyses.upgrades import find_upgrades
from gldcontrol.analyses.upgrades.files import write_upgrades
from gldcontrol.analyses.upgrades.tables import asset_tables, totals_table
from gldcontrol.errors import InputError


def service(name, kva, kw):
    return f"""
object transformer_configuration {{
  name {name}_type; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP; power_rating {kva};
  powerA_rating {kva}; primary_voltage 7200; secondary_voltage 120; resistance 0.001; reactance 0.001;
}}
object transformer {{ name {name}; from pole; to {name}_meter; phases AS; configuration {name}_type; }}
object triplex_meter {{ name {name}_meter; phases AS; nominal_voltage 120; }}
object triplex_load {{
  name {name}_load; parent {name}_meter; phases AS; nominal_voltage 120; constant_power_12 {kw}000;
}}
"""


MODEL = f"""
clock {{ timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 14:00:00'; }}
module powerflow {{ solver_method NR; }}
object meter {{ name head; bustype SWING; phases ABCN; nominal_voltage 7200; }}
object node {{ name fused; phases ABCN; nominal_voltage 7200; }}
object node {{ name pole; phases ABCN; nominal_voltage 7200; }}
object fuse {{ name cutout; from head; to fused; phases ABCN; current_limit 200; mean_replacement_time 3600; }}
object overhead_line_conductor {{
  name wire; geometric_mean_radius 0.0244; resistance 0.3; rating.summer.continuous 140;
}}
object line_spacing {{ name arm; distance_AB 3; distance_BC 3; distance_AC 6; }}
object line_configuration {{ name three; conductor_A wire; conductor_B wire; conductor_C wire; spacing arm; }}
object overhead_line {{ name main; from fused; to pole; phases ABC; length 100; configuration three; }}
object load {{ name mill; parent pole; phases ABCN; nominal_voltage 7200; constant_power_B 1368000; }}
{service("heavy", 25, 40)}{service("over", 25, 30)}{service("light", 25, 20)}
"""
"""The mill draws 190 A through the line of 140 A, and the transformers are at 1.6, 1.2 and 0.8 pu."""

COSTS = """
carrying_charge = 0.1
single_phase_transformer = { sizes = [25, 37.5, 50, 75], usd = [2000, 3000, 4000, 6000] }
overhead_line.usd_per_ft = 7
"""


def run_with(folder, name, **kw):
    loads = {f"{service}_load": {"constant_power_12": str(1000 * each)} for service, each in kw.items()}
    overrides = {"time.step": 1800, "simulator.set": loads}
    return gldcontrol.run(folder / "scenario.toml", folder / name, overrides=overrides, progress=False).path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrades")
    small_study(folder, model=MODEL)
    (folder / "costs.toml").write_text(COSTS)
    run_with(folder, "before")
    run_with(folder, "after", heavy=30, over=20, light=60)
    return folder


def needed(*folders, **options):
    return find_upgrades(*folders, **options).replacements.droplevel(["case", "seed"])


def costs_file(tmp_path, text):
    (tmp_path / "costs.toml").write_text(text)
    return tmp_path / "costs.toml"


def copy_of(study, target, name="before", **manifest):
    shutil.copytree(study / name, target)
    content = json.loads((target / "manifest.json").read_text())
    (target / "manifest.json").write_text(json.dumps(content | manifest))
    return target


def edit_assets(run, **columns):
    table = pd.read_csv(run / "metrics/assets.csv", index_col="object")
    for column, values in columns.items():
        for name, value in values.items():
            table.loc[name, column] = value
    table.to_csv(run / "metrics/assets.csv")


def test_each_overloaded_asset_gets_the_next_size_that_carries_its_load(study):
    found = find_upgrades(study / "before", costs=study / "costs.toml")

    table = found.replacements.droplevel(["case", "seed"])
    assert table["new_rating"].to_dict() == {"heavy": 50, "main": 230, "over": 37.5}
    assert table["peak"].tolist() == pytest.approx([40, 190, 30], rel=2e-3)
    assert table["cost_usd"].tolist() == [4000, 3 * 100 * 7, 3000]
    assert found.runs.iloc[0][["judged", "replaced", "cost_usd"]].tolist() == [5, 3, 9100]
    assert not any("placeholder" in note for note in found.notes)
    assert any("short: it covers 2 h" in note for note in found.notes)


def test_default_costs_are_called_placeholders(study):
    found = find_upgrades(study / "before")

    assert found.replacements["cost_is_placeholder"].all()
    assert any("overhead_line, single_phase_transformer are placeholders" in note for note in found.notes)


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"loading_pu": 1.5}, {"heavy": 50}),
        # New assets must meet the limit too: 40, 30 and 20 kVA and 190 A over 0.7 are 57, 43 and 29 kVA and 271 A.
        ({"loading_pu": 0.7}, {"heavy": 75, "main": 300, "over": 50, "cutout": 400, "light": 37.5}),
        ({"hours": 1.9}, {"heavy": 50, "main": 230, "over": 37.5}),
        ({"hours": 2}, {}),
        ({"hours": 2, "loading_pu": 1.5}, {"heavy": 50}),
        ({"standard": "iec"}, {"heavy": 50, "main": 230, "over": 50}),
    ],
)
def test_the_user_chooses_the_criterion_and_the_standard(study, options, sizes):
    assert needed(study / "before", **options)["new_rating"].to_dict() == sizes


def test_loss_of_life_judges_transformers_and_leaves_lines_to_their_rating(study, tmp_path):
    run = copy_of(study, tmp_path / "run")
    edit_assets(run, loss_of_life_h={"heavy": 9, "over": 3, "light": 0.1})  # In 2 hours.

    found = find_upgrades(run, ageing_pu=2)

    assert found.replacements.droplevel([0, 1])["reason"].to_dict() == {"heavy": "loss of life", "main": "loading"}
    assert any("passed their rating, but are within the criterion" in note for note in found.notes)


def test_banks_regulators_and_loads_beyond_every_size(study, tmp_path):
    run = copy_of(study, tmp_path / "run")
    edit_assets(
        run, phases={"heavy": "ABCN", "over": "ABN"}, kind={"main": "regulator"}, **{"class": {"main": "regulator"}}
    )
    text = (
        "three_phase_transformer = { sizes = [15], usd = 900 }\nsingle_phase_transformer.usd = 500\nregulator.usd = 70"
    )

    table = needed(run, costs=costs_file(tmp_path, f"new_loading_pu = 0.9\n{text}"))

    # 44.4 kVA takes three of 15, each unit of the open bank has 16.7 kVA, and each of three regulators has 211 A.
    assert table["new_rating"].to_dict() == {"heavy": 45, "main": 219, "over": 50}
    assert table["cost_usd"].tolist() == [2700, 210, 1000]


def test_a_comparison_counts_what_is_deferred_what_is_added_and_its_worth(study):
    found = find_upgrades(study / "before", study / "after", costs=study / "costs.toml")

    changes = found.changes.loc["after", ""]
    assert changes["outcome"].to_dict() == {"over": "deferred", "heavy": "smaller", "main": "same", "light": "added"}
    assert changes["saved_usd"].tolist() == [3000, 1000, 0, -6000]
    totals = found.runs.loc["after", ""]
    assert totals[["deferred", "added", "saved_usd", "saved_usd_per_year"]].tolist() == [1, 1, -2000, -200]
    assert any("carrying charge of 10 %" in note for note in found.notes)
    assert any("also differs from before in simulator" in note for note in found.notes)


def test_a_run_is_compared_with_the_baseline_within_it(study, tmp_path):
    run = copy_of(study, tmp_path / "controlled", "after")
    copy_of(study, run / "baseline")

    assert find_upgrades(run).runs["reference"].droplevel("seed").to_dict() == {
        "baseline": "",
        "controlled": "baseline",
    }


def test_a_run_that_was_cut_short_is_marked_and_defers_nothing(study, tmp_path):
    class Failing:
        def setup(self, setup):
            return gldcontrol.Ports()

        def step(self, step):
            assert step.time.hour < 13
            return {}

    with pytest.raises(gldcontrol.RunError):
        gldcontrol.run(
            study / "scenario.toml", tmp_path / "cut", overrides={"time.step": 1800}, controllers={"failing": Failing()}
        )

    found = find_upgrades(study / "before", tmp_path / "cut")

    assert found.runs.loc["cut", ""][["complete", "hours", "replaced"]].tolist() == [False, 1, 3]
    assert found.changes.empty
    assert totals_table(found)[2][0] == "cut (partial)"
    assert any("not compared with before, since they cover different times" in note for note in found.notes)


def test_a_sweep_pairs_each_seed_with_its_baseline_and_gives_the_spread(study, tmp_path):
    for name, source in {"b1": "before", "b2": "after", "c1": "after", "c2": "after"}.items():
        copy_of(study, tmp_path / name, source)
    (tmp_path / "sweep.json").write_text("{}")
    rows = "b1,{},0.6,1,complete\nb2,{},0.6,2,complete\nc1,,0.6,1,complete\nc2,,0.6,2,complete\nc3,,0.6,3,failed\n"
    (tmp_path / "sweep.csv").write_text(f"case,controllers,adoption.ev,seed,status\n{rows}")

    found = find_upgrades(tmp_path, costs=study / "costs.toml")

    assert totals_table(found)[1:] == [
        ["baseline, adoption.ev=0.6", "2", "5 of 5", "3", "10,100 (9,100 to 11,100)", "", "", "", ""],
        [
            *("adoption.ev=0.6", "2", "5 of 5", "3", "11,100", "0.5 (0 to 1)", "0.5 (0 to 1)"),
            *("-1,000 (-2,000 to 0)", "-100 (-200 to 0)"),
        ],
    ]
    assert [row[:2] for row in asset_tables(found, 9)[0][0][1:3]] == [["light", "1 of 2"], ["heavy", "2 of 2"]]
    assert any("Left out c3: the case failed" in note for note in found.notes)


def test_a_feeder_without_ratings_is_never_said_to_need_nothing(study, tmp_path):
    run = copy_of(study, tmp_path / "run")
    nothing = dict.fromkeys(["main", "cutout"])
    edit_assets(run, rating_kva=nothing, rating_a=nothing, peak_loading_pu=nothing)
    assert any("no rating were not judged" in note and "1 fuse, 1 line" in note for note in find_upgrades(run).notes)

    nothing = dict.fromkeys(["heavy", "over", "light"])
    edit_assets(run, rating_kva=nothing, peak_loading_pu=nothing)
    with pytest.raises(InputError, match="no rating for any asset"):
        find_upgrades(run)


def test_a_model_without_assets_and_a_run_of_an_earlier_release_say_so(tmp_path):
    run = gldcontrol.run(small_study(tmp_path, model=TWO_HOUSES), tmp_path / "run", progress=False)

    with pytest.raises(InputError, match="no transformer, line, regulator or fuse"):
        find_upgrades(run.path)
    with pytest.raises(InputError, match="no table assets, which earlier releases did not write"):
        find_upgrades(ROOT / "tests/data/run-v1-opf")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("fuse.usd = [1, 2]", "fuse.sizes should list the 2 sizes"),
        ("fuse.sizes = [5, 5]", "has a size twice"),
        ("overhead_line.usd = 5", "overhead_line.usd"),
        ("carrying_charge = 12", "carrying_charge"),
        ("regulator.usd = -1", "regulator.usd"),
    ],
)
def test_a_bad_file_of_costs_is_refused(study, tmp_path, text, problem):
    with pytest.raises(InputError, match=f"costs.toml: .*{problem}"):
        find_upgrades(study / "before", costs=costs_file(tmp_path, text))


@pytest.mark.parametrize(
    "options", [{"loading_pu": 0}, {"hours": float("nan")}, {"ageing_pu": -1}, {"standard": "DIN"}]
)
def test_a_senseless_option_is_refused(study, options):
    with pytest.raises(InputError, match="should be"):
        find_upgrades(study / "before", **options)


def test_names_stay_text_in_the_files_and_nothing_is_written_into_a_run(study, tmp_path):
    run = copy_of(study, tmp_path / "=run&")
    found = find_upgrades(run)

    write_upgrades(found, [run], tmp_path / "out")

    assert set(pd.read_csv(tmp_path / "out/replacements.csv")["case"]) == {"'=run&"}
    assert "=run&amp;" in (tmp_path / "out/upgrades.html").read_text("utf-8")
    with pytest.raises(InputError, match="only read"):
        write_upgrades(found, [run], run / "out")


def test_the_command_prints_the_list_and_writes_its_files(study, tmp_path):
    done = cli("upgrades", "before", "after", "--costs=costs.toml", "--loading=1.3", "--out", tmp_path, cwd=study)

    assert done.returncode == 0, done.stderr
    assert "heavy 1.60 2.00 25 kVA 50 kVA 4,000" in " ".join(done.stdout.split())
    assert pd.read_csv(tmp_path / "cases.csv")["saved_usd_per_year_mean"].iloc[1] == -200
