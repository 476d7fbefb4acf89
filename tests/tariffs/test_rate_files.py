"""Files of the Utility Rate Database: what is read, what is refused, and how a run keeps it."""

import json

import numpy as np
import pytest
from studies import TWO_HOUSES, small_study
from synthetic_rates import ENERGY, MONTHLY_DEMAND, PERIOD_DEMAND, clock_of, read

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.limits import RATE_BYTES
from gldcontrol.results.metrics import work_out
from gldcontrol.results.reader import Reader
from gldcontrol.runner.same_study import find_study
from gldcontrol.runner.study.description import describe
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.tariffs.charges import monthly_bills
from gldcontrol.tariffs.prices import step_prices

RATE = ENERGY | MONTHLY_DEMAND | PERIOD_DEMAND
BULK = {
    "_id": {"$oid": RATE["label"]},
    "effectiveDate": {"$date": {"$numberLong": "1514764800000"}},
    "utilityName": RATE["utility"],
    "rateName": RATE["name"],
    "dgRules": "Net Metering",
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RATE["energyratestructure"]],
    "energyWeekdaySched": RATE["energyweekdayschedule"],
    "energyWeekendSched": RATE["energyweekendschedule"],
    "flatDemandStrux": [{"flatDemandTiers": tiers} for tiers in RATE["flatdemandstructure"]],
    "flatDemandMonths": RATE["flatdemandmonths"],
    "flatDemandUnits": "kW",
    "demandRateStrux": [{"demandRateTiers": tiers} for tiers in RATE["demandratestructure"]],
    "demandWeekdaySched": RATE["demandweekdayschedule"],
    "demandWeekendSched": RATE["demandweekendschedule"],
    "demandRatchetPercentage": [0] * 12,
    "fixedChargeFirstMeter": {"$numberInt": "12"},
    "fixedChargeUnits": "$/month",
}
_HEAD = """\
object triplex_node { name head; phases AS; bustype SWING; nominal_voltage 120; }
object triplex_meter { name m2; phases AS; parent head; nominal_voltage 120; }
"""
TWO_METERS = TWO_HOUSES.replace("bustype SWING", "parent head").replace("h2; parent m1", "h2; parent m2") + _HEAD


@pytest.mark.parametrize("content", [{"items": [RATE]}, [BULK], BULK, json.dumps(json.dumps({"items": [RATE]}))])
def test_every_form_of_download_is_the_same_rate(tmp_path, content):
    assert read(tmp_path, content) == read(tmp_path, RATE)


def test_a_month_under_a_file_equals_the_bill_by_hand(tmp_path):
    """June 2018 has 21 weekdays, with 6 hours of peak each. 5 kW take 3,600 kWh, of which 360 are in the first tier."""
    bills = monthly_bills(read(tmp_path, RATE), clock_of("2018-06-01", 720), ["m"], [np.full((720, 1), 5.0)])
    energy_usd = 5 * 126 * (0.1 * 0.3 + 0.9 * 0.4) + 5 * 594 * (0.1 * 0.1 + 0.9 * 0.13)
    assert bills.total_usd[0, 0] == pytest.approx(energy_usd + (4 * 6 + 1 * 4) + (3 * 8 + 2 * 11) + 12)


def test_any_schedule_and_fuel_adjustment_give_the_price_of_each_hour(tmp_path):
    random = np.random.default_rng(3)
    schedules, fuel = random.integers(0, 3, (2, 12, 24)), random.choice([0, 0.01, -0.02], 12)
    fields = dict(zip(["energyweekdayschedule", "energyweekendschedule"], schedules.tolist(), strict=True))
    tariff = read(tmp_path, ENERGY | fields | {"fueladjustmentsmonthly": fuel.tolist()})
    clock = clock_of("2018-01-01", 8760, zone="America/Denver")
    times_s = np.arange(clock.start_s, clock.stop_s, 3600)
    moments = map(clock.local, times_s.tolist())
    prices = [0.1 + 0.1 * schedules[int(m.weekday() > 4), m.month - 1, m.hour] + fuel[m.month - 1] for m in moments]
    assert step_prices(tariff, times_s, clock.zone, None).import_price == pytest.approx(np.array(prices))


