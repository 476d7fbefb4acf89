"""The network against the engine. With `-s`, the tests print the errors that docs/network.md gives."""

import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from differences import Differences
from studies import small_study

import gldcontrol
from gldcontrol import InputError

# The IEEE 13-node feeder, from Kersting's published impedances in ohms per mile. All loads are constant power in wye.
CONFIGURATIONS = {
    601: {11: 0.3465 + 1.0179j, 12: 0.156 + 0.5017j, 13: 0.158 + 0.4236j}
    | {22: 0.3375 + 1.0478j, 23: 0.1535 + 0.3849j, 33: 0.3414 + 1.0348j},
    602: {11: 0.7526 + 1.1814j, 12: 0.158 + 0.4236j, 13: 0.156 + 0.5017j}
    | {22: 0.7475 + 1.1983j, 23: 0.1535 + 0.3849j, 33: 0.7436 + 1.2112j},
    603: {22: 1.3294 + 1.3471j, 23: 0.2066 + 0.4591j, 33: 1.3238 + 1.3569j},
    604: {11: 1.3238 + 1.3569j, 13: 0.2066 + 0.4591j, 33: 1.3294 + 1.3471j},
    605: {33: 1.3292 + 1.3475j},
    606: {11: 0.7982 + 0.4463j, 12: 0.3192 + 0.0328j, 13: 0.2849 - 0.0143j}
    | {22: 0.7891 + 0.4041j, 23: 0.3192 + 0.0328j, 33: 0.7982 + 0.4463j},
    607: {11: 1.3425 + 0.5124j},
}
LINES = [
    *[(630, 632, "2000", 601), (632, 633, "500 ft", 602), (632, 645, "152.4 m", 603), (645, 646, "300", 603)],
    *[(632, 670, "667", 601), (670, 671, "1333", 601), (671, 680, "1000", 601), (671, 684, "300", 604)],
    *[(684, 611, "300", 605), (684, 652, "800", 607), (692, 675, "500", 606)],
]
LOADS_KVA = {
    634: {"A": 160 + 110j, "B": 120 + 90j, "C": 120 + 90j},
    645: {"B": 170 + 125j, "C": 0},
    646: {"B": 230 + 132j, "C": 0},
    652: {"A": 128 + 86j},
    670: {"A": 17 + 10j, "B": 66 + 38j, "C": 117 + 68j},
    671: dict.fromkeys("ABC", 385 + 220j),
    675: {"A": 485 + 190j, "B": 68 + 60j, "C": 290 + 212j},
    692: {"A": 0, "B": 0, "C": 170 + 151j},
    611: {"C": 170 + 80j},
}
REST = """
object node { name n650; phases ABCN; nominal_voltage 2401.78; bustype SWING; }
object regulator { name reg; phases ABCN; from n650; to n630; configuration object regulator_configuration {
  connect_type WYE_WYE; Control MANUAL; Type TYPE; regulation 0.1; raise_taps 16; lower_taps 16; band_center 2401;
  band_width 40; tap_pos_A 10; tap_pos_B 8; tap_pos_C 11; }; }
object transformer_configuration { name xfm; connect_type WYE_WYE; power_rating 500; primary_voltage 4160;
  secondary_voltage 480; resistance 0.011; reactance 0.02; }
object transformer { name xf; phases ABCN; from n633; to n634; configuration xfm; }
object switch { name sw; phases ABCN; from n671; to n692; status CLOSED; }
object capacitor { name cap; parent n675; phases ABCN; phases_connected ABCN; nominal_voltage 2401.78; control MANUAL;
  control_level INDIVIDUAL; capacitor_A 0.2 MVAr; capacitor_B 0.2 MVAr; capacitor_C 0.2 MVAr;
  switchA CLOSED; switchB CLOSED; switchC CLOSED; }
"""


def ieee13(solver, regulator_type):
    def written(value):
        return f"{value.real}{value.imag:+}j"

    text = ["clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:08:00'; }"]
    text.append(f"module powerflow {{ solver_method {solver}; default_maximum_voltage_error 1e-9; }}")
    phases = {}
    for number, cells in CONFIGURATIONS.items():
        both = cells | {int(str(at)[::-1]): z for at, z in cells.items()}
        phases[number] = "".join(phase for at, phase in zip((11, 22, 33), "ABC", strict=True) if at in cells)
        matrix = "".join(f"z{at} {written(z)}; " for at, z in both.items())
        text.append(f"object line_configuration {{ name c{number}; {matrix}}}")
    for start, end, length, number in LINES:
        ends = f"from n{start}; to n{end}; length {length}; configuration c{number};"
        text.append(f"object overhead_line {{ name l{end}; phases {phases[number]}N; {ends} }}")
    for node, each in {630: "ABC", 632: "ABC", 633: "ABC", 680: "ABC", 684: "AC"}.items():
        text.append(f"object node {{ name n{node}; phases {each}N; nominal_voltage 2401.78; }}")
    for node, kva in LOADS_KVA.items():
        powers = "".join(f"constant_power_{phase} {written(1e3 * each)}; " for phase, each in kva.items())
        volts = 277.13 if node == 634 else 2401.78
        text.append(f"object load {{ name n{node}; phases {''.join(kva)}N; nominal_voltage {volts}; {powers}}}")
    return "\n".join([*text, REST.replace("TYPE", regulator_type)])


