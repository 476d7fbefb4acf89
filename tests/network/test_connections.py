"""The network against the engine, for each way to connect a transformer, a capacitor, a meter or an inverter."""

import re
from pathlib import Path

import numpy as np
import pytest
from differences import Differences
from studies import small_study

import gldcontrol
from gldcontrol import InputError

HEAD = """clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:MINUTES:00'; }
module powerflow { solver_method SOLVER; default_maximum_voltage_error 1e-9; }
module generators;
object line_configuration { name wire; z11 0.46+1.08j; z22 0.47+1.05j; z33 0.46+1.07j; z12 0.16+0.5j; z21 0.16+0.5j;
  z13 0.15+0.38j; z31 0.15+0.38j; z23 0.16+0.42j; z32 0.16+0.42j; }
object node { name source; phases ABCN; bustype SWING; nominal_voltage 7200; }
object transformer_configuration { name bank; connect_type WYE_WYE; power_rating 6000; primary_voltage 12470;
  secondary_voltage 4160; resistance 0.01; reactance 0.06; shunt_impedance 300+200j; }
object transformer { name main; phases ABCN; from source; to bus; configuration bank; }
object node { name bus; phases ABCN; nominal_voltage 2401.78; }
"""


def line(start, end, kind="meter", phases="ABCN"):
    return (
        f"object {kind} {{ name {end}; phases {phases}; nominal_voltage 2401.78; }}\n"
        f"object overhead_line {{ name to_{end}; phases {phases}; from {start}; to {end}; length 3000;"
        " configuration wire; }\n"
    )


def load(parent, kw=200):
    powers = f"constant_power_A {kw}+50j kVA; constant_power_B {kw / 2} kW; constant_power_C {kw}-20j kVA;"
    return f"object load {{ name at_{parent}; parent {parent}; phases ABCN; nominal_voltage 2401.78; {powers} }}\n"


def capacitor(parent, phases, connected):
    banks = "".join(
        f"capacitor_{phase} {kvar} kVAr; switch{phase} CLOSED; "
        for phase, kvar in zip("ABC", (300, 200, 100), strict=True)
    )
    return (
        f"object capacitor {{ parent {parent}; phases {phases}; phases_connected {connected}; nominal_voltage 2401.78;"
        f" cap_nominal_voltage {4160 if 'D' in connected else 2401.78}; control MANUAL;"
        f" control_level INDIVIDUAL; {banks}}}\n"
    )


def inverter(name, parent, phases):
    return (
        f"object inverter {{ name {name}; parent {parent}; phases {phases}; inverter_type FOUR_QUADRANT;"
        " rated_power 1e5;"
        " four_quadrant_control_mode CONSTANT_PQ; generator_status ONLINE; inverter_efficiency 1; P_Out 5000;"
        " object battery { use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480;"
        " battery_capacity 1e6; round_trip_efficiency 1; state_of_charge 0.5; }; }\n"
    )


def probed(folder, objects, solver="NR", writes=()):
    model = HEAD.replace("SOLVER", solver).replace("MINUTES", f"{len(writes) + 2:02}") + objects
    probe = Differences(writes)
    gldcontrol.run(small_study(folder, model=model), folder / "run", controllers={"probe": probe}, progress=False)
    return probe


CAPACITORS = {
    "one_phase": ("ABCN", "AN"),
    "delta": ("ABCD", "ABCD"),
    "delta_on_wye": ("ABCN", "ABCD"),
    "one_side_of_a_delta": ("ABCN", "BD"),
}


@pytest.mark.parametrize("solver", ["NR", "FBS"])
def test_capacitors_and_no_load_losses(tmp_path, solver):
    objects = ""
    for name, connection in CAPACITORS.items():
        objects += line("bus", name, "node") + capacitor(name, *connection) + load(name)
        objects += line("bus", f"{name}_metered") + capacitor(f"{name}_metered", *connection) + load(f"{name}_metered")
    probe = probed(tmp_path, objects, solver)
    flow, _, load_va, losses_w = probe.states[-1]
    assert probe.voltage_error_pu(-1) < 1e-4
    assert flow.losses_w == pytest.approx(losses_w, rel=2e-3)
    assert load_va == pytest.approx(500e3 + 30e3j, rel=1e-3)


