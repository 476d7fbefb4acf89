"""What the operator expects of the next step, against what the engine then does."""

import numpy as np
import pytest
from studies import cli, small_study

import gldcontrol
from gldcontrol import Ports
from gldcontrol.network.relays import VarRelays
from gldcontrol.voltage.nodal.constraints import CapacitorBands
from gldcontrol.voltage.nodal.cooling import CompressorForecast

SWITCHED_BANK = """\
clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:40:00'; }
module powerflow { solver_method NR; }
schedule motor { 0-4 * * * * 1; 5 * * * * 9; 6-19 * * * * 1; 20-59 * * * * 9; }
object node { name source; phases ABCN; nominal_voltage 7200; bustype SWING; }
object line_configuration { name wires; z11 0.3+1j; z22 0.3+1j; z33 0.3+1j; }
object overhead_line { name line; phases ABCN; from source; to end; length 5000; configuration wires; }
object meter { name end; phases ABCN; nominal_voltage 7200; }
object load {
  parent end; phases ABCN; nominal_voltage 7200; base_power_A motor*50000; power_fraction_A 1; power_pf_A 0.6;
}
object capacitor {
  name bank; parent end; phases ABCN; phases_connected ABCN; pt_phase ABCN; nominal_voltage 7200;
  control VAR; control_level INDIVIDUAL; remote_sense line; VAr_set_high 150 kVAr; VAr_set_low -100 kVAr;
  capacitor_A 0.2 MVAr; capacitor_B 0.2 MVAr; capacitor_C 0.2 MVAr; switchA OPEN; switchB OPEN; switchC OPEN;
  time_delay DELAY; dwell_time DWELL;
}
"""


class RelayWatch:
    def __init__(self, inverter_var=0.0):
        self.inverter_va = np.array([1j * inverter_var])

    def setup(self, setup):
        self.network, self.relays, self.seen, self.foreseen = setup.network, VarRelays(setup.network), [], []
        self.capacitors, self.bounds = CapacitorBands(self.relays, 0.1, 60), []
        return Ports(self.network.reads | self.relays.reads)

    def step(self, step):
        self.seen.append(self.network.closed_banks(step))
        self.relays.observe(step, self.seen[-1])
        self.foreseen.append(self.relays.closed_by(step.time_s + 60))
        self.bounds.append(self.capacitors.bounds(self.network.power_flow(step), self.inverter_va))
        return {}


@pytest.mark.parametrize(("delay_s", "dwell_s"), [(0, 0), (120, 0), (100, 0), (60, 120)])
def test_each_switching_of_a_capacitor_is_foreseen_to_the_step(tmp_path, delay_s, dwell_s):
    """The motor's first minute trips the relay, which then closes though the need has gone."""
    model, watch = SWITCHED_BANK.replace("DELAY", str(delay_s)).replace("DWELL", str(dwell_s)), RelayWatch()
    gldcontrol.run(small_study(tmp_path, "draft = true\n", model), tmp_path / "run", controllers={"watch": watch})
    assert np.diff(watch.seen, axis=0).sum() == 3
    np.testing.assert_array_equal(watch.foreseen[:-1], watch.seen[1:])


@pytest.mark.parametrize(("inverter_var", "is_needed"), [(300e3, False), (1200e3, True)])
def test_a_capacitor_is_held_unless_inverters_hide_its_need(tmp_path, inverter_var, is_needed):
    """Phase A takes 40 kvar, and a third of the inverters' vars more without them. The band ends at 150."""
    model = SWITCHED_BANK.replace("DELAY", "60").replace("DWELL", "0").replace("* 9;", "* 1;")
    watch = RelayWatch(inverter_var)
    gldcontrol.run(small_study(tmp_path, "draft = true\n", model), tmp_path / "run", controllers={"watch": watch})
    first, last = watch.bounds[0], watch.bounds[-1]
    assert (first.forces_switching, last.forces_switching) == (False, is_needed)
    assert first.most_var == pytest.approx([125e3] * 3)
    assert (last.least_var > 150e3).tolist() == [is_needed, False, False]


@pytest.mark.parametrize("season", ["summer", "winter"])
def test_most_of_the_compressors_switching_is_foreseen(tmp_path, season):
    assert cli("init", tmp_path / "study", "--houses", 6, "--season", season).returncode == 0
    sensed = ["air_temperature", "hvac_load", "heating_setpoint", "cooling_setpoint", "thermostat_deadband"]
    day = {"summer": "2025-07-07", "winter": "2025-01-06"}[season]
    overrides = {"time.start": f"{day}T13:00:00", "time.stop": f"{day}T16:00:00", "simulator.draft": True}
    overrides["record.properties"] = [f"house_*.{prop}" for prop in sensed]
    run = gldcontrol.run(tmp_path / "study/baseline.toml", tmp_path / "run", overrides=overrides)
    air_degf, load_kw, *settings = (run.measurements[prop].to_numpy() for prop in sensed)
    compressors, steps = CompressorForecast(6), zip(air_degf, load_kw, *settings, strict=True)
    expected_kw = np.array([compressors.change_kw(*each).expected for each in steps])[:-1]
    actual_kw = np.diff(load_kw, axis=0)
    assert (abs(actual_kw) > 1).sum() > 20
    assert np.sum((actual_kw - expected_kw) ** 2) < 0.4 * np.sum(actual_kw**2)
