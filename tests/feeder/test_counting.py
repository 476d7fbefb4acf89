"""Energy and bills on the engine, for feeders whose meters it would count wrongly or twice."""

from math import sqrt

import pytest
from studies import ROOT

import gldcontrol

CASES = ROOT / "tests/data/cases/customers"
SIGNALS = f"""
[weather]
file = '{CASES / "weather.csv"}'
latitude = 33.4
longitude = -112
[prices]
day_ahead = '{CASES / "prices.csv"}'
real_time = '{CASES / "prices.csv"}'
"""
PRIMARY = "phases ABCN; nominal_voltage 7200;"
SOURCE = f"""\
#set minimum_timestep=60
clock {{ timezone UTC0; starttime '2025-07-07 12:00:00'; stoptime '2025-07-07 12:06:00'; }}
module tape;
module powerflow {{ solver_method NR; }}
object line_configuration {{ name wire; z11 0.4+0.9j; z22 0.4+0.9j; z33 0.4+0.9j; }}
object meter {{ name head; bustype SWING; {PRIMARY} }}
"""


def line(start, end, more=""):
    wiring = f"from {start}; to {end}; phases ABCN; length 300; configuration wire;"
    return f"object overhead_line {{ name {start}_{end}; {wiring} {more} }}\n"


def load(name, kw, more="", level=PRIMARY):
    powers = " ".join(f"constant_power_{phase} {kw * 1000 / 3}+{kw * 100}j;" for phase in "ABC")
    return f"object load {{ name {name}; {level} {powers} {more} }}\n"


def customer(name, kw, more="", level=PRIMARY):
    return f"object meter {{ name {name}; {level} {more} }}\n" + load(f"{name}_load", kw, f"parent {name};", level)


@pytest.fixture
def run_of(tmp_path):
    def run_of(model, scenario="[tariff]\nprice = 0.1\n"):
        folder = tmp_path / str(len([*tmp_path.iterdir()]))
        folder.mkdir()
        (folder / "model.glm").write_text(model)
        (folder / "scenario.toml").write_text(f'[simulator]\nmodel = "model.glm"\n{scenario}')
        return gldcontrol.run(folder / "scenario.toml", folder / "run")

    return run_of


def case(name):
    return (CASES / f"{name}.glm").read_text()


def assert_counts(run, **kw_by_customer):
    """Each load is constant for a tenth of an hour, and the lines lose next to nothing."""
    kwh = {name: kw / 10 for name, kw in kw_by_customer.items()}
    assert run.table("bills").import_kwh.to_dict() == pytest.approx(kwh, rel=1e-3)
    assert run.metrics["feeder"]["energy_kwh"] == pytest.approx(sum(kwh.values()), rel=1e-3)
    assert run.metrics["feeder"]["peak_kw"] == pytest.approx(sum(kw_by_customer.values()), rel=1e-3)
    assert run.metrics["feeder"]["balance_error_percent"] == pytest.approx(0, abs=0.01)


