"""The services and the markets on feeders with parked setpoints, three-phase zones, meters in series and plants."""

import numpy as np
import pytest
from studies import small_study

import gldcontrol
from gldcontrol.generate.weather import weather_csv
from gldcontrol.results.reader import Reader
from gldcontrol.services.feeder_gain import CustomerLoad

FEEDER = """
#set minimum_timestep=60
clock { timezone MST7; starttime '2025-07-07 16:00:00'; stoptime '2025-07-07 16:40:00'; }
module climate; module generators; module powerflow { solver_method NR; } module residential { implicit_enduses NONE; }
object climate { name sky; }
object line_configuration { name z; z11 0.1+0.2j; z22 0.1+0.2j; z33 0.1+0.2j; }
object transformer_configuration { name can; connect_type SINGLE_PHASE_CENTER_TAPPED; primary_voltage 7200;
  secondary_voltage 120; power_rating 500; powerA_rating 500; resistance 0.001; reactance 0.002; }
object transformer_configuration { name pad; connect_type WYE_WYE; primary_voltage 12470; secondary_voltage 480;
  power_rating 1000; resistance 0.001; reactance 0.002; }
object triplex_line_conductor { name al; resistance 0.1; geometric_mean_radius 0.012; }
object triplex_line_configuration { name tpx; conductor_1 al; conductor_2 al; conductor_N al;
  insulation_thickness 0.08; diameter 0.37; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object node { name pole; phases ABCN; nominal_voltage 7200; }
object overhead_line { name trunk; from head; to pole; phases ABCN; length 100; configuration z; }
object triplex_meter { name m1; phases AS; nominal_voltage 120; }
object transformer { name t1; from pole; to m1; phases AS; configuration can; }
"""
"""Its losses are negligible, so the head carries the sum of the loads."""
IN_SERIES = """
object triplex_meter { name m2; phases AS; nominal_voltage 120; }
object triplex_line { name l2; from m1; to m2; phases AS; length 10; configuration tpx; }
"""
THREE_PHASE = """
object meter { name shop; phases ABCN; nominal_voltage 277.1; }
object transformer { name t3; from pole; to shop; phases ABCN; configuration pad; }
"""
PLANT = """
object node { name field; phases ABCN; nominal_voltage 277.1; }
object transformer { name t4; from pole; to field; phases ABCN; configuration pad; }
object meter { name plant_meter; parent field; phases ABCN; nominal_voltage 277.1; }
object inverter { name plant; parent plant_meter; phases ABCN; inverter_type FOUR_QUADRANT; rated_power 100000;
  four_quadrant_control_mode CONSTANT_PF; power_factor 1; inverter_efficiency 0.97; generator_status ONLINE;
  object solar { panel_type SINGLE_CRYSTAL_SILICON; efficiency 0.2; rated_power 100000; }; }
"""

WEATHER = '[weather]\nfile = "weather.csv"\n'
RAMPING = '[controllers.services]\nforecast = "estimated"\nramping = { request = -3, start = 2025-07-07T16:20:00 }\n'
AUCTION = (
    "[controllers.auction]\ncapacity_reference_bid_price = 0.05\ninit_stdev = 0.01\n"
    'bidders.cooling = { simple_mode = "HOUSE_COOL" }\n'
)
PASSIVE = (
    '[signals]\nprice = "price.csv"\n[controllers.passive]\ncontrol_mode = "RAMP"\nsetpoint = "heating_setpoint"\n'
    'observation = "price"\nexpectation = 0.04\nstdev = 0.01\n'
    "range_low = -3\nrange_high = 3\nramp_low = 1\nramp_high = 1\n"
)
MICROGRIDS = "[faults.storm]\nstart = 2025-07-07T16:05:00\nduration = 1200\n[controllers.microgrids]\ncount = 1\n"


def house(name, meter, cooling_degf=76, heating_degf=60, heating="NONE", air_degf=76.5):
    return (
        f"object house {{ name {name}; parent {meter}; floor_area 1800; cooling_system_type ELECTRIC;"
        f" heating_system_type {heating}; cooling_setpoint {cooling_degf}; heating_setpoint {heating_degf};"
        f" air_temperature {air_degf}; mass_temperature {air_degf}; }}\n"
    )


def houses(meter):
    return "".join(house(f"{meter}_{n}", meter, air_degf=75.2 + 0.8 * n) for n in range(4))


EVERY_KIND = house("h1", "m1") + IN_SERIES + houses("m2") + THREE_PHASE + houses("shop")


def run(folder, model, scenario, controllers=None):
    path = small_study(folder, WEATHER + scenario, FEEDER + model)
    (folder / "weather.csv").write_text(weather_csv())
    (folder / "price.csv").write_text("2025-07-07T16:00:00-07:00,0.05\n2025-07-07T17:00:00-07:00,0.05\n")
    return gldcontrol.run(path, folder / "run", controllers=controllers, progress=False)


def table(result, name):
    return Reader(result.path).rows(name).to_pandas()


class _ComparingLoads:
    def __init__(self):
        self.pairs_kw = []

    def setup(self, setup):
        setup.require("feeder_kw")
        self._customers = CustomerLoad(setup)
        return gldcontrol.Ports(self._customers.reads)

    def step(self, step):
        self.pairs_kw.append((self._customers.total_kw(step), step.signals["feeder_kw"]))
        return {}


