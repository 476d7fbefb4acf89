"""A feeder with faults that is small enough to work out by hand."""

from studies import small_study

import gldcontrol
from gldcontrol.outages.metrics import Interruption
from gldcontrol.results.reader import Reader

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
HOUSE_KWH = 3 * 20 / 60


def outage(folder, scenario=FAULT, model=MODEL, controllers=None, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    path = small_study(folder, scenario, model)
    return gldcontrol.run(path, folder / "run", overrides=overrides, controllers=controllers, progress=False)


def readings(run, prop, *objects):
    event = Interruption(Reader(run.path))
    return event.at_instants(prop, list(objects))
