"""Harm, against the engine's own recorders and closed forms."""

import numpy as np
import pytest
from made_runs import HOME, folder_of
from studies import ROOT, TWO_HOUSES, recorded, small_study

import gldcontrol
from gldcontrol import Points, Ports
from gldcontrol.cli.summary import print_comparison
from gldcontrol.results.report.cases import open_cases

RECORDERS = """
#set minimum_timestep=10
object recorder { parent h1; property compressor_on; interval 10; file compressor.csv; }
object recorder { parent w1; property water_demand,upper_tank_temperature; interval 10; file tank.csv; }
"""


def run_of(scenario, **keys):
    return gldcontrol.run(scenario, scenario.parent / "run", progress=False, **keys)


def test_short_cycles_and_tepid_water_between_long_steps_are_those_of_the_engines_recorders(tmp_path):
    """A narrow deadband makes short cycles, and a tank cools under a draw that stops between two readings."""
    tank = "tank_volume 30; waterheater_model MULTILAYER; discrete_step_size 10;"
    tank += " object player { property water_demand; file draw.player; };"
    model = TWO_HOUSES.replace("12:10:00", "14:00:00").replace("tank_volume 50; water_demand 0.1;", tank)
    model = model.replace(
        "air_temperature 73; mass_temperature 73;",
        "thermostat_deadband 0.6; thermostat_cycle_time 20; air_temperature 75; mass_temperature 79;",
    )
    scenario = small_study(tmp_path, "[time]\nstep = 900\n", model + RECORDERS)
    draws = {"12:00:00": 0, "12:03:20": 1.5, "12:26:40": 0, "13:40:00": 0.5, "13:42:00": 0}
    (tmp_path / "draw.player").write_text("".join(f"2017-07-06 {time},{gpm}\n" for time, gpm in draws.items()))
    run = run_of(scenario)

    is_on = (recorded(run.path / "engine/compressor.csv")[1] == "TRUE").to_numpy()
    starts, stops = (np.flatnonzero(np.diff(is_on.astype(int)) == change) for change in (1, -1))
    stops = stops[stops > starts[0]]
    short = np.count_nonzero(10 * (stops - starts[: len(stops)]) <= 180)
    house = run.table("houses").loc["h1"]
    assert 0 < house["short_cycles"] == short < len(starts)
    assert house["short_cycle_percent"] == pytest.approx(100 * short / len(starts))

    gpm, degf = recorded(run.path / "engine/tank.csv").astype(float).to_numpy().T
    tanks = run.metrics["water_heaters"]
    assert tanks["drawn_gal"] == pytest.approx(1.5 * 1400 / 60 + 0.5 * 2)
    assert 0 < tanks["drawn_below_110_gal"] < tanks["drawn_below_115_gal"] < tanks["drawn_gal"]
    for limit in (110, 115):
        assert tanks[f"drawn_below_{limit}_gal"] == pytest.approx(gpm @ (degf < limit) / 6)
        assert tanks[f"drawn_below_{limit}_percent"] == pytest.approx(100 * gpm @ (degf < limit) / gpm.sum())


class Battery:
    """It runs the battery at this power from 12:04 on."""

    def __init__(self, output_w):
        self.output_w = output_w

    def setup(self, setup):
        return Ports({}, {"p": Points(["inv1"], "P_Out")})

    def step(self, step):
        return {"p": np.array([self.output_w * (step.time.minute >= 4)], float)}


def test_neither_hoarding_nor_emptying_gains_on_the_engine_and_both_wear_the_battery(tmp_path):
    costs = {}
    for output_w, last_price in ((0, 0.02), (-4000, 0.02), (0, 0.9), (4000, 0.9)):
        scenario = small_study(tmp_path / f"{output_w}-{last_price}", "[prices]\nreal_time = 'prices.csv'\n")
        rows = (f"2017-07-06T12:{minute:02}:00-07:00,{0.2 if minute < 4 else last_price}\n" for minute in range(11))
        scenario.with_name("prices.csv").write_text("".join(rows))
        metrics = run_of(scenario, controllers={"battery": Battery(output_w)}).metrics
        costs[output_w, last_price] = metrics["bills"]["adjusted_total_usd"]
        cycles = abs(output_w) / 1000 * 0.1 / 2 / 13.5
        assert metrics["batteries"]["equivalent_full_cycles"] == pytest.approx(cycles, rel=0.01)
    assert costs[-4000, 0.02] > costs[0, 0.02]
    assert costs[4000, 0.9] > costs[0, 0.9]


@pytest.mark.usefixtures("any_part_size")
def test_discomfort_and_departures_from_samples(tmp_path):
    catalog = [*HOME, ("h2", "house", 3, "m", {}), ("h3", "house", 4, "m", {}), ("ev", "evcharger_det", 5, "h", {})]
    air = {"h": [76] * 5, "h2": [0, 80, 78, 76.5, 76], "h3": [68, 65, 68, 68, 68]}
    readings = {
        "air_temperature": air,
        "own_cooling_setpoint": {house: [76] * 5 for house in air},
        "own_heating_setpoint": {house: [68] * 5 for house in air},
        "vehicle_location": {"ev": ["HOME", "WORK", "HOME", "HOME", "WORK"]},
        "battery_SOC": {"ev": [99.5, 90, 70, 80, 70]},
        "battery_size": {"ev": [60] * 5},
    }
    run = folder_of(tmp_path, catalog, readings, step_s=1800)
    assert run.table("houses")["discomfort_degf_hours"].to_dict() == {"h": 0, "h2": 2, "h3": 1}
    comfort, evs = run.metrics["comfort"], run.metrics["evs"]
    assert (comfort["median_house_rms_degf"], comfort["worst_house_rms_degf"]) == pytest.approx((1.5, 2.25))
    assert (evs["departures"], evs["short_departures"], evs["missing_at_departure_kwh"]) == pytest.approx((2, 1, 12.3))
    assert "one reading a step" in run.metrics["absent"]["houses.short_cycles"]


def test_a_comparison_says_who_lost_the_sun_and_that_the_batteries_were_idle(tmp_path, capsys):
    catalog = [*HOME, ("inv", "inverter", 3, "m", {}), ("cell", "battery", 4, "inv", {})]
    catalog += [row for n in "abc" for row in ((n, "inverter", 5, "m", {}), (f"{n}_panel", "solar", 6, n, {}))]
    for name, watts in (("plain", (1000, 2000, 1000, 0)), ("control", (1000, 1900, 700, 500))):
        outputs = {inverter: [w] * 3 for inverter, w in zip((*"abc", "inv"), watts, strict=True)}
        folder_of(tmp_path / name, catalog, {"VA_Out": outputs})
    lost = open_cases([tmp_path / "plain", tmp_path / "control"])[1].groups["curtailment"]
    assert lost == pytest.approx({"energy_kwh": 0.8, "percent": 10, "median_percent": 5, "max_percent": 30})
    for names, is_said in ((("plain", "control"), True), (("control", "plain"), False)):
        print_comparison({name: tmp_path / name for name in names})
        assert (f"The batteries sit idle in {names[0]}" in capsys.readouterr().out) == is_said


def test_an_old_folder_has_no_figure_that_it_cannot_give(tmp_path):
    (case,) = open_cases([ROOT / "tests/data/run-v1"])
    assert not {"houses.short_cycles", "water_heaters.drawn_gal"} & case.metrics.keys()
