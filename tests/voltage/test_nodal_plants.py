"""`incentive` and `opf` on feeders without houses, against the closed form of a plant at the end of one line.

With P + jQ injected into each phase, the voltage V at the far end of an impedance R + jX from a source E satisfies

    V**4 - (E**2 + 2 (R P + X Q)) V**2 + (R**2 + X**2) (P**2 + Q**2) = 0

Everything here is in per unit of the base voltage and of the inverter's rating.
"""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import brentq
from studies import small_study

import gldcontrol

SOURCE_PU, LIMIT_PU = 1.03, 1.05


class Site(NamedTuple):
    base_v: float = 2400
    phase_va: float = 300e3
    kind: str = "meter"
    phases: str = "ABCN"
    """Those of the inverter. The line and the site have all three."""

    @property
    def rating_va(self):
        return self.phase_va * (len(self.phases) - 1)


SITES = {
    "three_phase": Site(),
    "no_meter": Site(kind="node"),
    "one_phase_behind_three": Site(phases="BN"),
    "230_volts": Site(base_v=230, phase_va=5000, phases="AN"),
}


def model(site, impedance_pu, source):
    ohm = impedance_pu * site.base_v**2 / site.phase_va
    per_mile = f"{ohm.real}+{ohm.imag}j"
    volts = SOURCE_PU * site.base_v
    return f"""#set minimum_timestep=60
clock {{ timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:10:00'; }}
module powerflow {{ solver_method NR; }}
module generators;
object node {{ name source; bustype SWING; phases ABCN; nominal_voltage {site.base_v};
  voltage_A {volts}+0d; voltage_B {volts}-120d; voltage_C {volts}+120d; }}
object line_configuration {{ name wire; z11 {per_mile}; z22 {per_mile}; z33 {per_mile}; }}
object overhead_line {{ name line; phases ABCN; from source; to site; length 5280; configuration wire; }}
object {site.kind} {{ name site; phases ABCN; nominal_voltage {site.base_v}; }}
object inverter {{ name plant; parent site; phases {site.phases}; inverter_type FOUR_QUADRANT;
  rated_power {site.phase_va}; inverter_efficiency 1; {source} }}
"""


def panels(site, sun_pu):
    return f"""four_quadrant_control_mode CONSTANT_PF; power_factor 1;
  object solar {{ name panels; SOLAR_POWER_MODEL FLATPLATE; efficiency 0.2; rated_power {sun_pu * site.rating_va};
    Insolation 92.902; }};"""


def settled(folder, site, impedance_pu, source, kind, keys=""):
    """Return the run, and the plant's power and voltage in its last step."""
    table = f"[controllers.{kind}]\nmargin_pu = 0\n{keys}" if kind else ""
    record = f'[record]\nproperties = ["site.voltage_{site.phases[0]}"]\n'
    run = gldcontrol.run(small_study(folder, record + table, model(site, impedance_pu, source)), folder / "run")
    last = run.measurements.iloc[-1]
    return run, last["VA_Out", "plant"] / site.rating_va, abs(last[f"voltage_{site.phases[0]}", "site"]) / site.base_v


def beyond_limit(power_pu, impedance_pu):
    """This is the equation above at the limit, and is positive if the voltage would be higher."""
    rise = 2 * (impedance_pu * power_pu.conjugate()).real
    return (SOURCE_PU**2 + rise) * LIMIT_PU**2 - LIMIT_PU**4 - abs(impedance_pu * power_pu) ** 2


@pytest.mark.parametrize(
    ("kind", "name"), [*(("opf", name) for name in SITES), ("incentive", "three_phase"), ("incentive", "230_volts")]
)
def test_a_plant_at_its_rating_gives_up_just_enough_watts_for_vars(tmp_path, kind, name):
    site, impedance_pu = SITES[name], 0.05 + 0.04j
    angle = brentq(lambda angle: beyond_limit(np.exp(1j * angle), impedance_pu), -1.5, 0)

    run, power_pu, voltage_pu = settled(tmp_path, site, impedance_pu, panels(site, 1.5), kind)

    assert voltage_pu == pytest.approx(LIMIT_PU, abs=5e-4)
    assert power_pu == pytest.approx(np.exp(1j * angle), abs=0.015)
    assert run.metrics["control"]["unheeded_devices"] == 0
    assert run.manifest["warnings"] == []


def test_opf_takes_only_vars_from_a_plant_that_has_room_for_them(tmp_path):
    site, impedance_pu = Site(), 0.05 + 0.08j
    _, sun_pu, high_pu = settled(tmp_path / "none", site, impedance_pu, panels(site, 0.8), kind=None)
    var_pu = brentq(lambda var_pu: beyond_limit(sun_pu.real + 1j * var_pu, impedance_pu), -1, 0)

    run, power_pu, voltage_pu = settled(tmp_path / "opf", site, impedance_pu, panels(site, 0.8), "opf")

    assert high_pu > LIMIT_PU + 0.005
    assert voltage_pu == pytest.approx(LIMIT_PU, abs=5e-4)
    assert power_pu == pytest.approx(sun_pu.real + 1j * var_pu, abs=0.01)
    assert run.table("opf_prices")["pv_curtailed_kw"].iloc[-1] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("kind", ["incentive", "opf"])
def test_a_standalone_battery_absorbs_the_vars_that_bring_the_voltage_to_its_limit(tmp_path, kind):
    site, impedance_pu = Site(), 0.001 + 0.05j
    battery = """four_quadrant_control_mode CONSTANT_PQ; object battery { use_internal_battery_model true;
      battery_type LI_ION; nominal_voltage 480; battery_capacity 4e6; round_trip_efficiency 0.9;
      state_of_charge 0.5; };"""
    limit_pu = 1.01

    _, power_pu, voltage_pu = settled(tmp_path, site, impedance_pu, battery, kind, f"v_max_pu = {limit_pu}")

    assert voltage_pu == pytest.approx(limit_pu, abs=5e-4)
    assert power_pu == pytest.approx(1j * limit_pu * (limit_pu - SOURCE_PU) / impedance_pu.imag, abs=0.01)