@pytest.mark.parametrize(("primary_v", "secondary_v"), [(2401.78, 277), (4160, 480)])
def test_a_single_phase_transformer_is_fully_loaded_at_its_rating(tmp_path, primary_v, secondary_v):
    probe = probed(
        tmp_path,
        f"""object transformer_configuration {{ name can; connect_type SINGLE_PHASE; power_rating 100;
          powerA_rating 100;
          primary_voltage {primary_v}; secondary_voltage {secondary_v}; resistance 0.001; reactance 0.003; }}
        object transformer {{ name pole; phases AN; from bus; to shop; configuration can; }}
        object load {{ name shop; phases AN; nominal_voltage 277; constant_power_A 100 kW; }}""",
    )
    at = probe.network.flow_points.index(("pole", "A"))
    assert probe.states[-1][0].loading_pu[at] == pytest.approx(1, abs=0.005)


PLANTS = {
    "three_phase": ("first", "ABCN"),
    "one_phase": ("first", "BN"),
    "in_series": ("second", "ABCN"),
    "no_meter": ("bare", "ABCN"),
    "one_phase_no_meter": ("bare", "CN"),
    "behind_a_line": ("yard", "AN"),
    "at_230_volts": ("cottage", "AS"),
}
SERVICE = """object transformer_configuration { name can; connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 50;
  powerA_rating 50; primary_voltage 2401.78; secondary_voltage 230; resistance 0.012; reactance 0.03; }
object transformer { name pole; phases AS; from bare; to cottage; configuration can; }
object triplex_meter { name cottage; phases AS; nominal_voltage 230; }
object transformer { name other_pole; phases AS; from bare; to sign; configuration can; }
object triplex_node { name sign; phases AS; nominal_voltage 230; power_12 20000+5000j; }
"""


@pytest.fixture(scope="module", params=["NR", "FBS"])
def plants(request, tmp_path_factory):
    objects = line("bus", "first") + load("first") + line("first", "second") + load("second", 100)
    objects += line("bus", "bare", "node") + SERVICE + line("bus", "gate") + line("gate", "yard", "node") + load("yard")
    objects += "".join(inverter(name, *place) for name, place in PLANTS.items())
    writes = [{(name, "P_Out"): 15e3, (name, "Q_Out"): 4e3} for name in PLANTS]
    return probed(tmp_path_factory.mktemp("plants"), objects, request.param, writes)


@pytest.mark.parametrize(("at", "name"), list(enumerate(PLANTS)))
def test_an_inverter_moves_the_voltages_as_its_row_predicts(plants, at, name):
    (flow, before_pu, before_va, _), (_, after_pu, after_va, _) = plants.states[at : at + 2]
    change_va = np.zeros(len(plants.network.customers), complex)
    (row,) = plants.network.customer_rows([name])
    change_va[row] = 10e3 + 4e3j
    assert before_va - after_va == pytest.approx(change_va, abs=20)
    measured_pu = after_pu - before_pu
    predicted_pu = flow.change(change_va.real, change_va.imag).voltage_pu
    assert abs(predicted_pu - measured_pu).max() < 0.02 * abs(measured_pu).max()
    assert flow.after(change_va.real, change_va.imag).voltage_pu - flow.voltage_pu == pytest.approx(
        measured_pu, abs=1e-5
    )


