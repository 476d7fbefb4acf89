"""Buildings as loads on a feeder, with and without its supply."""

import numpy as np
import pytest
from studies import small_study

import gldcontrol
from gldcontrol import Points, Ports

FEEDER = """
clock { timezone EST5; starttime '2025-07-08 13:00:00'; stoptime '2025-07-08 17:00:00'; }
module powerflow { solver_method NR; }
object line_configuration { name z; z11 0.5+0.6j; z22 0.5+0.6j; z33 0.5+0.6j; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object meter { name shop; phases ABCN; nominal_voltage 7200; }
object overhead_line { name trunk; from head; to shop; phases ABCN; length 1000; configuration z; }
"""
FAN = """
[time]
stop = 2025-07-08T13:03:00
step = 2
[buildings.fan]
model = "emulated_fan"
meter = "%s"
[faults.storm]
start = 2025-07-08T13:00:20
duration = 60
"""
OFFICE = """
[time]
step = 600
[buildings.office]
model = "energyplus:RefBldgSmallOffice"
weather = "energyplus:Miami"
meter = "shop"
[faults.storm]
start = 2025-07-08T14:00:00
duration = 7200
"""
FAN_KW = 3.93
"""PNNL-28724, Table 8."""


@pytest.mark.parametrize("meter", ["shop", "head"])
def test_a_fan_is_without_power_during_an_outage(tmp_path, meter):
    run = gldcontrol.run(small_study(tmp_path, FAN % meter, FEEDER), tmp_path / "run")
    head_kw, fan_kw = run.measurements["measured_real_power", "head"] / 1e3, run.measurements["fan_load", "fan"]
    assert head_kw.iloc[[10, -1]].tolist() == pytest.approx([FAN_KW] * 2, rel=0.03)
    assert head_kw.iloc[11:41].abs().max() < 1e-6
    assert not fan_kw.iloc[11:41].any()
    assert run.metrics["outage"]["unserved_kwh"] == pytest.approx(FAN_KW / 60, rel=0.03)


class CoolsOneZone:
    """It gives one command, before the outage."""

    def setup(self, setup):
        self.zone, self.start_s = setup.catalog.of_kind("zone")[0], setup.clock.start_s
        return Ports(writes={"degf": Points([self.zone], "cooling_setpoint")})

    def step(self, step):
        return {"degf": 72.0} if step.time_s == self.start_s else {}


def test_an_office_warms_up_in_the_dark_and_then_has_its_setpoints_back(tmp_path):
    pytest.importorskip("pyenergyplus")
    controller = CoolsOneZone()
    run = gldcontrol.run(small_study(tmp_path, OFFICE, FEEDER), tmp_path / "run", controllers={"cool": controller})
    supplied = gldcontrol.load(run.path / "without_faults").measurements
    air_degf, setpoint_degf = run.measurements["air_temperature"], run.measurements["cooling_setpoint"]
    assert not run.measurements["hvac_load", "office"].iloc[7:19].any()
    assert run.measurements["measured_real_power", "head"].iloc[7:19].abs().max() < 1e-3
    assert (air_degf.iloc[18] > supplied["air_temperature"].iloc[18] + 3).all()
    assert setpoint_degf[controller.zone].iloc[-1] == pytest.approx(72)
    assert np.allclose(setpoint_degf.iloc[-1], supplied["cooling_setpoint"].iloc[-1])
    assert run.metrics["control"]["unheeded_devices"] == 0
