"""The engine's patches must change no result, and must leave any other engine or C library alone."""

import os
import platform
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from studies import FRC, TWO_HOUSES, small_study

import gldcontrol
from gldcontrol.server.patches import guard
from gldcontrol.server.patches.direct_reads import PropertyView
from gldcontrol.server.patches.guard import SWITCH
from gldcontrol.server.patches.solver import solve_with_cached_factors
from gldcontrol.server.patches.table import ALL_PATCHES

on_the_known_wheel = pytest.mark.skipif(
    platform.machine() != "x86_64" or not guard.is_known_c_library(), reason="there are no patches for this system"
)
FAST_ONLY = {"reused_factors", "sorted_ranks"}
POLAR_METER = """
object triplex_meter { name m2; phases AS; parent m1; nominal_voltage 120; }
object triplex_line_conductor { name wire; resistance 0.97; geometric_mean_radius 0.0111; }
object triplex_line_configuration {
  name drop; conductor_1 wire; conductor_2 wire; conductor_N wire; insulation_thickness 0.08; diameter 0.368;
}
object triplex_line { phases AS; from m1; to m3; length 100; configuration drop; }
object triplex_meter { name m3; phases AS; nominal_voltage 120; }
object house {
  name h3; parent m3;
  object recorder { property air_temperature; interval 60; file air.csv; };
  object waterheater {
    name layered; waterheater_model MULTILAYER; discrete_step_size 60; tank_volume 50; water_demand 0.4;
    heating_element_capacity 4.5 kW; tank_setpoint 125; lower_tank_setpoint 120; upper_tank_setpoint 130;
    T_mixing_valve 120; thermostat_deadband 2;
  };
}
object house { parent m3; }
class dial { complex reading[V]; double level; }
object dial { name polar; reading 120.1+33.3d; level 0.1; }
object dial { name cartesian; reading 0.1-0.7j; level -1e-300; }
"""
RECORD = """
[record]
properties = ["polar.reading", "cartesian.reading", "polar.level", "cartesian.level", "h1.panel.power", "m2.voltage_1"]
"""
# Calls `alarm` as the engine does, through its stub, and prints whether a timer was started.
ALARM = """
import ctypes, pathlib, signal, gridlabd
from gldcontrol.server.patches import guard, overheads
library = guard.known_libraries(pathlib.Path(gridlabd.__file__).parent)[guard.CORE]
alarm = ctypes.CFUNCTYPE(None, ctypes.c_uint)(ctypes.c_uint64.from_address(library._handle).value + 0x498B0)
for _ in range(2):
    alarm(60)
    print(signal.alarm(0) > 0)
    overheads.remove_watchdog(library)
"""
# Loads copies of the engine's libraries, which work like the originals, and prints those that the guard accepts.
GUARD = """
import ctypes, pathlib, shutil, sys, gridlabd
from gldcontrol.server.patches import guard
package, copy = pathlib.Path(gridlabd.__file__).parent, pathlib.Path(sys.argv[1])
(copy / "lib").mkdir()
for name in (guard.CORE, guard.POWERFLOW):
    shutil.copyfile(package / name, copy / name)
    if name == sys.argv[2]:
        with (copy / name).open("ab") as file:
            file.write(b"another build")
    ctypes.CDLL(str(copy / name), 1)
print(*guard.known_libraries(copy))
"""
TANKS = {
    "one_node": "waterheater_model ONEZNODE; heat_mode ELECTRIC;",
    "two_nodes": "waterheater_model TWONODE; heat_mode ELECTRIC;",
    "gas": "waterheater_model TWONODE; heat_mode GASHEAT; gas_fan_power 0.1; gas_standby_power 0.01;",
    "heat_pump": "waterheater_model TWONODE; heat_mode HEAT_PUMP; tank_volume 20;",
    "layered": "waterheater_model MULTILAYER; discrete_step_size 60; lower_tank_setpoint 120; upper_tank_setpoint 125;"
    " T_mixing_valve 120;",
    "finely_layered": "waterheater_model MULTILAYER; discrete_step_size 1; lower_tank_setpoint 120;"
    " upper_tank_setpoint 125; T_mixing_valve 120;",
    "fortran": "waterheater_model FORTRAN; tank_volume 40; fortran_sim_time 60; operating_mode 1;",
}
# The plant's load comes and goes, so that the regulator and the capacitor each move up and down.
MOVING_FEEDER = """\
#set minimum_timestep=15
clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 13:30:00'; }
module tape;
module powerflow { solver_method NR; }
module residential { implicit_enduses NONE; }
schedule shift { 0-9,30-44 * * * * 0.05; 10-29,45-59 * * * * 1; }
schedule draw { 0-4,11-59 * * * * 0.001; 5-10 * * * * 1; }
object line_configuration { name wires; z11 0.6+1.2j; z22 0.6+1.2j; z33 0.6+1.2j; }
object regulator_configuration {
  name automatic; connect_type WYE_WYE; Control REMOTE_NODE; band_center 7200; band_width 100; time_delay 30;
  raise_taps 16; lower_taps 16; regulation 0.1; Type B; control_level INDIVIDUAL;
}
object transformer_configuration {
  name service; connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 100; powerA_rating 100; primary_voltage 7200;
  secondary_voltage 120; impedance 0.006+0.0136j;
}
object node { name source; bustype SWING; phases ABCN; nominal_voltage 7200; }
object regulator { name reg; phases ABCN; from source; to head; configuration automatic; sense_node far; }
object meter { name head; phases ABCN; nominal_voltage 7200; }
object overhead_line { phases ABCN; from head; to far; length 15840; configuration wires; }
object meter { name far; phases ABCN; nominal_voltage 7200; }
object capacitor {
  name cap; parent far; phases ABCN; phases_connected ABC; pt_phase ABC; nominal_voltage 7200; control VOLT;
  control_level INDIVIDUAL; voltage_set_low 7050; voltage_set_high 7350; time_delay 15;
  capacitor_A 100000; capacitor_B 100000; capacitor_C 100000;
}
object load {
  name plant; parent far; phases ABCN; nominal_voltage 7200;
  base_power_A shift*800000; power_fraction_A 1; power_pf_A 0.85;
}
object transformer { phases AS; from far; to m1; configuration service; }
object triplex_meter { name m1; phases AS; nominal_voltage 120; }
""" + "".join(
    f"object house {{ name {name}_house; parent m1; cooling_setpoint 75; heating_setpoint 55;\n"
    f"  object waterheater {{ name {name}; tank_volume 50; heating_element_capacity 4.5 kW; tank_setpoint 125;\n"
    f"    temperature 125; thermostat_deadband 2; water_demand draw*1; {kind} }}; }}\n"
    for name, kind in TANKS.items()
)


