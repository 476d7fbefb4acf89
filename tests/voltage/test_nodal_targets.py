"""What `incentive` and `opf` are for, judged by the engine's meters at each of its solutions."""

from datetime import datetime

import pytest
from studies import small_study

import gldcontrol
from gldcontrol.generate.study import write_files
from gldcontrol.generate.te_challenge import challenge_files


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """Return the metrics of a weak feeder under some controllers, while its PV rises to its rating."""
    folder = tmp_path_factory.mktemp("weak")
    scenario = 'simulator.model = "models/glm/te-challenge.glm"\ntariff.preset = "tucson_tou"\n'
    write_files(folder, challenge_files(seed=2, minimum_timestep=15) | {"scenario.toml": scenario})
    span = {"time.start": datetime(2025, 7, 7, 9, 30), "time.stop": datetime(2025, 7, 7, 10, 30), "time.settle": 900}

    def metrics(name, controllers):
        overrides = span | {"controllers": controllers, "simulator.fast": True}
        return gldcontrol.run(folder / "scenario.toml", folder / name, overrides=overrides, progress=False).metrics

    return metrics("none", {}), metrics


@pytest.mark.parametrize(("kind", "fewer_hours", "pv_kept"), [("incentive", 0.90, 0.95), ("opf", 0.98, 0.99)])
def test_violations_go_and_the_sun_stays(morning, kind, fewer_hours, pv_kept):
    without, metrics = morning
    controlled = metrics(kind, {kind: {}})

    hours = without["voltage"]["hours_outside_range_a"]
    assert hours > 10
    assert not controlled["sampled"]["voltage"]
    assert controlled["voltage"]["hours_outside_range_a"] <= (1 - fewer_hours) * hours
    assert controlled["pv"]["energy_kwh"] >= pv_kept * without["pv"]["energy_kwh"]


LINE = """#set minimum_timestep=15
clock { timezone MST7; starttime '2017-07-06 14:30:00'; stoptime '2017-07-06 14:50:00'; }
module powerflow { solver_method NR; }
module generators;
object meter { name source; bustype SWING; phases ABCN; nominal_voltage 2400; }
object line_configuration { name wire; z11 OHM; z22 OHM; z33 OHM; }
object overhead_line { name first; phases ABCN; from source; to near; length 5280; configuration wire; }
object meter { name near; phases ABCN; nominal_voltage 2400; }
"""
SHOP = """
schedule shop_w { 0-34 * * * * 100000; 35-59 * * * * 40000; }
object load { parent near; phases ABCN; nominal_voltage 2400; base_power_A shop_w*1; power_fraction_A 1; power_pf_A 1; }
object inverter { name store; parent near; phases ABCN; inverter_type FOUR_QUADRANT; rated_power 50000;
  inverter_efficiency 1; four_quadrant_control_mode CONSTANT_PQ;
  object battery { use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480; battery_capacity 1e5;
    round_trip_efficiency 0.95; state_of_charge 0.2; }; }
"""


def before_a_dear_hour(folder, kind, keys):
    """A shop's load falls from 100 to 40 kW, beside a battery of 150 kW that should fill up for 15:00."""
    scenario = f'[prices]\nday_ahead = "prices.csv"\n[controllers.{kind}]\n{keys}'
    model = LINE.replace("OHM", "0.01+0.01j") + SHOP
    run = gldcontrol.run(small_study(folder, scenario, model), folder / "run", progress=False)
    return run.metrics["feeder"]["peak_kw"], run.measurements["measured_real_power", "source"].iloc[1:] / 1e3


@pytest.mark.parametrize("kind", ["incentive", "opf"])
def test_a_battery_charges_only_in_the_room_below_the_peak(tmp_path, kind):
    peak_kw, head_kw = before_a_dear_hour(tmp_path, kind, "")

    assert peak_kw == pytest.approx(100, abs=0.5)
    assert head_kw.at_time("14:40").item() == pytest.approx(90, abs=0.5)


