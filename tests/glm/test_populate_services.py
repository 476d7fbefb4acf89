"""Populating a feeder that has services, customers and nameplates of its own."""

import csv
import io
import re

import numpy as np
import pytest
from studies import cli

import gldcontrol
from gldcontrol.generate import FeederSpec
from gldcontrol.generate.populate import populate
from gldcontrol.generate.study import populated_files, write_files

HEAD = """module powerflow { solver_method NR; }
object meter { name source; bustype SWING; phases ABCN; nominal_voltage 2400; }
object line_configuration { name wire; z11 0.3+0.1j; z22 0.3+0.1j; z33 0.3+0.1j; }
object overhead_line { name trunk; from source; to bus; phases ABCN; length 10; configuration wire; }
object node { name bus; phases ABCN; nominal_voltage 2400; }
"""
EUROPEAN = HEAD.replace("NR;", "NR; nominal_frequency 50;")
POLE = """
object transformer_configuration { name can; connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 5; powerC_rating 5;
  primary_voltage 2400; secondary_voltage 120; resistance 0.006; reactance 0.0136; }
object transformer { name pole; from bus; to service; phases CS; configuration can; }
object triplex_meter { name service; phases CS; nominal_voltage 120; }
object triplex_load { name home; parent service; phases CS; nominal_voltage 120; constant_power_12 4000+900j; }
"""
KIOSK = """
object transformer_configuration { name pad; connect_type WYE_WYE; power_rating 400; primary_voltage 4157;
  secondary_voltage 398.4; resistance 0.01; reactance 0.02; }
object transformer { name kiosk; from bus; to street; phases ABCN; configuration pad; }
object node { name street; phases ABCN; nominal_voltage 230; }
"""


def load(name, parent, settings, phases="ABCN", volts=2400):
    return f"object load {{ name {name}; parent {parent}; phases {phases}; nominal_voltage {volts}; {settings} }}\n"


def customer(name, phase, watts):
    """A load at the end of its own drop from the street."""
    return (
        f"object node {{ name {name}_door; phases {phase}N; nominal_voltage 230; }}\n"
        f"object overhead_line {{ name {name}_drop; from street; to {name}_door; phases {phase}N; length 50;"
        " configuration wire; }\n"
    ) + load(name, f"{name}_door", f"constant_power_{phase} {watts};", f"{phase}N", 230)


@pytest.fixture
def populated(tmp_path):
    def populated(text, **options):
        (tmp_path / "bare.glm").write_text(text)
        return populate(tmp_path / "bare.glm", FeederSpec(1), **options)

    return populated


@pytest.fixture
def run(tmp_path):
    def run(result, start="16:00", stop="16:10", record=()):
        write_files(tmp_path / "study", populated_files(result))
        span = {"time.start": f"2025-07-07T{start}:00", "time.stop": f"2025-07-07T{stop}:00"}
        overrides = span | {"record.properties": list(record)}
        return gldcontrol.run(tmp_path / "study/frc.toml", tmp_path / "run", overrides=overrides)

    return run


def houses_of(result):
    return [(site.bus, site.phase, len(site.houses)) for site in result.sites]


def test_each_change_is_listed_and_nameplates_can_be_kept(populated):
    rows = list(csv.reader(io.StringIO(populated(HEAD + POLE).change_table)))
    assert rows[0] == ["object", "what", "old", "new", "why"]
    assert [row[:4] for row in rows[1:]] == [
        ["home", "constant_power_12", "4000+900j", ""],
        ["pole", "power_rating", "5", "10"],
        ["clock", "starttime", "", "2025-07-07 00:00:00"],
        ["home", "class", "triplex_load", "triplex_node"],
    ]
    kept = populated(HEAD + POLE, keep_nameplates=True)
    assert "to service; phases CS; configuration can;" in kept.model
    assert "pole" not in kept.change_table
    assert "may overload: pole" in kept.notes[-1]


def test_a_house_takes_the_meter_of_its_load(populated):
    model = populated(HEAD + POLE).model
    assert "name house_1; parent service;" in model
    assert "meter_1" not in model


def test_a_stated_number_of_customers_counts(populated):
    three = "groupid customers_7; constant_power_A 4000; constant_power_B 4000; constant_power_C 4000;"
    text = HEAD + load("flats", "bus", three) + load("rest", "bus", "constant_power_A 11000;")
    result = populated(text + load("mills", "bus", "groupid customers_2; constant_power_B 300000;"))
    assert houses_of(result) == [("flats", "A", 3), ("flats", "B", 2), ("flats", "C", 2), ("rest", "A", 2)]
    assert "kept the loads mills" in result.notes[2]


