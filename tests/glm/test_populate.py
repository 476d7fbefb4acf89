"""Houses for a bare feeder, and the winter week."""

import csv
import io
import re
from collections import Counter

import pytest
from studies import cli

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.generate import FeederSpec, write_study
from gldcontrol.generate.populate import populate
from gldcontrol.generate.study import populated_files, write_files
from gldcontrol.glm.model import Model

HEAD = """// A licence.
clock { timezone EST+5EDT; timestamp '2000-01-01 0:00:00'; stoptime '2000-01-01 0:02:00'; }
module powerflow { solver_method NR; }
object node:1 { name source; bustype SWING; phases ABCN; nominal_voltage 2400; }
object line_configuration { name wire; z11 0.3+0.6j; z22 0.3+0.6j; z33 0.3+0.6j; }
object overhead_line { name trunk; from node:1; to bus; phases ABCN; length 10; configuration wire; }
"""
FEEDER = (
    HEAD
    + """
object load { name bus; phases ABCN; nominal_voltage 2400; constant_power_A 25000+9000j; constant_impedance_B 0-576j; }
object transformer_configuration { name pad; connect_type WYE_WYE; power_rating 300; primary_voltage 4.157 kV;
  secondary_voltage 480 V; resistance 0.01; reactance 0.02; }
object transformer { name transformer_1; from bus; to meter_1; phases ABCN; configuration pad; }
object meter { name meter_1; phases ABCN; nominal_voltage 480;
  object load { phases ABCN; nominal_voltage 480; load_class C; constant_power_B 10000; };
}
object transformer_configuration { name can; connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 5; powerC_rating 5;
  primary_voltage 2400; secondary_voltage 120; resistance 0.006; reactance 0.0136; }
object transformer { name pole; from bus; to service; phases CS; configuration can; }
object triplex_node { name service; phases CS; nominal_voltage 120; power_12 15000+1000j; }
"""
)


@pytest.fixture
def populated(tmp_path):
    def populated(text=FEEDER, houses=None, keep_classes=(), **spec):
        (tmp_path / "bare.glm").write_text(text)
        return populate(tmp_path / "bare.glm", FeederSpec(houses or 1, **spec), houses is None, keep_classes)

    return populated


def one_load(settings, phases="ABCN"):
    return HEAD + f"object load {{ name bus; phases {phases}; nominal_voltage 2400; {settings} }}\n"


def test_houses_follow_each_load_and_phase(populated):
    rows = list(csv.reader(io.StringIO(populated().table)))
    assert rows[1:] == [
        ["bus", "A", "25.000", "5", "house_2", "house_6"],  # The feeder has a meter_1 of its own.
        ["spot_load_1", "B", "10.000", "2", "house_7", "house_8"],
        ["service", "C", "15.000", "3", "house_9", "house_11"],
    ]


@pytest.mark.parametrize("solver", ["NR", "FBS"])
def test_a_populated_feeder_runs_under_the_frc_and_balances(populated, tmp_path, solver):
    text = FEEDER.replace(" NR; }", f" {solver}; }}\nmodule residential;\nmodule generators;")
    write_files(tmp_path / "study", populated_files(populated(text, ev_share=0.5)))
    span = {"time.start": "2025-07-07T20:00:00", "time.stop": "2025-07-07T20:20:00"}
    run = gldcontrol.run(tmp_path / "study/frc.toml", tmp_path / "run", overrides=span)
    assert len(run.table("houses")) == 10
    assert 0.95 < run.metrics["voltage"]["min_pu"] < run.metrics["voltage"]["max_pu"] < 1.02
    assert run.metrics["feeder"]["unmetered_kwh"] == pytest.approx(0, abs=0.001)
    assert run.metrics["feeder"]["balance_error_percent"] == pytest.approx(0, abs=0.5)
    assert run.metrics["control"]["unheeded_devices"] == 0


