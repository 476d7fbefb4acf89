"""Every resource can be driven at its own voltage base, and a run names those that it leaves alone."""

import shutil
from contextlib import closing

import numpy as np
import pytest
from studies import ROOT

import gldcontrol
from gldcontrol import InputError, Points, Ports
from gldcontrol.devices import Batteries, PvInverters, Thermostats
from gldcontrol.runner.study.prepare import prepare_study

CASES = ROOT / "tests/data/cases/devices/summer_noon"
SCENARIO = """
[simulator]
model = "model.glm"
[weather]
file = "weather.csv"
latitude = 33.4
longitude = -112
[prices]
day_ahead = "prices.csv"
real_time = "prices.csv"
"""


def pv(name, parent, phases, mode="CONSTANT_PF"):
    return (
        f"object inverter {{ name {name}; parent {parent}; phases {phases}; inverter_type FOUR_QUADRANT;"
        f" four_quadrant_control_mode {mode}; power_factor 1; rated_power 6000; inverter_efficiency 0.97; }}\n"
        f"object solar {{ name {name}_panel; parent {name}; efficiency 0.2; rated_power 5000; }}\n"
    )


PLANT = (CASES / "pv_plant_not_driven.glm").read_text()
MIXED = (
    PLANT
    + pv("pv2", "m1", "AS")
    + pv("pv_b", "pole", "BN")
    + "object triplex_meter { name m2; phases AS; nominal_voltage 120; }\n"
    "object triplex_line { name l2; from drop; to m2; phases AS; length 100; configuration tpx; }\n"
    "object house { name h2; parent m2; cooling_setpoint 76; heating_setpoint 62; }\n"
    "object meter { name office; phases ABCN; nominal_voltage 480; }\n"
    "object transformer { name t4; from pole; to office; phases ABCN; configuration pad; }\n"
    "object house { name zone; parent office; cooling_setpoint 76; heating_setpoint 62; }\n"
    "object inverter { name store; parent shop; phases ABCN; inverter_type FOUR_QUADRANT; rated_power 10000;"
    " four_quadrant_control_mode CONSTANT_PQ; inverter_efficiency 0.97; }\n"
    "object battery { name cells; parent store; use_internal_battery_model true; battery_type LI_ION;"
    " nominal_voltage 480; battery_capacity 100000; round_trip_efficiency 0.9; state_of_charge 0.5; }\n"
)
"""h1 has pv1 and pv2, h2 has no PV, and a zone has a three-phase meter. pv9, pv_b and store stand alone."""
EVERY_PV = {"pv1", "pv2", "pv9", "pv_b"}


@pytest.fixture
def study(tmp_path):
    def written(model, tables=""):
        for name in ("prices.csv", "weather.csv"):
            shutil.copy(CASES / name, tmp_path)
        (tmp_path / "model.glm").write_text(model if "\n" in model else (CASES / f"{model}.glm").read_text())
        (tmp_path / "scenario.toml").write_text(SCENARIO + tables)
        return tmp_path / "scenario.toml"

    return written


def run(scenario, **options):
    return gldcontrol.run(scenario, scenario.parent / "run", progress=False, **options)


def prepared(scenario, **objects):
    study = prepare_study(scenario, {}, objects)
    with closing(study.simulator):
        return study


def driven(study, controller, prop="power_factor"):
    (member,) = (member for member in study.controllers.members if member.name == controller)
    return set(member.addresses(member.ports.writes).get(prop, ()))


def category_b_var(voltage_pu, rating_va):
    return -0.44 * rating_va * np.clip((voltage_pu - 1.02) / 0.06, 0, 1)


def test_a_three_phase_plant_settles_on_the_volt_var_curve(study):
    result = run(study("pv_plant_not_driven", "[controllers.volt_var]"))
    last = result.measurements.iloc[-1]
    voltage_pu = np.mean([abs(last[f"measured_voltage_{phase}", "shop"]) for phase in "ABC"]) / 277
    assert voltage_pu > 1.05
    assert last["VA_Out", "pv9"].imag == pytest.approx(category_b_var(voltage_pu, 3 * 40_000), rel=0.02)
    assert result.manifest["warnings"] == []


def test_a_three_phase_plant_settles_on_the_volt_watt_curve(study):
    result = run(study("pv_plant_not_driven", "[controllers.volt_watt]\nv_hi_pu = 1.03\nv_max_pu = 1.07"))
    last = result.measurements.iloc[-1]
    voltage_pu = np.mean([abs(last[f"measured_voltage_{phase}", "shop"]) for phase in "ABC"]) / 277
    assert last["VA_Out", "pv9"].real == pytest.approx(3 * 40_000 * (1.07 - voltage_pu) / 0.04, rel=0.03)
    assert result.metrics["control"]["unheeded_devices"] == 0