def test_a_load_gets_the_nearest_number_of_houses(populated):
    sizes = {"a": 2400, "b": 600, "c": 4000, "d": 8000}
    result = populated(HEAD + "".join(load(name, "bus", f"constant_power_A {w};") for name, w in sizes.items()))
    assert [len(site.houses) for site in result.sites] == [0, 0, 1, 2]


def test_a_european_street_gets_a_house_at_230_v_for_each_customer(populated, run):
    loads = [customer("a", "A", 1000), customer("b", "B", 12000), customer("c", "C", 300), customer("shop", "A", 30000)]
    result = populated(EUROPEAN + KIOSK + "".join(loads))
    assert houses_of(result) == [("a", "A", 1), ("b", "B", 1), ("c", "C", 1)]
    assert [site.size for site in result.sites] == [0.4, 1.5, 0.4]
    assert "drop_1" not in result.model
    assert "transformer_1" not in result.model
    done = run(result)
    assert done.table("meters")["nominal_v"].tolist() == [230] * 3
    assert (done.metrics["audit"]["findings"], done.metrics["audit"]["not_judged"]) == (0, 0)
    assert done.metrics["control"]["unheeded_devices"] == 0
    assert set(done.commands["P_Out"]) == {f"battery_inverter_{number}" for number in (1, 2, 3)}


def test_water_heaters_at_230_v_give_the_heat_that_they_draw_on_each_phase(populated, tmp_path):
    result = populated(EUROPEAN + KIOSK + "".join(customer(f"on_{phase}", phase, 1000) for phase in "ABC"))
    write_files(tmp_path, populated_files(result))
    cold = re.sub(
        r"tank_volume \d+;", "tank_volume 50;", re.sub(r" temperature [\d.]+;", " temperature 90;", result.model)
    )
    (tmp_path / "feeder.glm").write_text(cold)
    done = gldcontrol.run(tmp_path / "baseline.toml", tmp_path / "run", overrides={"time.stop": "2025-07-07T00:10:00"})
    water_degf = done.measurements["temperature"].filter(like="water_heater")
    # An element of 4.5 kW at 240 V heats 50 gallons, of 8.34 lb each, for ten minutes.
    kw = 4.5 * (230 / 240) ** 2
    assert list(water_degf.iloc[-1] - 90) == pytest.approx([kw * 3412 / 6 / (50 * 8.34)] * 3, rel=0.04)
    assert list(done.measurements["actual_load"].iloc[-1]) == pytest.approx([kw] * 3, rel=0.02)
    assert done.metrics["audit"]["passed"]


def test_a_european_load_gets_what_its_service_lacks(populated, run):
    on_street = load("low", "street", "constant_power_B 10000;", volts=230)
    result = populated(EUROPEAN + KIOSK + on_street + load("high", "bus", "constant_power_C 10000;"))
    done = run(result)
    assert done.table("meters")["nominal_v"].tolist() == [230] * 4
    assert result.model.count("object transformer {") == 2
    assert 0.96 < done.metrics["voltage"]["min_pu"] < done.metrics["voltage"]["max_pu"] < 1.03
    assert (done.metrics["audit"]["findings"], done.metrics["audit"]["not_judged"]) == (0, 0)


@pytest.mark.parametrize(("lines", "idle"), [("A", "C"), ("B", "A")])
def test_houses_on_an_ungrounded_system_draw_from_the_two_lines_of_their_load(populated, run, lines, idle):
    text = HEAD.replace("ABCN", "ABCD") + load("delta", "bus", f"constant_power_{lines} 10000;", "ABCD")
    done = run(populated(text), stop="16:03", record=[f"trunk.current_in_{phase}" for phase in "ABC"])
    amps = {phase: complex(done.measurements[f"current_in_{phase}", "trunk"].iloc[-1]) for phase in "ABC"}
    assert abs(amps.pop(idle)) < 1e-3
    assert abs(sum(amps.values())) < 1e-3 < 0.1 < min(map(abs, amps.values()))
    assert done.metrics["audit"]["passed"]


