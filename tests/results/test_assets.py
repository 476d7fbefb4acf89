"""The table `assets`, against the engine's own recorders, closed forms and the equations of IEEE C57.91."""

import json
import re
import shutil
from base64 import b64decode
from math import exp

import numpy as np
import pandas as pd
import pytest
from engine_recorders import MINIMUM_STEP_S, recording
from studies import small_study

import gldcontrol
from gldcontrol.cli.summary import print_summary
from gldcontrol.core.catalog import Catalog
from gldcontrol.results.metrics import work_out
from gldcontrol.results.metrics.transformer_heat import ThermalDesign, ageing_factor, heat_and_ageing, thermal_design
from gldcontrol.results.reader import Reader
from gldcontrol.results.report.cases import open_cases
from gldcontrol.results.report.charts import Page
from gldcontrol.results.report.sections.assets import section as assets_section
from gldcontrol.results.thinning import thin

HEAD = """\
clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 13:00:00'; }
#set minimum_timestep=15
module tape;
module climate;
module powerflow { solver_method NR; line_limits false; }
object line_configuration { name wires; z11 0.3+0.6j; z22 0.3+0.6j; z33 0.3+0.6j; }
object meter { name source; phases ABCN; bustype SWING; nominal_voltage 2401.777; }
"""
FEEDER = f"""{HEAD}\
object climate {{ name weather; temperature 104; }}
object node {{ name fused; phases ABCN; nominal_voltage 2401.777; }}
object node {{ name far; phases ABCN; nominal_voltage 2401.777; }}
object node {{ name bus; phases ABCN; nominal_voltage 2401.777; }}
object fuse {{ name cutout; phases ABCN; from source; to fused; current_limit 200; mean_replacement_time 3600; }}
object overhead_line {{ name trunk; phases ABCN; from fused; to far; length 2000; configuration wires;
  continuous_rating_A 100; continuous_rating_B 20; continuous_rating_C 100; }}
object regulator_configuration {{ name taps; connect_type WYE_WYE; Control MANUAL; Type B; raise_taps 16;
  lower_taps 16; regulation 0.1; band_center 2400; band_width 50; tap_pos_A 4; tap_pos_B 4; tap_pos_C 4; }}
object regulator {{ name booster; phases ABCN; from far; to bus; configuration taps;
  continuous_rating_A 80; continuous_rating_B 80; continuous_rating_C 80; }}

object transformer_configuration {{ name wye; connect_type WYE_WYE; power_rating 150; primary_voltage 4160;
  secondary_voltage 480; resistance 0.01; reactance 0.02; }}
object transformer {{ name bank; phases ABCN; from bus; to shop; configuration wye; }}
object load {{ name shop; phases ABCN; nominal_voltage 277; constant_power_A 10000; constant_power_B 48000+36000j; }}

object transformer_configuration {{ name delta; connect_type DELTA_DELTA; power_rating 90; primary_voltage 4160;
  secondary_voltage 480; resistance 0.001; reactance 0.002; coolant_type DRY; }}
object transformer {{ name delta_bank; phases ABC; from bus; to pump; configuration delta; }}
object load {{ name pump; phases ABCD; nominal_voltage 277; constant_power_A 36000; }}

object transformer_configuration {{ name can; connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 75;
  powerA_rating 25; powerB_rating 25; powerC_rating 25;
  primary_voltage 2401.777; secondary_voltage 120; resistance 0.01; reactance 0.02; }}
object transformer {{ name pole; phases AS; from bus; to secondary; configuration can; }}
object triplex_node {{ name secondary; phases AS; nominal_voltage 120; }}
object triplex_line_conductor {{ name al; resistance 0.48; geometric_mean_radius 0.0158;
  rating.summer.continuous 110; }}
object triplex_line_configuration {{ name triplex; conductor_1 al; conductor_2 al; conductor_N al;
  insulation_thickness 0.08; diameter 0.522; }}
object triplex_line {{ name drop; phases AS; from secondary; to home; length 30; configuration triplex; }}
object triplex_meter {{ name home; phases AS; nominal_voltage 120; }}
object triplex_load {{ name plugs; parent home; phases AS; nominal_voltage 120; constant_power_1 2000;
  object player {{ property constant_power_2; file leg.player; }}; }}

object overhead_line {{ name spur; phases ABCN; from bus; to farm; length 100; configuration wires; }}
object load {{ name farm; phases ABCN; nominal_voltage 2401.777; constant_power_C -24000; }}
"""
TIE = """\
object fuse { name tie; phases ABCN; from fused; to farm; current_limit 100; mean_replacement_time 1e9;
  phase_A_status BLOWN; phase_B_status BLOWN; phase_C_status BLOWN; }
object overhead_line { name inward; phases ABCN; from barn; to bus; length 100; configuration wires;
  continuous_rating_A 5; continuous_rating_B 5; continuous_rating_C 5; }
object load { name barn; phases ABCN; nominal_voltage 2401.777; constant_power_A 24000; }
"""
# The second leg is overloaded for 1.5 minutes within a step, and for 22.25 minutes over three steps. It then exports.
LEG_W = {"00:00": 4000, "03:00": 20000, "04:30": 4000, "17:15": 15000, "39:30": 4000, "52:00": -9000, "58:00": 0}
RECORDED = {
    "transformer": [f"power_out_{phase}" for phase in "ABC"],
    "regulator": [f"current_out_{phase}" for phase in "ABC"],
    **{kind: [f"current_in_{phase}" for phase in "ABC"] for kind in ("overhead_line", "triplex_line", "fuse")},
}
RECORDERS = "".join(
    f'object group_recorder {{ group "class={kind}"; property {prop}; complex_part MAG; interval 15;'
    f" file {kind}_{prop}.csv; }}\n"
    for kind, properties in RECORDED.items()
    for prop in properties
)


