"""Faults and islands on the engine, with a feeder small enough to work out by hand."""

import numpy as np
import pytest
from studies import small_study

import gldcontrol
from gldcontrol import InputError, Points, Ports, RunError
from gldcontrol.outages.metrics import Interruption
from gldcontrol.results.reader import Reader
from gldcontrol.runner.study.prepare import prepare_study

FEEDER = """
#set minimum_timestep=15
clock { timezone MST7; starttime '2025-07-07 01:00:00'; stoptime '2025-07-07 01:40:00'; }
module generators; module powerflow { solver_method FBS; } module residential { implicit_enduses NONE; }
object line_configuration { name z; z11 0.5+0.6j; z22 0.5+0.6j; z33 0.5+0.6j; }
object transformer_configuration { name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP;
  primary_voltage 7200; secondary_voltage 120; power_rating 50; powerA_rating 50; resistance 0.006; reactance 0.01; }
object regulator_configuration { name taps; connect_type WYE_WYE; Control OUTPUT_VOLTAGE; band_center 7200;
  band_width 200; time_delay 30; raise_taps 16; lower_taps 16; regulation 0.1; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object node { name a; phases ABCN; nominal_voltage 7200; }
object node { name b; phases ABCN; nominal_voltage 7200; }
object node { name k; phases ABCN; nominal_voltage 7200; }
object node { name d; phases ABCN; nominal_voltage 7200; }
object overhead_line { name source; from head; to a; phases ABCN; length 1000; configuration z; }
object regulator { name regulator; from a; to b; phases ABCN; configuration taps; }
object overhead_line { name middle; from b; to k; phases ABCN; length 1000; configuration z; }
object switch { name last; from k; to d; phases ABCN; status CLOSED; }
"""
SERVICE = """
object triplex_meter { name m@; phases AS; nominal_voltage 120; }
object transformer { name t@; from BUS; to m@; phases AS; configuration pole; }
object house { name h@; parent m@; cooling_system_type NONE; heating_system_type NONE;
  object ZIPload { base_power 3; power_fraction 1; power_pf 1; impedance_fraction 0; current_fraction 0; }; }
object inverter { name i@; parent m@; phases AS; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ;
  generator_status ONLINE; rated_power 5000; inverter_efficiency 0.97;
  object battery { name b@; use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480;
    battery_capacity 13500; round_trip_efficiency 0.95; state_of_charge 0.8; }; }
"""
MODEL = FEEDER + "".join(SERVICE.replace("@", str(n)).replace("BUS", bus) for n, bus in enumerate("bbkkdd"))
"""Six houses of 3 kW, two at each of three buses, with a battery each."""
FAULT = "[faults.storm]\nstart = 2025-07-07T01:05:00\nduration = 1200\n"
MICROGRIDS = "[controllers.microgrids]\ncount = 2\nexpected_duration = 1200\nreserve_kw = 0.2\n"
HOUSE_KWH = 3 * 20 / 60