@pytest.fixture(autouse=True)
def _default_environment(monkeypatch):
    for name in (SWITCH, "GLIBC_TUNABLES"):
        monkeypatch.delenv(name, raising=False)


@on_the_known_wheel
def test_the_shortcuts_change_no_bit_and_the_manifest_names_them(tmp_path, monkeypatch):
    scenario = small_study(tmp_path, FRC + RECORD, TWO_HOUSES + POLAR_METER)
    quick = gldcontrol.run(scenario, tmp_path / "quick")
    monkeypatch.setenv(SWITCH, "0")
    plain = gldcontrol.run(scenario, tmp_path / "plain")
    assert set(quick.manifest["simulator"]["shortcuts"]) == set(ALL_PATCHES) - FAST_ONLY
    assert plain.manifest["simulator"]["shortcuts"] == []
    pd.testing.assert_frame_equal(quick.measurements, plain.measurements, check_exact=True)
    pd.testing.assert_frame_equal(quick.commands, plain.commands, check_exact=True)
    assert quick.measurements["reading", "cartesian"].iloc[-1] == 0.1 - 0.7j


@on_the_known_wheel
def test_no_bit_changes_where_taps_capacitors_and_every_kind_of_tank_switch(tmp_path, monkeypatch):
    tank_readings = [f"{name}.{prop}" for name in TANKS for prop in ("actual_load", "temperature")]
    readings = ["reg.tap_A", "cap.switchA", "far.voltage_A", "head.measured_power", *tank_readings]
    scenario = small_study(tmp_path, f"[record]\nproperties = {readings}\n", MOVING_FEEDER)
    patched = gldcontrol.run(scenario, tmp_path / "patched")
    monkeypatch.setenv(SWITCH, "0")
    plain = gldcontrol.run(scenario, tmp_path / "plain")
    assert set(patched.manifest["simulator"]["shortcuts"]) == set(ALL_PATCHES) - FAST_ONLY
    assert plain.manifest["simulator"]["shortcuts"] == []
    pd.testing.assert_frame_equal(patched.measurements, plain.measurements, check_exact=True)
    # The engine loads and syncs a FORTRAN tank, but lacks its equations, so that one cannot switch.
    switching = {
        "regulator": plain.measurements["tap_A", "reg"],
        "capacitor": plain.measurements["switchA", "cap"] == "CLOSED",
        **{name: plain.measurements["actual_load", name] > 0.05 for name in TANKS if name != "fortran"},
    }
    for name, states in switching.items():
        assert set(np.sign(np.diff(states.astype(float)))) == {-1, 0, 1}, f"{name} must move both ways"