def test_loads_that_stay_follow_a_shape_with_their_vars(populated, run):
    forms = {
        "power": "constant_power_A 8000+6000j;",
        "impedance": "constant_impedance_A 460.8+345.6j;",
        "current": "constant_current_A 3.333333-2.5j;",
        "base": "base_power_A 10 kVA; power_fraction_A 1; power_pf_A 0.8;",
        "own": "constant_power_A_real flat*8000; constant_power_A_reac 6000;",
    }
    text = "schedule flat {\n* * * * * 1;\n}\n" + HEAD + POLE
    text += "".join(load(name, "bus", f"load_class C; {settings}") for name, settings in forms.items())
    text += load("core", "bus", "groupid network_equivalent; constant_power_A 8000+6000j;")
    names = [*forms, "core"]
    done = run(populated(text, keep_classes=["C"]), "02:00", "02:03", [f"{name}.measured_power" for name in names])
    drawn_va = np.array([done.measurements["measured_power", name].iloc[-1] for name in names], complex)
    assert drawn_va == pytest.approx(np.array([0.45] * 4 + [1, 1]) * (8000 + 6000j), rel=0.002)


def test_no_empty_meter_is_billed(populated, run):
    text = HEAD + POLE + "module tape;\n"
    for name, settings in {"vacant": "constant_power_A 0;", "watched": "constant_power_A 9000;"}.items():
        text += f"object meter {{ name {name}; phases ABCN; nominal_voltage 2400; }}\n"
        text += f"object overhead_line {{ from bus; to {name}; phases ABCN; length 10; configuration wire; }}\n"
        text += load(f"{name}_load", name, settings)
    text += "object recorder { parent watched_load; property voltage_A; file v.csv; interval 60; }\n"
    assert sorted(run(populated(text), stop="16:02").table("bills").index) == ["meter_2", "meter_3", "service"]


def test_automatic_regulators_and_capacitors_start_below_their_peak_settings(populated):
    text = HEAD + POLE
    for name, control in {"automatic": "OUTPUT_VOLTAGE", "fixed": "MANUAL"}.items():
        text += f"""object regulator_configuration {{ name {name}; Control {control}; tap_pos_A 13; tap_pos_B -4; }}
        object node {{ name {name}_end; phases ABCN; nominal_voltage 2400; }}
        object regulator {{ from bus; to {name}_end; phases ABCN; configuration {name}; }}\n"""
    for control in ("VOLT", "MANUAL"):
        text += f"object capacitor {{ parent bus; phases AN; control {control}; switchA CLOSED; }}\n"
    model = populated(text).model
    assert "VOLT; switchA OPEN;" in model
    assert "MANUAL; switchA CLOSED;" in model
    assert "OUTPUT_VOLTAGE; tap_pos_A 6; tap_pos_B -2;" in model
    assert "MANUAL; tap_pos_A 13; tap_pos_B -4;" in model


SCRIPT = """
New Circuit.street basekv=12.47 bus1=source
New Loadshape.homes npts=2 interval=12 mult=(0.3 0.9)
New Loadshape.shops npts=2 interval=12 mult=(0.5 0.8)
New Line.trunk bus1=source bus2=end length=1
New Load.flats bus1=end.2 phases=1 kv=7.2 kw=9 pf=0.9 numcust=3 daily=homes
New Load.row bus1=end.1 phases=1 kv=7.2 kw=10 pf=0.8 model=4 cvrwatts=0.8 cvrvars=3 daily=homes
New Load.mills bus1=end kv=12.47 kw=300 pf=0.8 numcust=2 daily=shops
New PVSystem.roof bus1=end kv=12.47 kva=50 pmpp=50
Set voltagebases=[12.47]
Calcvoltagebases
"""


def test_the_command_takes_an_opendss_script(tmp_path):
    pytest.importorskip("opendssdirect")
    (tmp_path / "Master.DSS").write_text(SCRIPT)
    printed = cli("init", "study", "--feeder", "Master.DSS", "--keep-nameplates", cwd=tmp_path).stdout
    assert "Voltage error at" in printed
    assert "replaced 2 spot loads of 19 kW with 5 houses" in printed
    assert (tmp_path / "study/imported/voltages.csv").exists()
    assert [path.name for path in (tmp_path / "study/inputs").iterdir()] == ["0-shape_shops.player"]
    overrides = {"time.stop": "2025-07-07T00:03:00", "record.properties": ["load_mills.measured_power"]}
    done = gldcontrol.run(tmp_path / "study/baseline.toml", tmp_path / "run", overrides=overrides)
    # In OpenDSS, a shape's last point is that of midnight.
    assert done.measurements["measured_power", "load_mills"].iloc[-1] == pytest.approx(0.8 * (300e3 + 225e3j), rel=0.01)
    assert done.measurements["VA_Out", "pvsystem_roof_inverter"].iloc[-1] == 0
    assert done.metrics["audit"]["passed"]