@pytest.mark.parametrize(
    ("model", "kind", "inverter"), [("nominal_240", "volt_var", "pv1"), ("frc_230_volts", "frc", "bi1")]
)
def test_a_service_at_its_own_nominal_voltage_gets_no_vars(study, model, kind, inverter):
    result = run(study(model, f"[controllers.{kind}]"))
    assert np.abs(result.measurements["VA_Out", inverter].to_numpy().imag).max() == 0
    assert "nominal_voltage_v" not in result.manifest["scenario"]["controllers"][kind].get("battery", {})


def test_the_frc_takes_a_base_that_is_given_and_warns_if_it_is_not_the_feeders(study):
    result = run(study("frc_230_volts", "[controllers.frc]\nbattery.nominal_voltage_v = 120"))
    assert result.commands["Q_Out", "bi1"].iloc[-1] == pytest.approx(-0.44 * 5000)
    assert "nominal_voltage_v is 120, but 1 pu is 230 V for bi1" in "".join(result.manifest["warnings"])
    assert result.manifest["scenario"]["controllers"]["frc"]["battery"]["nominal_voltage_v"] == 120


@pytest.mark.parametrize(("model", "trips"), [("frc_230_volts", False), ("nominal_240", True)])
def test_a_breaker_is_judged_at_the_services_voltage(study, model, trips):
    charger = "object evcharger_det { name ev; parent h1; maximum_charge_rate 3600; breaker_amps 20; }\n"
    warnings = prepared(study((CASES / f"{model}.glm").read_text() + charger)).warnings
    assert any("3.6 kW at 120 V trips" in warning for warning in warnings) == trips
    assert any("trips" in warning for warning in warnings) == trips


def test_mpc_leaves_a_parked_setpoint_alone(study):
    commands = run(study("mpc_parked_setpoint", "[controllers.mpc]")).commands
    assert commands["heating_setpoint", "h1"].isna().all()
    assert commands["cooling_setpoint", "h1"].notna().any()


class Everything:
    def setup(self, setup):
        self.fleets = [
            Batteries.of(setup, setup.resources),
            PvInverters.of(setup, setup.resources, reactive=True),
            Thermostats.of(setup, setup.resources),
        ]
        for fleet in self.fleets:
            fleet.sense("voltage_pu")
        batteries, inverters, zones = self.fleets
        return Ports(batteries.reads | inverters.reads | zones.reads, batteries.writes | zones.writes, tables=["seen"])

    def step(self, step):
        names = np.concatenate([fleet.names for fleet in self.fleets]).astype(str)
        voltage_pu = np.concatenate([fleet.read("voltage_pu", step) for fleet in self.fleets])
        batteries, _, zones = self.fleets
        return batteries.power(24e3) | zones.setpoint("cooling", 80) | {"seen": {"name": names, "pu": voltage_pu}}


def test_a_users_controller_reaches_every_resource_with_its_voltage(study):
    recorded = '[record]\nproperties = ["pole.voltage_B", "office.measured_voltage_C"]'
    result = run(study(MIXED, recorded), controllers={"all": Everything()})
    seen, before = result.table("seen").groupby("name").pu.last(), result.measurements.iloc[-2]
    assert set(seen.index) == {*EVERY_PV, "store", "h1", "h2", "zone"}
    assert seen["pv_b"] == pytest.approx(abs(before["voltage_B", "pole"]) / 7200, rel=1e-6)
    assert seen["zone"] == pytest.approx(abs(before["measured_voltage_C", "office"]) / 277.1, rel=2e-3)
    assert seen["pv2"] == seen["h1"] == pytest.approx(abs(before["measured_voltage_1", "m1"]) / 120, rel=2e-3)
    assert before["VA_Out", "store"] == pytest.approx(24e3)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", EVERY_PV),
        ('houses = ["h1"]', {"pv1", "pv2"}),
        ('pattern = "h*"', {"pv1", "pv2"}),
        ('pattern = "pv_*"', {"pv_b"}),
        ('pattern = "shop"', {"pv9"}),
        ("step_gain = [0.1, 0.2, 0.3]", EVERY_PV),
    ],
)
def test_what_the_keys_choose(study, keys, expected):
    assert driven(prepared(study(MIXED, f"[controllers.volt_var]\n{keys}")), "volt_var") == expected