def test_fast_drops_the_models_output_and_keeps_names_draws_and_voltages(tmp_path):
    scenario = small_study(tmp_path, FRC, TWO_HOUSES + POLAR_METER)
    exact = gldcontrol.run(scenario, tmp_path / "exact")
    fast = gldcontrol.run(scenario, tmp_path / "fast", overrides={"simulator.fast": True})
    assert (exact.path / "engine/air.csv").exists()
    assert not (fast.path / "engine/air.csv").exists()
    assert "simulator.fast leaves out the model's 1 recorder" in fast.manifest["simulator"]["model_changes"]
    ordinary, taken = (set(run.manifest["simulator"]["shortcuts"]) for run in (exact, fast))
    assert taken - ordinary == (FAST_ONLY if ordinary else set())
    pd.testing.assert_frame_equal(fast.measurements, exact.measurements, rtol=1e-7, atol=1e-6)


def test_a_property_that_follows_another_still_does(tmp_path):
    follower = "object dial { name follower; level h1.air_temperature*2+1; }\n"
    record = '[record]\nproperties = ["follower.level", "h1.air_temperature"]\n'
    run = gldcontrol.run(small_study(tmp_path, record, TWO_HOUSES + POLAR_METER + follower), tmp_path / "run")
    air_degf = run.measurements["air_temperature", "h1"].to_numpy()
    assert np.ptp(air_degf) > 0.01
    assert run.measurements["level", "follower"].to_numpy()[1:] == pytest.approx(2 * air_degf[1:] + 1)


@on_the_known_wheel
def test_a_tank_that_never_switches_keeps_its_temperatures_to_the_stop(tmp_path, monkeypatch):
    idle = POLAR_METER.replace("water_demand 0.4", "water_demand 0").replace("deadband 2", "deadband 10; tank_UA 0.01")
    scenario = small_study(
        tmp_path, 'draft = true\n[record]\nproperties = ["layered.upper_tank_temperature"]\n', TWO_HOUSES + idle
    )
    night = {"time.step": 1800, "time.stop": "2017-07-07T04:00:00"}
    fast = gldcontrol.run(scenario, tmp_path / "fast", overrides=night | {"simulator.fast": True})
    monkeypatch.setenv(SWITCH, "0")
    plain = gldcontrol.run(scenario, tmp_path / "plain", overrides=night)
    ours, theirs = (run.measurements["upper_tank_temperature", "layered"].tolist() for run in (fast, plain))
    assert ours == pytest.approx(theirs, rel=1e-12)
    assert len(set(theirs)) == len(theirs)


@pytest.mark.parametrize(("drift", "is_renewed"), [(1e-4, False), (0.5, True)])
def test_old_factors_serve_until_the_matrix_has_moved(drift, is_renewed):
    matrix, right, cached = np.array([[4.0, 1], [2, 3]]), np.array([1.0, 2]), {}
    pattern = np.array([0, 1, 0, 1], np.int32), np.array([0, 2, 4], np.int32)
    solve_with_cached_factors(matrix.T.ravel(), *pattern, right, cached)
    first = cached["factors"]
    matrix[0, 0] *= 1 + drift
    assert solve_with_cached_factors(matrix.T.ravel(), *pattern, right, cached) == pytest.approx(
        np.linalg.solve(matrix, right), rel=1e-7
    )
    assert (cached["factors"] is not first) == is_renewed