def test_without_hold_peak_it_charges_at_its_rating_on_top_of_the_load(tmp_path):
    peak_kw, _ = before_a_dear_hour(tmp_path, "opf", "hold_peak = false")

    assert peak_kw == pytest.approx(250, abs=0.5)


def test_a_battery_brings_the_load_below_a_stated_peak(tmp_path):
    _, head_kw = before_a_dear_hour(tmp_path, "opf", "peak_kw = 80")

    assert [head_kw.at_time(time).item() for time in ("14:33", "14:40")] == pytest.approx([72, 72], abs=0.5)


@pytest.mark.parametrize(
    ("keys", "charge_left", "evening_kw"),
    [("peak_kw = 80", 0.2, 72), ("peak_kw = 80\npeak_reserve_share = 0", 0, 100), ("hold_peak = false", 0, 250)],
)
def test_a_dear_hour_leaves_charge_for_the_peak_after_it(tmp_path, keys, charge_left, evening_kw):
    """The hour from 15:00 is dear enough to empty the battery. As it ends, the shop's load rises from 40 to 100 kW."""
    model = LINE.replace("OHM", "0.01+0.01j").replace("14:50", "16:10") + SHOP
    model = model.replace("0-34 * * * * 100000; 35-59 * * * *", "* 16-23 * * * 100000; * 0-15 * * *")
    model = model.replace("state_of_charge 0.2", "state_of_charge 0.3")
    scenario = f'[prices]\nday_ahead = "prices.csv"\n[controllers.opf]\nlook_ahead = 0\n{keys}'
    readings = gldcontrol.run(small_study(tmp_path, scenario, model), tmp_path / "run", progress=False).measurements

    assert readings["state_of_charge"].at_time("15:59").squeeze() == pytest.approx(charge_left, abs=0.01)
    assert readings["measured_real_power", "source"].at_time("16:05").item() / 1e3 == pytest.approx(evening_kw, abs=2)


PLANT = """
object inverter { name @_plant; parent @; phases ABCN; inverter_type FOUR_QUADRANT; rated_power 100000;
  inverter_efficiency 1; four_quadrant_control_mode CONSTANT_PF; power_factor 1;
  object solar { name @_panels; SOLAR_POWER_MODEL FLATPLATE; efficiency 0.2; rated_power 450000; Insolation 92.902; }; }
"""
FAR = """
object overhead_line { name second; phases ABCN; from near; to far; length 5280; configuration wire; }
object meter { name far; phases ABCN; nominal_voltage 2400; }
"""


@pytest.mark.parametrize(("kind", "is_even"), [("opf", False), ("opf", True), ("incentive", True)])
def test_even_curtailment_takes_the_same_share_of_each_plant(tmp_path, kind, is_even):
    """Two plants at their rating lie on a line of resistance alone, so that their vars are of no use.

    With p from each, the far one's voltage rises by about 3 R p, where the near one's power counts once and its own
    twice. So the cheapest way to the limit curtails only the far one, and the even way takes the same from both.
    """
    ohm, rating_pu = 1.15, 1e5 / 2400**2
    model = LINE.replace("OHM", f"{ohm}+0.0001j") + FAR + PLANT.replace("@", "near") + PLANT.replace("@", "far")
    scenario = f"[controllers.{kind}]\nmargin_pu = 0\neven_curtailment = {str(is_even).lower()}\npenalty = 30000\n"
    run = gldcontrol.run(small_study(tmp_path, scenario, model), tmp_path / "run", progress=False)

    # The currents are the powers over the voltages, which are 1.05 pu at the far plant and about 1.035 at the near one.
    excess = 1 / 1.035 + 2 / 1.05 - 0.05 / (ohm * rating_pu)
    expected = [excess / (1 / 1.035 + 2 / 1.05)] * 2 if is_even else [0, excess * 1.05 / 2]
    output_w = run.measurements["VA_Out"][["near_plant", "far_plant"]].iloc[-5:].to_numpy().real.mean(axis=0)
    assert 1 - output_w / 3e5 == pytest.approx(expected, abs=0.015)
