"""The values that the engine replaces are named, and those that it keeps or that move by themselves are not."""

import json
import re

import pytest
from studies import FRC, ROOT, TWO_HOUSES, cli, small_study

import gldcontrol
from gldcontrol.generate.populate import populate
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.study import populated_files, write_files, write_study
from gldcontrol.glm.document import Document
from gldcontrol.glm.preprocess import flatten

CAR = (
    "object evcharger_det {{ name {}; parent h2; configuration IS220; breaker_amps 50; battery_size 75;\n"
    "  battery_SOC 50; mileage_efficiency 3.8; }}\n"
)
CAR_LINE = TWO_HOUSES.count("\n") + 2


def run(scenario, name="run", **overrides):
    return gldcontrol.run(scenario, scenario.parent / name, overrides=overrides)


def replaced(folder):
    path = folder / "replaced.json"
    return json.loads(path.read_text()) if path.exists() else []


def told(result):
    return [warning for warning in result.manifest["warnings"] if "the engine holds" in warning]


def test_a_generated_ev_uses_its_miles_over_its_efficiency(tmp_path):
    write_study(tmp_path, houses=3, ev_share=1)
    day = {"time.start": "2025-07-07T06:00:00", "time.stop": "2025-07-07T19:35:00", "time.step": 300}
    unplugged = {"simulator.set.evcharger_det.maximum_charge_rate": 1e-6, "simulator.draft": True}
    charge_percent = run(tmp_path / "baseline.toml", **day, **unplugged).measurements["battery_SOC"]

    cars = Document(flatten(tmp_path / "feeder.glm", {})).find("object", "evcharger_det")
    assert len(cars) == 3
    for car in cars:
        miles, miles_per_kwh = float(car.get("travel_distance")), float(car.get("mileage_efficiency"))
        first, last = charge_percent[car.get("name")].iloc[[0, -1]]
        assert (first - last) / 100 * float(car.get("battery_size")) == pytest.approx(miles / miles_per_kwh)


@pytest.mark.parametrize("source", ["summer", "winter", "populated", "feeder-12.glm", "te-challenge.glm"])
def test_the_engine_replaces_nothing_in_our_own_models(tmp_path, source):
    model = tmp_path / "feeder.glm"
    if source == "populated":
        bare = ROOT / "models/glm/bare-feeder.glm"
        write_files(tmp_path, populated_files(populate(bare, FeederSpec(12, ev_share=0.5), fit_houses=False)))
    elif source.endswith(".glm"):
        model = ROOT / "models/glm" / source
    else:
        write_study(tmp_path, houses=12, ev_share=0.5, season=source)
    start = re.search(r"starttime '(\S+) (\d\d)", model.read_text())
    span = f"start = {start[1]}T{start[2]}:00:00\nstop = {start[1]}T{start[2]}:01:00"
    (tmp_path / "minute.toml").write_text(f"[simulator]\nmodel = '{model}'\n[time]\n{span}\n")

    result = run(tmp_path / "minute.toml")
    assert json.loads((result.path / "engine/inputs/held.json").read_text()) == []
    assert not told(result)


def test_like_replacements_give_one_warning_whose_remedy_works(tmp_path):
    scenario = small_study(tmp_path, model=TWO_HOUSES + "".join(CAR.format(f"car{n}") for n in range(5)))
    result = run(scenario)

    (warning,) = told(result)
    assert f"model.glm:{CAR_LINE}: car0 is given mileage_efficiency 3.8, but the engine holds 0.44 mile/kWh" in warning
    assert "car0, car1, car2 and 2 more" in warning
    assert [(row["object"], row["place"].rpartition(":")[2]) for row in replaced(result.path)] == [
        (f"car{n}", str(CAR_LINE + 2 * n)) for n in range(5)
    ]
    key, value = re.search(r"(simulator\.set\S+) = (\d+)", warning).groups()
    mended = run(scenario, "mended", **{key: int(value), "record.properties": ["car0.mileage_efficiency"]})
    assert mended.measurements["mileage_efficiency", "car0"].iloc[-1] == 3.8
    assert not told(mended)


TANK = "waterheater {{ parent h2; tank_volume 50; {}"
CELLS = "battery {{ parent spare; use_internal_battery_model true; battery_type LI_ION; {}"
SPARE = "name spare; parent m1; phases AS; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ;"
TRAPS = {
    "number_of_doors": ("house { parent m1; number_of_doors 0;", "4", "not given"),
    "number_of_stories": ("house { parent m1; number_of_stories 1.5;", "1", ""),
    "heating_system_type": (
        "house { parent m1; heating_system_type NONE; auxiliary_system_type ELECTRIC;",
        "RESISTANCE",
        "auxiliary heat",
    ),
    "fan_type": ("house { parent m1; heating_system_type HEAT_PUMP; fan_type NONE;", "ONE_SPEED", "heat pump"),
    "breaker_amps": ("house { parent m1; breaker_amps 30; hvac_breaker_rating 90;", "90 A", "hvac_breaker_rating"),
    "upper_tank_setpoint": (
        TANK.format("waterheater_model MULTILAYER; tank_setpoint 120; upper_tank_setpoint 135; T_mixing_valve 115;"),
        "120 degF",
        "MULTILAYER",
    ),
    "battery_capacity": (CELLS.format("rfb_size HOUSEHOLD; battery_capacity 10 kWh;"), "23400 Wh", "rfb_size"),
    "nominal_voltage": ("triplex_meter { parent m1; phases AS; nominal_voltage 124;", "120 V", "parent"),
}