def outage(folder, scenario=FAULT, model=MODEL, controllers=None, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    path = small_study(folder, scenario, model)
    return gldcontrol.run(path, folder / "run", overrides=overrides, controllers=controllers, progress=False)


def readings(run, prop, *objects):
    event = Interruption(Reader(run.path))
    return event.at_instants(prop, list(objects))


def test_the_loss_of_the_substation_interrupts_everyone(tmp_path):
    metrics = outage(tmp_path).metrics
    assert metrics["outage"]["unserved_kwh"] == pytest.approx(6 * HOUSE_KWH, rel=1e-3)
    indices = [metrics["outage"][key] for key in ("customer_minutes", "saidi_minutes", "saifi", "served_percent")]
    assert indices == [120, 20, 1, 0]
    assert metrics["outage"]["restoration_peak_kw"] == pytest.approx(18, rel=0.01)
    assert metrics["regulators"]["actuations"] == 0
    assert metrics["voltage"]["min_pu"] > 0.95
    assert "Served and lost load" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_a_short_loss_of_a_line_is_momentary_and_counts_each_plain_load_once(tmp_path):
    load = "object load {{ name {}; phases ABCN; nominal_voltage 7200; constant_power_B {}; }}"
    model = MODEL
    for bus, watts in (("b", 0), ("k", 6000), ("d", 12000)):
        model = model.replace(
            f"object node {{ name {bus}; phases ABCN; nominal_voltage 7200; }}", load.format(bus, watts)
        )
    figures = outage(tmp_path, FAULT + 'line = "middle"', model, faults__storm__duration=300).metrics["outage"]
    assert figures["unserved_kwh"] == pytest.approx((4 * 3 + 18) * 5 / 60, rel=1e-3)
    assert [figures[key] for key in ("customers", "interrupted_customers", "saifi", "maifi")] == [8, 6, 0, 6 / 8]


class Discharge:
    def setup(self, setup):
        return Ports(writes={"w": Points(["i0"], "P_Out")})

    def step(self, step):
        return {"w": 1000} if step.time.minute in (0, 1) else {"w": 2000} if step.time.minute == 10 else {}


def test_dead_devices_stop_and_then_go_on_as_last_told(tmp_path):
    hot = "cooling_system_type ELECTRIC; cooling_setpoint 60; heating_setpoint 40; air_temperature 70;"
    tank = "object waterheater { name w; parent h0; tank_setpoint 140; temperature 100; tank_volume 50; }"
    model = MODEL.replace("cooling_system_type NONE;", hot, 1) + tank
    run = outage(tmp_path, model=model, controllers={"discharge": Discharge()})
    for prop, name in (("hvac_load", "h0"), ("actual_load", "w"), ("VA_Out", "i0")):
        power = readings(run, prop, name).real[:, 0]
        assert power[0] > 0
        assert not power[1:21].any()
        assert power[22] > 0
    assert power[22] == pytest.approx(2000)
    assert np.ptp(readings(run, "state_of_charge", "b0")[1:21]) == 0
    assert run.metrics["control"]["unheeded_devices"] == 0


def test_islands_live_on_their_batteries_and_rejoin_in_stages(tmp_path):
    run = outage(tmp_path, FAULT + MICROGRIDS)
    figures, fed_by = run.metrics["microgrids"], readings(run, "fed_by", "h0", "h4")
    assert figures["most_islands"] == 2
    assert run.metrics["outage"]["customer_minutes"] == 6
    assert np.diff((fed_by != 0).sum(axis=0)) == 2
    assert figures["unbacked_percent"] < 1
    for bus, members in (("a", range(4)), ("d", (4, 5))):
        steps = slice(2, 21)
        drawn_wh = np.ptp(readings(run, "house_real_energy", *(f"h{n}" for n in members))[steps], axis=0).sum()
        formed_wh = np.diff(readings(run, "formed_energy_A", bus)[steps], axis=0).sum()
        taken_wh = 13500 * np.ptp(readings(run, "state_of_charge", *(f"b{n}" for n in members))[steps], axis=0).sum()
        assert drawn_wh == pytest.approx(len(members) * 3000 * 18 / 60)
        assert abs(formed_wh) < 0.01 * drawn_wh
        assert 0.97 * 0.95**0.5 < (drawn_wh - formed_wh) / taken_wh < 0.97  # The inverters' and the cells' losses.


def test_a_night_with_empty_batteries_serves_nothing(tmp_path):
    metrics = outage(tmp_path, FAULT + MICROGRIDS + "stage = 0", MODEL.replace("charge 0.8", "charge 0")).metrics
    assert [metrics["microgrids"][key] for key in ("most_islands", "served_kwh", "formed_kwh")] == [0, 0, 0]
    assert metrics["outage"]["served_percent"] == 0


def test_what_no_switch_parts_from_the_fault_stays_dark(tmp_path):
    run = outage(tmp_path, FAULT + 'line = "middle"\n' + MICROGRIDS)
    assert run.table("outage")["dark_minutes"].tolist() == [0, 0, 21, 21, 1, 1]  # The controller answers a step late.


def test_shedding_spares_priority_and_takes_turns(tmp_path):
    settings = MICROGRIDS.replace("count = 2", "count = 1") + "rotation = 120\npriority = [0, 0, 0, 0, 0, 1]"
    run = outage(tmp_path, FAULT + settings, MODEL.replace("rated_power 5000", "rated_power 2200"))
    *others, first = run.table("outage")["dark_minutes"]
    assert first == 1
    assert sum(others) >= 2 * 20  # 13.2 kW carry four houses.
    assert max(others) - min(others) <= 7
    assert run.metrics["microgrids"]["unbacked_percent"] < 1


def test_a_ration_sheds_nobody_until_the_thermostats_have_given_way(tmp_path):
    """The charge would last this long at 13 kW, and thermostats take 15 minutes to give way."""
    settings = MICROGRIDS.replace("count = 2", "count = 1").replace("1200", "15600")
    dark = (readings(outage(tmp_path, FAULT + settings), "fed_by", *(f"h{n}" for n in range(6))) < 0).sum(axis=1)
    assert not dark[2:16].any()
    assert dark[19] == 2


class Former:
    """Forms an island at a fault, or else at once, and asks nothing of the batteries."""

    def __init__(self, waits):
        self.waits = waits

    def setup(self, setup):
        return Ports(
            {"faulted": Points(["source"], "faulted")},
            {"forming": Points(["b"], "forming"), "closed": Points(["source"], "closed")},
        )

    def step(self, step):
        return {"forming": step.readings["faulted"] if self.waits else 1, "closed": 1 - step.readings["faulted"]}


def test_what_only_the_forming_bus_supplies_is_unbacked(tmp_path):
    figures = outage(tmp_path, controllers={"former": Former(waits=True)}).metrics["microgrids"]
    assert figures["formed_kwh"] == pytest.approx(figures["served_kwh"], rel=0.01)
    assert figures["served_kwh"] == pytest.approx(6 * HOUSE_KWH, rel=0.05)
    assert figures["unbacked_percent"] == pytest.approx(100, abs=1)


def test_an_island_cannot_form_on_the_grid(tmp_path):
    with pytest.raises(RunError, match="b was told to form an island while it has another supply"):
        outage(tmp_path, controllers={"former": Former(waits=False)})


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (FAULT + 'line = "midle"', "faults.storm: the model has no line or other link midle .did you mean middle"),
        (FAULT.replace("01:05", "03:05"), "is outside the run"),
        (FAULT.replace("1200", "90"), "whole number"),
        (MICROGRIDS, "needs a fault"),
        (FAULT + MICROGRIDS + 'boundaries = ["m0"]', "m0 is no closed link of the primary"),
    ],
)
def test_bad_faults_are_named(tmp_path, scenario, message):
    with pytest.raises(InputError, match=message):
        prepare_study(small_study(tmp_path, scenario, MODEL), {})


def test_a_source_without_limit_is_named(tmp_path):
    model = MODEL.replace("name d;", "name d; bustype SWING_PQ;")
    assert "source without limit" in prepare_study(small_study(tmp_path, "", model), {}).warnings[-1]