def test_the_network_stays(populated, tmp_path):
    result = populated()
    write_files(tmp_path / "study", populated_files(result))
    before, after = (Model(tmp_path / name).catalog for name in ("bare.glm", "study/feeder.glm"))
    for link in ("trunk", "transformer_1", "pole"):
        for key in ("from", "to", "phases"):
            assert after.setting(link, key) == before.setting(link, key)
    assert result.model.startswith("// A licence.\n")
    assert "constant_impedance_B 0-576j" in result.model  # A capacitor.
    assert re.search("constant_power|power_12", result.model) is None
    assert re.search(r"name enlarged_service_1;.*resistance 0.006;.*powerC_rating 25;", result.model)
    assert "primary_voltage 277.1;" in result.model


@pytest.mark.parametrize(
    ("settings", "phases"),
    [
        ("constant_power_B 12+5j kVA;", "ABCN"),
        ("constant_power_A_real 9000; constant_power_A_reac 4000;", "AN"),
        ("constant_current_C -1+9j;", "ABCN"),
        ("constant_current_B 2-8j;", "ABCD"),
        ("constant_impedance_A 300+200j;", "ABCN"),
        ("constant_impedance_C 900+400j;", "ABCD"),
        ("constant_power_AB 7000; constant_impedance_CN 500;", "ABCN"),
        ("base_power_A 9000; power_fraction_A 0.6; impedance_fraction_A 0.4; power_pf_A 0.8; impedance_pf_A 1;", "AN"),
    ],
)
def test_a_loads_size_is_what_the_engine_draws(populated, tmp_path, settings, phases):
    sites = populated(one_load(settings, phases).replace("bus; phases ABCN; l", f"bus; phases {phases[:3]}; l")).sites
    (tmp_path / "bare.toml").write_text('[simulator]\nmodel = "bare.glm"\n')
    drawn_kw = gldcontrol.run(tmp_path / "bare.toml", tmp_path / "run").metrics["feeder"]["peak_kw"]
    assert sum(site.kw for site in sites) == pytest.approx(drawn_kw, rel=0.001)


def test_a_small_three_phase_transformer_grows_for_its_houses(populated):
    assert "transformer_1" not in " ".join(populated().notes)
    model = populated(FEEDER.replace("power_rating 300", "power_rating 15")).model
    assert re.search(r"name enlarged_service_1; connect_type WYE_WYE;.* power_rating 75;", model)


def test_a_delta_load_is_shared_by_its_two_phases(populated):
    sites = populated(one_load("constant_power_C 20000;", "ABCD")).sites
    assert [(site.phase, len(site.houses)) for site in sites] == [("A", 2), ("C", 2)]


def test_a_scheduled_load_counts_at_its_peak(populated):
    text = one_load("constant_power_A_real shape*20000;") + "schedule shape {\n* 0-11 * * * 0.5\n* 12-23 * * * 1.5\n}"
    assert populated(text).spec.houses == 6


def test_small_loads_add_up_to_houses(populated):
    loads = (f"object load {{ name l{n}; parent bus; phases AN; constant_power_A 1000; }}\n" for n in range(20))
    assert [len(site.houses) for site in populated(one_load("") + "".join(loads)).sites] == [0, 0, 1, 0, 0] * 4


def test_shares_seed_and_size_are_the_users(populated):
    choice = {"houses": 40, "pv_share": 0.25, "battery_share": 0, "ev_share": 0.1, "water_heater_share": 0.5}
    model = populated(**choice).model
    count = Counter(re.findall(r"object (\w+)", model))
    assert [count[kind] for kind in ("house", "solar", "battery", "evcharger_det", "waterheater")] == [40, 10, 0, 4, 20]
    assert populated(**choice).model == model
    assert re.findall("floor_area.*", populated(**choice, seed=2).model) != re.findall("floor_area.*", model)