def study(folder, model, scenario="[time]\nstep = 600\n"):
    path = small_study(folder, scenario, model)
    (folder / "leg.player").write_text("".join(f"2017-07-06 12:{time},{watts}\n" for time, watts in LEG_W.items()))
    return path


def run_of(scenario):
    return gldcontrol.run(scenario, out=scenario.parent / "run")


def report_section(run):
    data = json.loads(re.search(r'id="data">(.*?)</script>', (run.path / "report.html").read_text("utf-8"))[1])
    return next(section for section in data["sections"] if section["title"] == "Assets")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_of(study(tmp_path_factory.mktemp("assets"), FEEDER + TIE + RECORDERS))


@pytest.fixture(scope="module")
def assets(run):
    return run.table("assets")


@pytest.mark.parametrize(
    ("asset", "kind", "ratings"),
    [
        ("cutout", "fuse", [200] * 3),
        ("trunk", "overhead_line", [100, 20, 100]),
        ("inward", "overhead_line", [5] * 3),
        ("booster", "regulator", [80] * 3),
        ("drop", "triplex_line", [110] * 2),
        ("bank", "transformer", [50e3] * 3),
        ("pole", "transformer", [12.5e3] * 2),
    ],
)
def test_the_loading_is_that_of_the_engines_recorders(run, assets, asset, kind, ratings):
    flows = np.hstack([recording(run, f"{kind}_{prop}", [asset]) for prop in RECORDED[kind][: len(ratings)]])
    loading_pu, row = (flows / ratings).max(axis=1), assets.loc[asset]
    assert row["peak_loading_pu"] == pytest.approx(loading_pu.max(), rel=1e-4)
    assert row["mean_loading_pu"] == pytest.approx(loading_pu[:-1].mean(), rel=1e-4)
    assert row["hours_over_rating"] == pytest.approx((loading_pu[:-1] > 1).sum() * MINIMUM_STEP_S / 3600)
    if kind != "transformer":
        assert row["peak_a"] == pytest.approx(flows.max(), rel=1e-4)


def test_one_leg_overloads_a_transformer_between_the_readings(assets):
    pole = assets.loc["pole"]
    assert pole["peak_loading_pu"] == pytest.approx(20 / 12.5, rel=0.02), "both legs together have only 22 of 25 kVA"
    assert pole["peak_time"] == "2017-07-06T12:10:00-07:00"
    assert pole[["hours_over_rating", "longest_overload_h", "reverse_flow_h"]].tolist() == pytest.approx(
        [23.75 / 60, 22.25 / 60, 6 / 60]
    )
    assert pole[["asset", "kind", "rating_kva", "rating_source"]].tolist() == [
        *("pole", "transformer", 25, "can.powerA_rating")
    ]


def test_a_bank_is_judged_by_its_worst_winding(assets):
    assert assets.loc["bank", "peak_loading_pu"] == pytest.approx(60 / 50, rel=1e-4)
    # The winding across a load carries two thirds of it. A raised voltage eases the current a little.
    assert assets.loc["delta_bank", "peak_loading_pu"] == pytest.approx(36 * 2 / 3 / 30, rel=0.03)
    assert np.isnan(assets.loc["delta_bank", "peak_hot_spot_degc"])
    assert "dry type" in assets.loc["delta_bank", "note"]


def test_reverse_flow_is_towards_the_source_however_a_line_is_drawn(assets):
    assert assets.loc[["inward", "spur", "trunk"], "reverse_flow_h"].tolist() == [0, 1, 0]