def test_all_power_is_counted_once(plants):
    flow, voltage_pu, load_va, _ = plants.states[0]
    assert load_va.sum().real == pytest.approx(500e3 + 250e3 + 500e3 + 20e3 - 5e3 * len(PLANTS), rel=1e-4)
    assert abs(flow.voltage_pu - voltage_pu).max() < 1e-4
    assert abs(voltage_pu - 1).max() < 0.1
    assert plants.network.customer_rows(["wire", "nothing"]).tolist() == [-1, -1]


def test_readings_that_the_engine_gets_wrong_are_not_believed(tmp_path):
    zone = "object house { parent at_BUS; floor_area 9000; object ZIPload { base_power 60; power_fraction 1; }; }\n"
    objects = "module residential { implicit_enduses NONE; }\n"
    for name, kind in {"office": "meter", "bare": "node"}.items():
        objects += line("bus", name, kind) + load(name) + zone.replace("BUS", name)
    objects += (
        line("bus", "works")
        + load("yard").replace("2401.78", "7200")
        + "object node { name yard; phases ABCN; nominal_voltage 7200; }"
    )
    objects += "object transformer { name step_up; phases ABCN; from yard; to works; configuration bank; }"
    probe = probed(tmp_path, objects)
    assert probe.voltage_error_pu(-1) < 1e-4


def test_several_feeders_lie_side_by_side(tmp_path):
    objects = line("bus", "shop") + load("shop") + capacitor("shop", "ABCN", "AN") + inverter("plant", "shop", "BN")
    small_study(tmp_path, model=HEAD.replace("SOLVER", "NR").replace("MINUTES", "02") + objects)
    (tmp_path / "two.toml").write_text('[feeders.east]\nmodel = "model.glm"\n[feeders.west]\nmodel = "model.glm"\n')
    probe = Differences()
    gldcontrol.run(tmp_path / "two.toml", tmp_path / "run", controllers={"probe": probe}, progress=False)
    assert probe.network.customers == ["east/shop", "west/shop", "east/plant", "west/plant"]
    assert probe.voltage_error_pu(-1) < 1e-4


REJECTED = {
    "cable": """object underground_line_conductor { name plain; conductor_gmr 0.03; conductor_resistance 0.2; }
object line_spacing { name gap; distance_AB 0.1; distance_BC 0.1; distance_AC 0.14; distance_AN 0.1;
  distance_BN 0.14; distance_CN 0.1; }
object line_configuration { name faulty; conductor_A plain; conductor_B plain; conductor_C plain;
  conductor_N plain; spacing gap; }
object underground_line { name tie; from bus; to vault; phases ABCN; length 100; configuration faulty; }""",
    "transformer": """object transformer_configuration { name faulty; connect_type WYE_WYE;
  power_rating 100; powerA_rating 10;
  primary_voltage 4160; secondary_voltage 4160; resistance 0.01; reactance 0.03; }
object transformer { name tie; from bus; to vault; phases ABCN; configuration faulty; }""",
    "property": """object line_configuration { name faulty; z11 1+1j; z22 1+1j; z33 1+1j; colour red; }
object overhead_line { name tie; from bus; to vault; phases ABCN; length 100; configuration faulty; }""",
    "missing_phase": """object line_configuration { name faulty; z11 1+1j; z22 1+1j; }
object overhead_line { name tie; from bus; to vault; phases ABCN; length 100; configuration faulty; }""",
}


@pytest.mark.parametrize("fault", REJECTED)
def test_a_rejected_configuration_is_named_with_its_line(tmp_path, fault):
    objects = line("bus", "shop") + load("shop") + "object node { name vault; phases ABCN; nominal_voltage 2401.78; }\n"
    with pytest.raises(InputError) as raised:
        probed(tmp_path, objects + REJECTED[fault])
    message = str(raised.value)
    for name in ("tie", "faulty"):
        path, number = re.search(rf"{name} \((.+?):(\d+)\)", message).groups()
        assert f"name {name};" in Path(path).read_text().split("\n")[int(number) - 1]
    assert not re.search(r"specimen_|part_\d|configurations\.glm", message.replace(str(tmp_path), ""))