def test_loads_that_stay_are_named_and_keep_their_files(populated, tmp_path):
    (tmp_path / "a.player").write_text("2000-01-01 00:00:00,500\n")
    player = 'module tape;\nobject player { parent bus; property constant_power_A; file "a.player"; }'
    result = populated(FEEDER + player, keep_classes=["C"])
    assert result.spec.houses == 3
    assert {"kept the loads bus: a player drives them", "kept the loads spot_load_1: they are of class C"} <= set(
        result.notes
    )
    write_files(tmp_path / "study", populated_files(result))
    assert tmp_path / "study/inputs/0-a.player" in Model(tmp_path / "study/feeder.glm").input_files


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FEEDER + "object house { parent service; }", "has houses already"),
        (one_load(""), "no spot load"),
        (one_load("constant_power_A 9000;", "ABD").replace("SWING; phases ABCN", "SWING; phases ABCD"), "two wires"),
        (FEEDER.replace("length 10;", "status OPEN;"), "no closed path"),
        (FEEDER + "object node { name weather; }", "need the names weather"),
        ("time,price\n", "not a feeder"),
    ],
)
def test_what_cannot_be_populated_is_refused(populated, text, message):
    with pytest.raises(InputError, match=message):
        populated(text)


def test_the_command(tmp_path):
    (tmp_path / "bare.glm").write_text(FEEDER)
    assert "3 spot loads of 50 kW with 10 houses" in cli("init", "a", "--feeder", "bare.glm", cwd=tmp_path).stdout
    assert "with 12 houses" in cli("init", "b", "--feeder", "bare.glm", "--houses", 12, cwd=tmp_path).stdout
    refused = cli("init", "c", "--feeder", "bare.glm", "--pv-share", 60, cwd=tmp_path)
    assert (refused.returncode, (tmp_path / "c").exists()) == (2, False)


def test_winter_houses_heat(tmp_path):
    write_study(tmp_path, 4, season="winter")
    overrides = {
        "time.stop": "2025-01-06T02:00:00",
        "record.properties": ["house_*.system_mode", "weather.temperature"],
    }
    run = gldcontrol.run(tmp_path / "baseline.toml", tmp_path / "run", overrides=overrides)
    assert 20 < run.measurements["temperature", "weather"].mean() < 32
    assert {"HEAT"} <= set(run.measurements["system_mode"].stack()) <= {"HEAT", "AUX", "OFF"}
    assert run.metrics["comfort"]["max_deviation_degf"] < 3


@pytest.mark.parametrize(
    ("settings", "kw"),
    [
        ("constant_current_A 4.0 -1.5j;", 9.6),
        ("constant_current_A 4 0d A;", 9.6),
        ("constant_power_A 12kW;", 12),
        ("constant_power_A 0.012 +0.005jMVA;", 12),
        ("constant_impedance_A 0.48kOhm;", 12),
        ("base_power_A 15kVA; power_fraction_A 100%; power_pf_A 0.8pu;", 12),
    ],
)
def test_a_load_in_any_spelling(populated, settings, kw):
    text = one_load(settings).replace("nominal_voltage 2400", "nominal_voltage 2.4kV").replace("SWING", "2")
    result = populated(text)
    assert [site.kw for site in result.sites] == pytest.approx([kw])
    assert "object meter:1" in result.model


def test_a_load_in_a_wrong_unit_is_refused(populated):
    with pytest.raises(InputError, match="bus: kV cannot be converted to VA"):
        populated(one_load("constant_power_A 12 kV;"))


@pytest.mark.parametrize(
    "load",
    [
        "triplex_load { constant_power_12 WATTS; constant_current_1 0;",
        "triplex_load { base_power_12 WATTS; power_fraction_12 1; power_pf_12 1; load_class R;",
        "triplex_node { power_12 WATTS; power_1 0+0j;",
    ],
)
def test_only_houses_are_billed(populated, tmp_path, load):
    text = FEEDER
    for name, watts in {"first": "5000", "emptied": "100", "last": "5000"}.items():
        text += f"""object transformer {{ from bus; to {name}; phases CS; configuration can; }}
        object triplex_meter {{ name {name}; phases CS; nominal_voltage 120; }}
        object {load.replace("WATTS", watts)} parent {name}; phases CS; nominal_voltage 120; }}\n"""
    write_files(tmp_path / "study", populated_files(populated(text)))
    run = gldcontrol.run(
        tmp_path / "study/baseline.toml", tmp_path / "run", overrides={"time.stop": "2025-07-07T00:02:00"}
    )
    with (tmp_path / "run/metrics/bills.csv").open() as bills:
        assert len(list(csv.DictReader(bills))) == len(run.table("houses")) == 12