def test_an_open_link_carries_nothing_and_has_no_direction(assets):
    assert assets.loc["tie", "peak_loading_pu"] == 0
    assert np.isnan(assets.loc["tie", "reverse_flow_h"])
    assert "open at the start" in assets.loc["tie", "note"]


def test_what_has_no_rating_has_no_loading_and_is_in_no_count(run, assets):
    assert assets.loc["spur", ["peak_loading_pu", "hours_over_rating"]].isna().all()
    assert assets.loc["spur", "note"] == "the model states no rating"
    assert assets.loc["spur", "peak_a"] == pytest.approx(10, rel=0.03)
    totals = run.metrics["assets"]
    assert set(assets.query("hours_over_rating > 0").index) == {"trunk", "inward", "drop", "bank", "pole"}
    counts = ("rated", "unrated", "overloaded", "overloaded_transformers", "overloaded_lines")
    assert [totals[key] for key in counts] == [9, 1, 5, 2, 3]
    assert totals["transformer_overload_hours"] == pytest.approx(1 + 23.75 / 60)
    assert totals["overload_hours"] == pytest.approx(3 + 2 * 23.75 / 60)


def test_a_steady_load_ages_a_transformer_in_the_runs_own_weather(assets):
    # At 1.2 pu, the oil is 55 * (8.2 / 6)^0.8 = 70.61 degC over the air's 40, and the spot 25 * 1.44^0.8 = 33.47 more.
    bank = assets.loc["bank"]
    assert bank["peak_hot_spot_degc"] == pytest.approx(144.08, abs=0.02)
    assert bank["loss_of_life_h"] == pytest.approx(exp(15000 / 383 - 15000 / 417.08), rel=2e-3)
    assert bank["loss_of_life_percent"] == pytest.approx(bank["loss_of_life_h"] / 1800)


def test_the_report_ranks_the_assets_and_maps_them(run):
    section = report_section(run)
    assert [row[0][0] for row in section["tables"][0][1:6]] == ["inward", "trunk", "bank", "pole", "drop"]
    assert "1 of 10 assets have no rating" in section["text"]
    assert section["maps"][0]["layers"][1]["extent"] == pytest.approx([23.75 / 60, 1])


def test_a_hidden_service_colours_its_bus_but_not_the_line_before_it(run, monkeypatch):
    monkeypatch.setattr("gldcontrol.results.report.places._MOST_WITH_SERVICES", 0)
    (drawn,) = assets_section(Page(open_cases([run.path]))).maps
    layer, bus = drawn.layers[0], drawn.names.index("bus")
    dot, line = (np.interp(b64decode(codes)[bus], [0, 254], layer.extent) for codes in (layer.codes, layer.line_codes))
    assert [dot, line] == pytest.approx(100 * run.table("assets").loc[["pole", "booster"], "peak_loading_pu"], abs=1)


def test_thinning_keeps_the_peaks_and_the_hours(run, assets, tmp_path):
    thin(shutil.copytree(run.path, tmp_path / "run"), 1800)
    sheet = work_out(Reader(tmp_path / "run"))
    for column in ("peak_loading_pu", "mean_loading_pu", "hours_over_rating", "longest_overload_h", "reverse_flow_h"):
        assert sheet.column("assets", column) == pytest.approx(assets[column].dropna().to_dict())


def test_two_feeders_with_their_own_solvers_and_weather_after_a_warm_up(assets, tmp_path):
    scenario = study(tmp_path, FEEDER + TIE)
    (tmp_path / "swept.glm").write_text(re.sub("object climate.*", "", FEEDER).replace("method NR", "method FBS"))
    scenario.write_text(
        '[feeders.north]\nmodel = "model.glm"\n[feeders.south]\nmodel = "swept.glm"\n'
        "[time]\nstart = 2017-07-06T12:20:00\nwarm_up = 1200\nstep = 300\n"
    )
    both = run_of(scenario).table("assets")
    for feeder in ("north", "south"):
        assert both.loc[f"{feeder}/pole", "longest_overload_h"] == pytest.approx(19.5 / 60)
        assert both.loc[f"{feeder}/pole", "peak_loading_pu"] == pytest.approx(15 / 12.5, rel=0.02)
        assert both.loc[f"{feeder}/delta_bank", "peak_loading_pu"] == pytest.approx(0.8, rel=0.03)
    assert both.loc[["north/bank", "south/bank"], "peak_hot_spot_degc"].tolist() == pytest.approx(
        [144.08, 134.08], abs=0.02
    )
    assert "taken to be at 30 degC" in both.loc["south/bank", "note"]


def test_an_overload_goes_on_through_the_joint_of_two_segments(tmp_path):
    four_days = FEEDER.replace("06 12:00:00", "06 00:00:00").replace("06 13:00:00", "10 00:00:00")
    bank = run_of(study(tmp_path, four_days, "[time]\nstep = 21600\nsegments = 2\n")).table("assets").loc["bank"]
    assert bank[["hours_over_rating", "longest_overload_h"]].tolist() == [96, 96]


