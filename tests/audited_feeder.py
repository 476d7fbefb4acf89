"""A small sound feeder with one of each device, into which a test of the audit writes faults."""

from studies import small_study

import gldcontrol

FEEDER = """
#set minimum_timestep=15
clock { timezone MST7; starttime '2017-07-06 18:00:00'; stoptime '2017-07-06 18:30:00'; }
module tape; module generators; module powerflow { solver_method NR; } module residential { implicit_enduses NONE; }
object line_configuration { name z; z11 0.5+0.6j; z22 0.5+0.6j; z33 0.5+0.6j; }
object transformer_configuration { name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP;
  primary_voltage 7200; secondary_voltage 120; power_rating 50; powerA_rating 50; resistance 0.006; reactance 0.01; }
object regulator_configuration { name taps; connect_type WYE_WYE; Control OUTPUT_VOLTAGE; band_center 7300;
  band_width 120; time_delay 30; raise_taps 16; lower_taps 16; regulation 0.1; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object node { name a; phases ABCN; nominal_voltage 7200; }
object node { name b; phases ABCN; nominal_voltage 7200; }
object overhead_line { name trunk; from head; to a; phases ABCN; length 1000; configuration z; }
object regulator { name reg; from a; to b; phases ABCN; configuration taps; }
object triplex_meter { name m1; phases AS; nominal_voltage 120; }
object transformer { name t1; from b; to m1; phases AS; configuration pole; }
object house { name h1; parent m1; floor_area 1800; cooling_system_type ELECTRIC; heating_system_type GAS;
  cooling_setpoint 72; heating_setpoint 60; air_temperature 74; mass_temperature 74; }
object ZIPload { name lamps; parent h1; base_power 1; impedance_fraction 1; impedance_pf 1; }
object waterheater { name tank; parent h1; tank_volume 50; tank_setpoint 125; temperature 118; thermostat_deadband 4;
  heating_element_capacity 4.5; water_demand 0.05; waterheater_model ONEZNODE; }
object evcharger_det { name car; parent h1; configuration IS220; breaker_amps 100; maximum_charge_rate 3300;
  battery_size 40; mileage_classification 150; battery_SOC 50; charging_efficiency 0.9; travel_distance 30;
  arrival_at_work 900; duration_at_work 25200; arrival_at_home 1700; duration_at_home 54000; }
object inverter { name inv; parent m1; phases AS; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ;
  generator_status ONLINE; rated_power 5 kVA; inverter_efficiency 0.97; P_Out 4000; }
object battery { name cells; parent inv; use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480;
  battery_capacity 13500; round_trip_efficiency 0.86; state_of_charge 0.8; }
object meter { name shop; parent b; phases ABCN; nominal_voltage 7200; }
object load { name till; parent shop; phases ABCN; nominal_voltage 7200; constant_power_B 4000+1000j; }
"""
TARIFF = "[tariff]\nprice = 0.1\n"


def changed(model=FEEDER, **replacements):
    """Each replacement is a pair of texts. Its keyword only says what it is for."""
    for old, new in replacements.values():
        assert old in model, old
        model = model.replace(old, new)
    return model


def played(folder, name, prop, value):
    """Return a player that writes a value once, ten minutes into the run."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.player").write_text(f"2017-07-06 18:10:00,{value}\n")
    return f"object player {{ parent {name}; property {prop}; file {name}.player; }}\n"


def audited(folder, model=FEEDER, scenario=TARIFF, **options):
    return gldcontrol.run(small_study(folder, scenario, model), folder / "run", progress=False, **options)


def found(run):
    """Return the findings as a set of (check, object)."""
    table = run.table("audit")
    return set(zip(table.check, table.index, strict=True))