@on_the_known_wheel
def test_the_watchdog_is_removed():
    printed = subprocess.run([sys.executable, "-c", ALARM], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["True", "False"]


@on_the_known_wheel
@pytest.mark.parametrize(
    ("altered", "accepted"),
    [("", [guard.CORE, guard.POWERFLOW]), (guard.POWERFLOW, [guard.CORE]), (guard.CORE, [])],
)
def test_a_loaded_library_with_another_hash_is_left_alone(tmp_path, altered, accepted):
    printed = subprocess.run([sys.executable, "-c", GUARD, tmp_path, altered], capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    assert printed.stdout.split() == accepted


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked for its C library")
@pytest.mark.parametrize(
    ("answer", "is_known"),
    [
        ("glibc 2.28", True),
        ("glibc 2.36", True),
        ("glibc 2.3", False),
        ("glibc 2.27", False),
        ("glibc 2.99", False),
        ("glibc 3.30", False),
        (None, False),
        (OSError(22, "Invalid argument"), False),  # This is how musl answers.
        (ValueError("unrecognized configuration name"), False),
    ],
)
def test_only_known_versions_of_glibc_allow_patches(monkeypatch, answer, is_known):
    def confstr(_):
        if isinstance(answer, Exception):
            raise answer
        return answer

    monkeypatch.setattr(os, "confstr", confstr)
    assert guard.may_patch() == is_known


@on_the_known_wheel
def test_an_engine_on_an_unknown_c_library_runs_unpatched(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.confstr = lambda name: None\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    run = gldcontrol.run(small_study(tmp_path / "study"), tmp_path / "run")
    assert run.manifest["simulator"]["shortcuts"] == []


def test_a_view_follows_the_memory_in_the_order_of_its_objects():
    objects = np.zeros(3, [("value", complex), ("notation", np.int32), ("other", np.int32, 3)])
    view = PropertyView([objects[row:].ctypes.data for row in (2, 0)], is_complex=True)
    objects["value"], objects["notation"] = [1 + 2j, 3 + 4j, 5 - 6j], [ord("d"), ord("r"), ord("j")]
    assert view.values().tolist() == [5 - 6j, 1 + 2j]
    assert view.polar_rows() == [1]


@on_the_known_wheel
def test_houses_and_panels_find_the_first_climate_wherever_it_stands(tmp_path):
    """Only the first search is the engine's own. A panel frees its list of climates, and a house keeps it."""
    panels = "".join(
        f"object inverter {{ parent m1; phases AS; inverter_type FOUR_QUADRANT; rated_power 5000;"
        f" four_quadrant_control_mode CONSTANT_PF; object solar {{ name pv{n}; area 200; }}; }}\n"
        for n in range(3)
    )
    climates = "module climate;\nobject climate { name first; temperature 91; }\nobject climate { temperature 41; }\n"
    record = '[record]\nproperties = ["h?.outdoor_temperature", "pv?.ambient_temperature"]\n'
    run = gldcontrol.run(small_study(tmp_path, record, TWO_HOUSES + panels + climates), tmp_path / "run")
    assert "remembered_searches" in run.manifest["simulator"]["shortcuts"]
    assert run.measurements["outdoor_temperature"].iloc[-1].tolist() == [91] * 2
    assert run.measurements["ambient_temperature"].iloc[-1].tolist() == [91] * 3


def test_a_model_loads_whatever_the_order_of_its_names(tmp_path):
    """With the engine's flag against balancing alone, this order makes it rotate a branch that is not there."""
    names = "".join(f"object dial {{ name {letter}; level {ord(letter)}; }}\n" for letter in "zulktvqypjimeornhx")
    model = TWO_HOUSES.replace("object triplex_meter", f"class dial {{ double level; }}\n{names}object triplex_meter")
    run = gldcontrol.run(small_study(tmp_path, '[record]\nproperties = ["z.level"]\n', model), tmp_path / "run")
    assert run.measurements["level", "z"].iloc[-1] == ord("z")