@pytest.mark.parametrize(
    ("fields", "keys", "expected"),
    [
        ({"fixedchargeunits": "$/day"}, {}, {"monthly_fee": pytest.approx(365)}),
        ({"mincharge": 99, "minchargeunits": "$/year"}, {}, {"yearly_minimum": 99, "monthly_minimum": 0}),
        ({"fixedchargefirstmeter": None, "fixedmonthlycharge": 7, "minmonthlycharge": 9}, {}, {"monthly_fee": 7}),
        ({"demandwindow": 30}, {"monthly_fee": 1}, {"demand_window": 1800, "monthly_fee": 1}),
        ({"dgrules": "Net Billing Hourly"}, {"export_price": 1}, {"netting_window": 3600}),
        ({}, {"export_price": 0.5}, {"export_rule": "net_billing", "export_price": 0.5}),
        ({"dgrules": "Buy All Sell All"}, {"exports": "retail"}, {"export_rule": "retail"}),
    ],
)
def test_fields_become_keys_which_the_scenario_replaces(tmp_path, fields, keys, expected):
    tariff = read(tmp_path, RATE | fields, **keys)
    assert {key: getattr(tariff, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RATE | {"coincidentratestructure": [[{"rate": 2}]]}, "does not implement coincidentratestructure"),
        (BULK | {"demandReactPwrCharge": 0.5}, r"leave_out = \['demandreactivepowercharge'\]"),
        (RATE | {"demandratchetpercentage": [0.8] * 12}, "does not implement demandratchetpercentage"),
        (RATE | {"carbonsurcharge": 0.01}, "carbonsurcharge .a field that is not known"),
        (RATE | {"dgrules": "Buy All Sell All"}, "Buy All Sell All"),
        (RATE | {"flatdemandunit": "kVA"}, "demand in kVA"),
        (ENERGY | PERIOD_DEMAND | {"lookbackpercent": 0.8}, "lookbackpercent on demand charges by period"),
        ({"energyratestructure": [[{"rate": 1, "max": 200, "unit": "kWh/kW"}, {"rate": 2}]]}, "tiers in kWh/kW"),
        ({"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, "needs a max"),
        ({"energyratestructure": [[{"unit": "kWh"}]]}, "has no rate"),
        ({"energyratestructure": [[{"rate": 1, "tax": 1}]]}, "unknown key energyratestructure.0.0.tax"),
        ({"energyratestructure": [[{"rate": float("nan")}]]}, "finite"),
        (RATE | {"energyweekendschedule": None}, "energyweekendschedule is missing"),
        (RATE | {"energyweekendschedule": [[3] * 24] * 12}, "names period 3"),
        (RATE | {"energyweekendschedule": [[0] * 23] * 12}, "at least 24"),
        (RATE | {"fixedchargeunits": None}, "fixedchargeunits should be one of"),
        (RATE | {"minCharge": 1, "mincharge": 2}, "mincharge is given twice"),
        ({"items": [RATE, RATE]}, "holds 2 rates"),
        ({"items": []}, "holds no rate"),
        ({"error": {"code": "API_KEY_MISSING"}}, "API_KEY_MISSING"),
        ({"label": "x", "name": "Without details"}, "detail=full"),
        ("label,name\n", "line 1, column 1: not valid JSON"),
        pytest.param("[" * 100_000, "nested too deeply", id="nested"),
        pytest.param(" " * (RATE_BYTES + 1), "past the limit", id="large"),
    ],
)
def test_what_cannot_be_billed_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=f"rate.json: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("fields", "keys", "note"),
    [
        ({"demandreactivepowercharge": 1}, {"leave_out": ["demandreactivepowercharge"]}, "is left out of the bills"),
        ({"energyattrs": [{"Discount": "2 %"}]}, {}, "energyattrs has terms in words"),
        ({"dgrules": None}, {}, "no dgrules"),
        ({}, {}, "prices under sell are not used"),
        ({"flatdemandstructure": [[{"rate": 1, "max": 50}]] * 2}, {}, "no price past 50"),
        ({"energyratestructure": [[{"rate": 1}]] * 3}, {"exports": "net_billing"}, "exports earn nothing"),
    ],
)
def test_what_a_rate_leaves_open_is_noted(tmp_path, fields, keys, note):
    assert any(note in each for each in read(tmp_path, RATE | fields, **keys).notes)


def study_with(folder, tariff):
    scenario = small_study(folder, tariff, TWO_METERS)
    (folder / "rate.json").write_text(json.dumps(RATE))
    return scenario


def test_a_run_keeps_the_rate_and_its_customers_and_knows_when_the_file_changes(tmp_path):
    (tmp_path / "chosen.csv").write_text("house\nh1\n")
    tariff = '[tariff]\nprice = 0.2\n[tariff.groups.tou]\nfile = "rate.json"\nhouses = "chosen.csv"\n'
    run = gldcontrol.run(study_with(tmp_path, tariff), out=tmp_path / "run")
    bills, monthly = run.table("bills"), run.table("monthly_bills")
    kwh, share = bills.import_kwh, 600 / (31 * 86400)
    assert (bills.tariff["m1"], monthly.month["m1"]) == ("tou", "2017-07")
    assert bills.total_usd["m2"] == pytest.approx(0.2 * kwh["m2"])
    assert 0 < kwh["m1"] < 1
    assert bills.demand_usd["m1"] == pytest.approx(share * 6 * kwh["m1"] / 0.25)
    assert monthly.total_usd.to_dict() == pytest.approx(bills.total_usd.to_dict())

    assert "Demand charges" in (run.path / "report.html").read_text()

    (tmp_path / "rate.json").write_text("{}")
    assert find_study(Reader(run.path)).changed_files() == [str(tmp_path / "rate.json")]
    (tmp_path / "chosen.csv").unlink()
    assert work_out(Reader(run.path)).metrics["bills"] == run.metrics["bills"]


def test_check_tells_of_the_rate_and_of_a_step_that_misses_the_window(tmp_path):
    scenario = study_with(tmp_path, '[time]\nstep = 600\n[tariff]\npreset = "tucson_flat"\n')
    study = prepare_study(scenario, {"tariff.file": "rate.json"})
    study.simulator.close()
    assert {"  Synthetic Power: Time of use", "  tiers from 12 kWh a day"} <= set(describe(study))
    assert any("demand_window is 900 s" in warning for warning in study.warnings)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ('a = { price = 1, meters = ["m3"] }', "groups.a: meters: 'm3' matches no customer's meter"),
        ('a = { price = 1, meters = ["m*"] }, b = { price = 2, pattern = "h2" }', "groups.a already has m2"),
        ('a = { price = "real_time", share = 0.5 }', "groups.a.price needs the signal real_time"),
    ],
)
def test_a_group_that_cannot_be_billed_is_refused_before_the_run(tmp_path, groups, message):
    with pytest.raises(InputError, match=message):
        prepare_study(study_with(tmp_path, f"[tariff]\nprice = 0.1\ngroups = {{ {groups} }}\n"), {})