class Vars:
    """It drives whatever PV it is given, and does not mind having none."""

    def setup(self, setup):
        fleet = PvInverters.of(setup, setup.resources, reactive=True)
        self.values = {
            name: dict(zip(fleet.names, setup.values("x", parameter, setup.resources)[fleet.rows], strict=True))
            for name, parameter in getattr(self, "parameters", {}).items()
        }
        return Ports(fleet.reads, fleet.writes)

    def step(self, step):
        return {}


@pytest.mark.parametrize("split", [0.2, 0.5, 0.7])
def test_complementary_shares_cover_every_inverter_once(study, split):
    tables = f"[controllers.a]\nshare = {split}\n[controllers.b]\nshare = [{split}, 1]"
    both = prepared(study(MIXED, tables), a=Vars(), b=Vars())
    first, second = driven(both, "a"), driven(both, "b")
    assert first | second == EVERY_PV
    assert ("pv1" in first) == ("pv2" in first)
    given = [set(both.controllers.enrolments[name].further.device) for name in "ab"]
    assert given[0].isdisjoint(given[1])


def test_a_second_inverter_takes_its_houses_value_and_a_plant_the_mean(study):
    controller = Vars()
    controller.parameters = {"list": [1.0, 2.0, 6.0]}
    prepared(study(MIXED), mine=controller)
    assert controller.values["list"] == {"pv1": 1, "pv2": 1, "pv9": 3, "pv_b": 3}


def test_a_model_without_houses(study):
    model = "".join(line for line in PLANT.splitlines(keepends=True) if not line.startswith("object house"))
    assert driven(prepared(study(model, "[controllers.volt_var]")), "volt_var") == {"pv1", "pv9"}
    with pytest.raises(InputError, match="no house to give a value to pv9"):
        prepared(study(model, "[controllers.volt_var]\nstep_gain = []"))


class Dispatch:
    def setup(self, setup):
        return Ports(writes={"vars": Points(["pv9"], "Q_Out")})

    def step(self, step):
        return {}


def test_a_plant_stays_with_the_controller_that_names_it(study):
    model = MIXED.replace("CONSTANT_PF; power_factor 1; rated_power 40000", "CONSTANT_PQ; rated_power 40000")
    both = prepared(study(model, "[controllers.volt_var]\n[controllers.volt_watt]"), later=Dispatch())
    assert driven(both, "volt_var") == EVERY_PV - {"pv9"}
    assert not [warning for warning in both.warnings if "pv9" in warning]


def test_two_house_tables_can_still_share_out_a_houses_inverters(study, tmp_path):
    for name, inverter in (("a", "pv1"), ("b", "pv2")):
        (tmp_path / f"{name}.csv").write_text(f"house,pv_inverter\nh1,{inverter}\n")
    tables = "".join(f'[controllers.{name}]\nkind = "volt_var"\nhouses = "{name}.csv"\n' for name in "ab")
    both = prepared(study(MIXED, tables))
    assert (driven(both, "a"), driven(both, "b")) == ({"pv1"}, {"pv2"})


def test_a_pattern_outranks_a_controller_that_takes_everything(study):
    tables = '[controllers.volt_var]\n[controllers.plant]\nkind = "volt_var"\npattern = "pv9"'
    both = prepared(study(MIXED, tables))
    assert (driven(both, "volt_var"), driven(both, "plant")) == (EVERY_PV - {"pv9"}, {"pv9"})


def test_a_plant_of_the_wrong_mode_is_named_and_is_no_error(study):
    warnings = prepared(study(PLANT + pv("own", "shop", "ABCN", "VOLT_VAR"), "[controllers.volt_var]")).warnings
    (warning,) = warnings
    assert "own would ignore commands, because four_quadrant_control_mode is VOLT_VAR" in warning


def test_a_run_names_what_no_controller_drives(study):
    bare = "object inverter { name bare; parent m1; phases AS; V_In 300; I_In 2; }\n"
    result = run(study(MIXED + bare, '[controllers.volt_var]\nhouses = ["h1"]\n[controllers.frc]\npattern = "h*"'))
    assert result.manifest["left_alone"] == {
        "not chosen by controllers.frc.pattern": ["zone"],
        "not chosen by controllers.volt_var.houses": ["pv9", "pv_b"],
        "no controller takes batteries": ["store"],
        "the inverter has no solar or battery object": ["bare"],
    }
    assert [warning for warning in result.manifest["warnings"] if " alone: " in warning] == [
        "the controllers leave pv9, pv_b alone: not chosen by controllers.volt_var.houses",
        "the controllers leave store alone: no controller takes batteries",
        "the controllers leave bare alone: the inverter has no solar or battery object",
    ]