def test_a_feeder_without_ratings_says_so_and_counts_nothing(tmp_path, capsys):
    spur = FEEDER[FEEDER.index("object overhead_line { name spur") :].replace("from bus", "from source")
    unrated = run_of(study(tmp_path, HEAD + spur))
    reason = "the model states no rating for any transformer, line, regulator or fuse"
    assert unrated.metrics["assets"] == {"rated": 0, "unrated": 1}
    assert unrated.metrics["absent"]["assets.overloaded"] == reason
    assert pd.isna(unrated.table("assets").loc["spur", "peak_loading_pu"])
    assert reason in report_section(unrated)["text"]
    print_summary({"run": unrated.metrics})
    printed = capsys.readouterr().out
    assert re.search("no rating +1 of 1", printed)
    assert "Overloaded" not in printed


def test_a_run_without_the_flows_has_rows_and_no_count(run, tmp_path):
    shutil.rmtree(shutil.copytree(run.path, tmp_path / "run") / "tables/within_steps")
    sheet = work_out(Reader(tmp_path / "run"))
    assert sheet.metrics["assets"] == {"rated": 9, "unrated": 1}
    assert sheet.metrics["absent"]["assets.overloaded"] == "the run did not record the links' flows"
    assert sheet.column("assets", "note")["pole"] == "its flow was not recorded"


def heat_of(loading_pu, ambient_degc, step_s):
    squared = np.square(loading_pu)[:, None]
    chunks = [(chunk, np.full_like(chunk, ambient_degc)) for chunk in np.array_split(squared, 3)]
    return [float(each[0]) for each in heat_and_ageing([ThermalDesign()], lambda: chunks, step_s)]


def test_the_ageing_factors_are_those_of_the_standards_table():
    assert ageing_factor(np.array([80, 110, 120, 140])) == pytest.approx([0.0358, 1, 2.7089, 17.1995], abs=1e-4)
    assert heat_of(np.ones(24), 30, 3600) == pytest.approx([110, 24])


@pytest.mark.parametrize("step_s", [60, 3600])
def test_a_step_of_load_follows_the_standards_exponentials(step_s):
    """The load goes from 0.5 to 1.5 pu for two hours, in air at 35 degC."""
    oil_before, oil_ultimate = 55 * (2.25 / 6) ** 0.8, 55 * (12.25 / 6) ** 0.8
    spot_before, spot_ultimate = 25 * 0.5**1.6, 25 * 1.5**1.6
    hours = (np.arange(7200) + 0.5) / 3600
    oil = oil_before + (oil_ultimate - oil_before) * (1 - np.exp(-hours / 3))
    hot_spot = 35 + oil + spot_before + (spot_ultimate - spot_before) * (1 - np.exp(-hours * 12))
    lost_h = np.exp(15000 / 383 - 15000 / (hot_spot + 273)).mean() * 2
    lost_h += 3 * exp(15000 / 383 - 15000 / (35 + oil_before + spot_before + 273))
    peak_degc, life_h = heat_of(np.repeat([0.5, 0.5, 0.5, 1.5, 1.5], 3600 // step_s), 35, step_s)
    assert peak_degc == pytest.approx(hot_spot[-1], abs=0.01)
    assert life_h == pytest.approx(lost_h, rel=0.005)


def test_a_day_starts_as_warm_as_a_day_like_it_would_end():
    day = np.array([0.4] * 20 + [1.6] * 4)
    one, shifted, three = (heat_of(loading, 30, 3600) for loading in (day, np.roll(day, 2), np.tile(day, 3)))
    assert shifted == pytest.approx(one, rel=2e-3)
    assert three == pytest.approx([one[0], 3 * one[1]], rel=2e-3)


def test_the_model_may_state_its_own_thermal_constants():
    stated = {"rated_top_oil_rise": "50", "rated_winding_hot_spot_rise": "75", "rated_winding_time_constant": "6 min"}
    stated |= {"full_load_loss": "0.012", "no_load_loss": "0.004", "installed_insulation_life": "150000"}
    stated |= {"core_coil_weight": "200", "tank_fittings_weight": "100", "oil_volume": "20"}
    catalog = Catalog(
        [("can", "transformer_configuration", 0, "", stated), ("pole", "transformer", 1, "", {"configuration": "can"})]
    )
    # The thermal capacity is 12 + 4 + 26.6 Wh/degC, and the losses are 400 W.
    assert thermal_design(catalog, "pole", 25) == pytest.approx((50, 75, 3, 42.6 * 50 / 400, 0.1, 150_000))