def differences(folder, scenario, writes=(), **overrides):
    probe = Differences(writes)
    gldcontrol.run(scenario, folder / "run", overrides=overrides, controllers={"probe": probe}, progress=False)
    return probe


@pytest.fixture(scope="module", params=[("NR", "A"), ("FBS", "B")])
def thirteen(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ieee13")
    writes = [
        {("n611", "constant_power_C"): 180e3 + 80e3j},
        {("n652", "constant_power_A"): 128e3 + 96e3j},
        {("reg", "tap_A"): 4},
        {("cap", "switchB"): "OPEN"},
    ]
    return differences(folder, small_study(folder, model=ieee13(*request.param)), writes)


def test_ten_kilowatts_and_ten_kilovars_on_the_ieee_13_feeder(thirteen):
    for at in (0, 1):
        largest_pu, voltage, losses = thirteen.errors(at)
        print(f"IEEE 13: {thirteen.voltage_error_pu(at):.1e} pu; of {largest_pu:.4f} pu {voltage:.2%}; {losses:.2%}")
        assert largest_pu > 1e-3
        assert voltage < 0.01
        assert losses < 0.03


def test_it_follows_taps_and_capacitors(thirteen):
    for at in (3, 4):
        assert abs(thirteen.states[at][1] - thirteen.states[at - 1][1]).max() > 0.01
        assert thirteen.voltage_error_pu(at) < 2e-4


def test_the_gradient_is_the_transpose_of_the_change(thirteen):
    flow, rng = thirteen.states[0][0], np.random.default_rng(1)
    real_w, reactive_var = rng.normal(size=(2, len(thirteen.network.customers)))
    change = flow.change(real_w, reactive_var)
    voltage, loading = rng.normal(size=len(change.voltage_pu)), rng.normal(size=len(change.loading_pu))
    by_watt, by_var = flow.gradient(voltage, loading)
    expected = voltage @ change.voltage_pu + loading @ change.loading_pu
    assert by_watt @ real_w + by_var @ reactive_var == pytest.approx(expected, rel=1e-4)
    assert np.vdot(flow.marginal_losses(), [real_w, reactive_var]) == pytest.approx(change.losses_w, rel=1e-3)


def test_a_transformers_loading_is_its_share_of_the_nameplate(thirteen):
    flow, points = thirteen.states[0][0], thirteen.network
    voltage_pu = flow.voltage_pu[points.voltage_points.index(("n634", "A"))]
    expected = abs(160 + 110j) / (500 / 3) / voltage_pu
    assert flow.loading_pu[points.flow_points.index(("xf", "A"))] == pytest.approx(expected, rel=1e-3)


def test_an_open_switch_cuts_off_what_lies_behind_it(tmp_path):
    check = (
        "module reliability; object fault_check { check_mode ONCHANGE; grid_association true; strictly_radial false; }"
    )
    probe = differences(tmp_path, small_study(tmp_path, model=ieee13("NR", "A") + check), [{("sw", "status"): "OPEN"}])
    behind = probe.network.voltage_points.index(("n675", "A"))
    assert probe.states[0][0].voltage_pu[behind] > 0.9
    assert probe.states[2][0].voltage_pu[behind] == 0
    assert probe.voltage_error_pu(2) < 2e-4


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ("helics-example/1b_IEEE_123_feeder.glm", datetime(2013, 8, 28, 14)),
        pytest.param("te-challenge/ieee8500/inv8500.glm", datetime(2000, 9, 1, 11), marks=pytest.mark.long),
    ],
)
def test_the_houses_own_switching_on_large_feeders(reference_data, tmp_path, model, start):
    path = shutil.copytree((reference_data / model).parent, tmp_path / "feeder", copy_function=shutil.copyfile)
    path.chmod(0o755)
    path /= Path(model).name
    path.write_text(re.sub(r"object helics_msg \{[^}]*\};?", "", path.read_text()))
    (scenario := tmp_path / "scenario.toml").write_text(
        f'[simulator]\nmodel = "{path.as_posix()}"\ndraft = true\nfast = true\n'
        '[simulator.set.regulator_configuration]\nControl = "MANUAL"\n'
    )
    probe = differences(tmp_path, scenario, **{"time.start": start, "time.stop": start.replace(minute=4)})
    at = max((1, 2), key=lambda at: probe.errors(at)[0])  # In some minutes nothing switches.
    largest_pu, voltage, losses = probe.errors(at)
    print(f"{model}: {probe.voltage_error_pu(at):.1e} pu; of {largest_pu:.4f} pu {voltage:.2%}; {losses:.2%}")
    assert probe.voltage_error_pu(at) < 1e-3
    assert largest_pu > 1e-3
    assert voltage < 0.05


def test_a_length_that_cannot_be_read_is_named(tmp_path):
    scenario = small_study(tmp_path, model=ieee13("NR", "A").replace("length 667", "length (600 + 67)"))
    with pytest.raises(
        InputError, match=r"controllers.probe.*model.glm:\d+: l670: length: .* is not a plain number of ft"
    ):
        differences(tmp_path, scenario)