@pytest.mark.parametrize("plant", [PLANT, PLANT.replace("parent plant_meter", "parent field")], ids=["metered", "bare"])
def test_the_gain_is_fitted_to_a_load_that_counts_everything_once(tmp_path, plant):
    comparing = _ComparingLoads()
    result = run(tmp_path, EVERY_KIND + plant, RAMPING, controllers={"comparing": comparing})
    customers_kw, head_kw = np.transpose(comparing.pairs_kw)
    assert customers_kw == pytest.approx(head_kw, abs=0.1)
    assert table(result, "allocations").gain.to_numpy() == pytest.approx(1, abs=0.003)


def test_a_parked_thermostat_adds_nothing_to_its_virtual_battery(tmp_path):
    alone = table(run(tmp_path / "alone", houses("m1"), RAMPING), "allocations")
    beside = table(run(tmp_path / "beside", houses("m1") + house("idle", "m1", 200), RAMPING), "allocations")
    for column in ("energy_kwh", "lowest_kwh", "highest_kw"):
        assert beside[column][:4].to_numpy() == pytest.approx(alone[column][:4].to_numpy(), rel=0.01)


@pytest.mark.parametrize(
    "scenario",
    [
        RAMPING + 'groups.cooling = { device = "air_conditioner", pattern = "m1*" }\n'
        'groups.heating = { device = "heat_pump", pattern = "h*" }\n',
        AUCTION.replace('simple_mode = "HOUSE_COOL"', 'control_mode = "DOUBLE_RAMP", use_override = true'),
        PASSIVE,
        MICROGRIDS,
    ],
    ids=["services", "auction", "passive", "microgrids"],
)
def test_a_parked_heating_setpoint_stays_parked(tmp_path, scenario):
    model = (
        houses("m1")
        + house("h1", "m1", 76, -100, "HEAT_PUMP")
        + house("h2", "m1", 76, -100)
        + house("h3", "m1", 76, 60, "HEAT_PUMP")
    )
    result = run(tmp_path, model, scenario + '[record]\nproperties = ["h[12].heating_setpoint"]\n')
    assert (result.measurements["heating_setpoint"][["h1", "h2"]] == -100).all(axis=None)


def test_the_unresponsive_load_is_all_that_does_not_bid(tmp_path):
    # Within so wide a range every house bids.
    result = run(tmp_path, EVERY_KIND + PLANT, AUCTION.replace('"HOUSE_COOL"', '"HOUSE_COOL", range_low = -10'))
    plant_kw = np.real(result.measurements["VA_Out"]["plant"].to_numpy()[5:-1:5]) / 1e3
    assert plant_kw.min() > 20
    assert table(result, "auction_clearings").unresponsive_kw[1:].to_numpy() == pytest.approx(-plant_kw, abs=0.3)
    assert not any("does not feed" in warning for warning in result.manifest["warnings"])


def test_an_auction_names_the_bidders_that_its_reference_does_not_feed(tmp_path):
    result = run(
        tmp_path, house("h1", "m1") + THREE_PHASE + houses("shop"), AUCTION + 'capacity_reference_object = "t3"'
    )
    assert any("t3 does not feed h1, whose" in warning for warning in result.manifest["warnings"])


@pytest.mark.parametrize(
    "link",
    [
        "object overhead_line { name spur; from far; to pole; phases ABCN; length 100; configuration z; }",
        "object switch { name spur; from far; to pole; phases ABCN; status CLOSED; }",
    ],
    ids=["line", "switch"],
)
def test_a_reference_that_is_drawn_towards_the_source_gives_the_load_behind_it(tmp_path, link):
    load = "object load { name far; phases ABCN; nominal_voltage 7200; constant_power_A 30000; }"
    auction = '[controllers.auction]\ncapacity_reference_bid_price = 0.05\ncapacity_reference_object = "spur"\n'
    auction += 'fixed_bids.idle = { side = "buy", price = 0.01, quantity = 1 }\n'
    result = run(tmp_path, house("h1", "m1") + load + link, auction)
    assert table(result, "auction_clearings").unresponsive_kw.to_numpy() == pytest.approx(30, abs=0.01)


def test_a_transformer_that_is_drawn_towards_the_source_is_refused_as_a_reference(tmp_path):
    model = THREE_PHASE.replace("from pole; to shop", "from shop; to pole") + houses("shop")
    with pytest.raises(gldcontrol.InputError, match="t3 is drawn towards the source"):
        run(tmp_path, model, AUCTION + 'capacity_reference_object = "t3"')


def test_a_generator_behind_a_three_phase_meter_is_paid_at_that_meter(tmp_path):
    seller = 'sellers.farm = { device = "generator", inverters = ["plant"], price = 0.01, quantity = 20 }\n'
    bids = table(
        run(tmp_path, house("h1", "m1") + PLANT.replace("CONSTANT_PF", "CONSTANT_PQ"), AUCTION + seller), "auction_bids"
    )
    assert set(bids.meter[bids.device == "plant"]) == {"plant_meter"}


def test_a_plant_that_belongs_to_no_house_carries_an_island_and_is_curtailed(tmp_path):
    result = run(tmp_path, houses("m1") + PLANT, MICROGRIDS)
    islands, plant_kw = result.metrics["microgrids"], np.real(result.measurements["VA_Out"]["plant"].to_numpy()) / 1e3
    assert islands["served_kwh"] > 1
    assert plant_kw[10:20].max() < 0.8 * plant_kw[-1]
