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