def test_each_replaced_value_is_listed_with_what_the_engine_holds_and_any_known_cause(tmp_path):
    objects = "".join(f"object {text} name with_{prop}; }}\n" for prop, (text, _, _) in TRAPS.items())
    model = f"{TWO_HOUSES}object inverter {{ {SPARE} rated_power 5000; }}\n{objects}"
    rows = replaced(run(small_study(tmp_path, model=model)).path)

    assert {(row["object"], row["property"]) for row in rows} == {(f"with_{prop}", prop) for prop in TRAPS}
    for row in rows:
        _, held, cause = TRAPS[row["property"]]
        assert row["held"] == held
        assert cause in row["cause"] if cause else not row["cause"]


def test_units_spellings_schedules_players_draws_and_states_are_no_replacements(tmp_path):
    (tmp_path / "doors.player").write_text("2017-07-06 00:00:00,2\n")
    model = TWO_HOUSES + (
        "#set double_format=%.1f\n"
        "schedule warm { * * * * * 77; }\n"
        "object triplex_meter { name m2; parent m1; phases SA; nominal_voltage 0.12kV; voltage_1 100+0j; }\n"
        "object house { name h3; parent m2; floor_area 150 m^2; heating_setpoint 15 degC; cooling_setpoint warm;\n"
        "  glass_type 2; cooling_system_type ELECTRIC; Rwall random.uniform(10,20); cooling_COP 3.14159;\n"
        "  number_of_doors 0; object player { property number_of_doors; file doors.player; };\n"
        "  object waterheater { waterheater_model TWONODE; heating_element_capacity 4500 W; temperature 100; }; }\n"
    )
    result = run(small_study(tmp_path, model=model))
    assert replaced(result.path) == []


def test_what_the_scenario_sets_is_read_back_in_place_of_what_the_model_says(tmp_path):
    result = run(small_study(tmp_path), **{"simulator.set.h1.cooling_setpoint": 80, "simulator.set.h2.Rwall": -5})
    assert [(row["object"], row["stated"], row["held"][:2]) for row in replaced(result.path)] == [("h2", "-5", "19")]


def test_edits_that_the_text_has_yet_to_take_in_count_as_stated(tmp_path):
    (tmp_path / "model.glm").write_text("object load { a 1; b 2; c 3; d 4; e 5 kW }")
    document = Document(flatten(tmp_path / "model.glm", {}))
    (block,) = document.blocks
    a, b, c, *_ = block.statements
    document.rename(a, "renamed")
    document.set_value(b, "20")
    document.replace(c.start, c.end, "")
    document.assign(block, "d", "40")

    assert document.stated(block) == {"renamed": "1", "b": "20", "d": "40", "e": "5 kW"}
    assert document.stated(block) == {s.key: s.value for s in document.reread().blocks[0].statements}


def test_check_with_the_engine_gives_the_warning(tmp_path):
    checked = cli("check", "--engine", small_study(tmp_path, model=TWO_HOUSES + CAR.format("car")))
    assert checked.returncode == 0
    assert "car is given mileage_efficiency 3.8, but the engine holds 0.44" in checked.stderr


def test_forks_of_several_feeders_have_their_lists_and_a_baseline_does_not_repeat_the_warning(tmp_path):
    small_study(tmp_path)
    (tmp_path / "car.glm").write_text(TWO_HOUSES + CAR.format("car"))
    feeders = '[feeders.plain]\nmodel = "model.glm"\n[feeders.cars]\nmodel = "car.glm"\n'
    (tmp_path / "two.toml").write_text(feeders + FRC)
    ran = cli("run", tmp_path / "two.toml", "--compare", "--out", tmp_path / "run")

    assert ran.returncode == 0, ran.stderr
    assert ran.stderr.count("the engine holds") == 1
    assert "feeders.cars" in next(line for line in ran.stderr.splitlines() if "the engine holds" in line)
    assert len(told(gldcontrol.load(tmp_path / "run"))) == 1
    for folder in (tmp_path / "run", tmp_path / "run/baseline"):
        assert [row["object"] for row in replaced(folder / "feeders/cars")] == ["car"]
        assert replaced(folder / "feeders/plain") == []