def test_an_open_tie_makes_no_customer_of_the_meter_that_it_bypasses(run_of):
    run = run_of(case("open_tie_switch"))
    assert run.table("bills").import_kwh.to_dict() == pytest.approx({"customer": 1.0}, rel=1e-4)
    assert run.metrics["feeder"]["balance_error_percent"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", ["line_into_head", "line_out_of_meter"])
def test_a_line_drawn_against_the_supply_is_turned_and_named(run_of, name):
    run = run_of(case(name), SIGNALS)
    assert run.metrics["feeder"]["peak_kw"] == pytest.approx(93.6, abs=0.05)
    assert run.metrics["feeder"]["balance_error_percent"] == pytest.approx(0, abs=0.01)
    assert run.metrics["feeder"]["metered_kwh"] == pytest.approx(30.83, abs=0.005)
    assert run.metrics["bills"]["total_usd"] == pytest.approx(2.775, abs=0.0005)
    assert any("swapped from and to of spur" in change for change in run.manifest["simulator"]["model_changes"])


def test_each_of_two_meters_in_series_is_billed_its_own_energy(run_of):
    run = run_of(case("meters_in_series"), SIGNALS)
    assert run.metrics["houses"]["energy_kwh"] == pytest.approx(1.67, abs=0.005)
    assert run.metrics["bills"]["total_usd"] == pytest.approx(0.150, abs=0.001)
    assert run.table("bills").import_kwh.to_dict() == pytest.approx({"m1": 0.836, "m2": 0.836}, abs=0.005)


def test_the_head_meter_is_no_customer(run_of):
    metrics = run_of(case("head_meter_as_customer")).metrics
    assert metrics["feeder"]["losses_kwh"] == pytest.approx(56.0, abs=0.05)
    assert metrics["feeder"]["unmetered_kwh"] == pytest.approx(900)
    assert "voltage" not in metrics


def test_an_inverter_without_a_source_is_not_netted_into_its_house(run_of):
    metrics = run_of(case("inverter_without_source"), SIGNALS).metrics
    assert metrics["houses"]["energy_kwh"] == pytest.approx(0.836, abs=0.002)


def test_a_nominal_voltage_may_have_its_unit_without_a_space(run_of):
    run = run_of(case("unit_without_space"), "[time]\nstart = 2025-07-07T12:00:00\nstop = 2025-07-07T12:02:00\n")
    volts = abs(run.measurements["measured_voltage_A", "home"].iloc[-1])
    assert run.metrics["voltage"]["min_pu"] == pytest.approx(volts / 230.94, rel=1e-4)


def test_a_service_labelled_240_gives_the_results_of_one_labelled_120(run_of):
    model, scenario = case("nominal_240"), f"{SIGNALS}[controllers.volt_var]\n"
    labelled, plain = (run_of(text, scenario).metrics for text in (model, model.replace("voltage 240", "voltage 120")))
    assert labelled["voltage"].pop("line_to_line_nominals") == 1
    assert labelled["pv"]["reactive_energy_kvarh"] == pytest.approx(0, abs=1e-6)
    for group in ("voltage", "houses", "comfort"):
        assert labelled[group] == pytest.approx(plain[group], rel=1e-6)


def test_an_idle_meter_pays_no_fee(run_of):
    model = SOURCE + customer("mill", 90) + line("head", "mill")
    idle = f"object meter {{ name ghost; {PRIMARY} }}\n" + line("mill", "ghost")
    plain, haunted = (run_of(text, '[tariff]\npreset = "tucson_flat"\n').metrics for text in (model, model + idle))
    assert plain["bills"]["fixed_usd"] > 0
    for group in ("bills", "voltage", "feeder"):
        assert haunted[group] == pytest.approx(plain[group], abs=1e-6)


def test_a_recorded_line_keeps_its_direction_and_is_counted_from_its_own_readings(run_of):
    recorder = "object recorder { property power_in; interval 60; file flow.csv; };"
    run = run_of(SOURCE + customer("mill", 90) + line("mill", "head", recorder))
    assert_counts(run, mill=90)
    assert run.metrics["feeder"]["reactive_energy_kvarh"] == pytest.approx(2.7, rel=1e-3)
    assert run.measurements["power_in", "mill_head"].iloc[-1].real == pytest.approx(-90e3)
    assert any(
        "mill_head" in change and "cannot be turned" in change for change in run.manifest["simulator"]["model_changes"]
    )


def test_a_transformer_drawn_towards_the_source_is_counted_from_its_own_readings(run_of):
    ratio = f"primary_voltage 480; secondary_voltage {7200 * sqrt(3)}; resistance 0.001; reactance 0.01;"
    model = SOURCE + customer("shop", 30, level="phases ABCN; nominal_voltage 480;")
    model += f"object transformer_configuration {{ name pad; connect_type WYE_WYE; power_rating 500; {ratio} }}\n"
    run = run_of(model + "object transformer { name up; from shop; to head; phases ABCN; configuration pad; }\n")
    assert_counts(run, shop=30)
    assert run.metrics["voltage"]["min_pu"] == pytest.approx(1, abs=0.001)


def test_customers_on_a_loop_are_billed_their_own_energy(run_of):
    ring = line("head", "m1") + line("m1", "m2") + line("m2", "m3") + line("m3", "head")
    run = run_of(SOURCE + customer("m1", 30) + customer("m2", 60) + customer("m3", 120) + ring)
    assert_counts(run, m1=30, m2=60, m3=120)


def test_a_line_that_ends_at_a_child_meter_does_not_put_its_siblings_behind_it(run_of):
    pole = f"object node {{ name pole; {PRIMARY} }}\n" + customer("a", 30, "parent pole;")
    assert_counts(run_of(SOURCE + pole + customer("b", 60, "parent pole;") + line("a", "head")), a=30, b=60)


def test_a_source_without_a_meter_counts_what_flows_on_from_its_children_once(run_of):
    model = SOURCE.replace("object meter", "object node") + load("yard", 30, "parent head;")
    feeder = run_of(model + customer("mill", 90) + line("yard", "mill")).metrics["feeder"]
    assert [feeder[key] for key in ("energy_kwh", "unmetered_kwh", "metered_kwh")] == pytest.approx(
        [12, 3, 9], rel=1e-3
    )


def test_the_sweep_solver_gets_every_line_in_the_direction_of_supply(run_of):
    model = SOURCE.replace("NR", "FBS") + "".join(f"object node {{ name {name}; {PRIMARY} }}\n" for name in "pq")
    assert_counts(
        run_of(model + customer("mill", 90) + line("head", "p") + line("q", "p") + line("q", "mill")), mill=90
    )


def diesel(node, kw):
    powers = " ".join(f"power_out_{phase} {kw * 1000 / 3}+0j;" for phase in "ABC")
    return f"object diesel_dg {{ name {node}_diesel; parent {node}; Gen_type CONSTANT_PQ; Rated_VA 1 MVA; {powers} }}\n"


def assert_balances(run, **kw):
    """Each power is constant for a tenth of an hour."""
    figures = run.metrics["feeder"]
    assert {name: 10 * figures[f"{name}_kwh"] for name in kw} == pytest.approx(kw, rel=1e-3, abs=0.05)
    assert figures["balance_error_percent"] == pytest.approx(0, abs=0.01)
    assert run.metrics["audit"]["feeder_balance"] == 0
    assert run.metrics["audit"]["passed"]


@pytest.mark.parametrize("solver", ["NR", "FBS"])
def test_generators_and_loads_on_nodes_count_as_unmetered(run_of, solver):
    model = SOURCE.replace("NR", solver) + "module generators;\n"
    model += f"object node {{ name plant; {PRIMARY} }}\n" + diesel("plant", 90) + load("pump", 12, "parent plant;")
    model += customer("office", 30, "parent plant;") + f"object node {{ name sign; power_A 5000+0j; {PRIMARY} }}\n"
    model += load("farm", 200) + line("head", "plant") + line("plant", "sign") + line("sign", "farm")
    assert_balances(run_of(model), energy=157, metered=30, unmetered=127)


def test_a_generator_at_the_heads_meter_counts_although_nothing_passes_that_meter(run_of):
    model = SOURCE + "module generators;\n" + diesel("head", 60) + customer("shop", 60) + line("head", "shop")
    assert_balances(run_of(model), energy=0, metered=60, unmetered=-60)


def test_a_feeder_that_carries_nothing_has_no_balance_error(run_of):
    metrics = run_of(SOURCE + load("idle", 0) + line("head", "idle")).metrics
    assert metrics["absent"]["feeder.balance_error_percent"] == "no energy passed the feeder's head"


def test_a_house_without_a_meter_counts_as_unmetered(run_of):
    model = f"""{SOURCE}module residential {{ implicit_enduses NONE; }}
object transformer_configuration {{
  name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; primary_voltage 7200; secondary_voltage 120;
  power_rating 50; powerA_rating 50; impedance 0.0001+0.001j; shunt_impedance 1e6+1e6j;
}}
object transformer {{ name can; from head; to drop; phases AS; configuration pole; }}
object triplex_node {{ name drop; phases AS; nominal_voltage 120; }}
object house {{
  name home; parent drop; heating_system_type NONE; cooling_system_type NONE; auxiliary_system_type NONE;
  object ZIPload {{ base_power 4; power_fraction 1; power_pf 1; }};
}}
"""
    assert_balances(run_of(model), energy=4, metered=0, unmetered=4)


def with_standby_source(tie):
    model = SOURCE + "module reliability { report_event_log false; }\n"
    model += "object fault_check { check_mode ONCHANGE; strictly_radial false; grid_association true; }\n"
    model += f"object node {{ name standby; bustype SWING_PQ; {PRIMARY} }}\n" + load("near", 30) + load("far", 50)
    model += f"object switch {{ name tie; from near; to standby; phases ABCN; {tie} }}\n"
    return model + line("head", "near") + line("standby", "far")


def test_a_swing_pq_bus_is_the_source_of_an_island_that_has_no_other(run_of):
    assert_balances(run_of(with_standby_source("status OPEN;")), energy=80, unmetered=80)


def test_what_a_swing_pq_bus_supplies_once_it_is_cut_off_counts_as_unmetered_generation(run_of, tmp_path):
    (tmp_path / "tie.player").write_text("2025-07-07 12:00:00,CLOSED\n2025-07-07 12:03:00,OPEN\n")
    tie = f'status CLOSED; object player {{ property status; file "{tmp_path / "tie.player"}"; }};'
    assert_balances(run_of(with_standby_source(tie)), energy=55, unmetered=55)


def test_a_swing_bus_that_is_a_child_stands_for_its_parent(run_of):
    model = SOURCE.replace("NR", "FBS").replace("bustype SWING;", "")
    model += f"object node {{ name label; parent head; bustype SWING; {PRIMARY} }}\n"
    assert_counts(run_of(model + customer("mill", 90) + line("head", "mill")), mill=90)


def test_an_inverter_without_phases_is_rated_on_each_phase_of_its_meter(run_of):
    model = SOURCE + "module generators;\n" + customer("mill", 90) + line("head", "mill")
    model += """object inverter { name pv; parent mill; inverter_type FOUR_QUADRANT; rated_power 10 kVA;
      four_quadrant_control_mode CONSTANT_PQ; P_Out 24000; V_In 600; I_In 100; }"""
    assert_balances(run_of(model), energy=66, metered=66)


def test_a_current_source_that_its_meter_misses_is_read_from_the_line(run_of):
    subsecond = "enable_subsecond_models true; deltamode_timestep 10 ms;"
    model = SOURCE.replace("#set minimum_timestep=60", "").replace("NR;", f"NR; all_powerflow_delta true; {subsecond}")
    model += f"module generators {{ {subsecond} }}\n" + customer("mill", 90) + line("head", "mill")
    model += """object inverter_dyn { name pv; parent mill; flags DELTAMODE; control_mode GFL_CURRENT_SOURCE;
      grid_following_mode POSITIVE_SEQUENCE; rated_power 100 kVA; Pref 50000; Qref 0; }"""
    assert_balances(run_of(model), energy=40, metered=40)


def test_the_balance_is_not_judged_where_the_heads_meter_is_a_customers(run_of):
    model = (
        SOURCE.partition("object")[0]
        + """
object triplex_line_conductor { name al; resistance 0.9; geometric_mean_radius 0.012; }
object triplex_line_configuration {
  name drop; conductor_1 al; conductor_2 al; conductor_N al; insulation_thickness 0.08; diameter 0.37;
}
object triplex_meter { name head; bustype SWING; phases AS; nominal_voltage 120; }
object triplex_meter { name barn; phases AS; nominal_voltage 120; }
object triplex_line { from head; to barn; phases AS; length 10; configuration drop; }
object triplex_load { parent head; phases AS; nominal_voltage 120; constant_power_12 3000; }
object triplex_load { parent barn; phases AS; nominal_voltage 120; constant_power_12 2000; }
"""
    )
    run = run_of(model)
    assert run.table("bills").import_kwh.to_dict() == pytest.approx({"head": 0.3, "barn": 0.2}, rel=1e-2)
    assert "no second reading" in run.metrics["absent"]["audit.feeder_balance"]
