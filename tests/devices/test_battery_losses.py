"""The stated losses of a battery, against what the engine's cells gain and lose."""

import numpy as np
import pytest

import gldcontrol
from gldcontrol.devices.battery import cell_power_w, one_way_efficiency

INVERTER, ROUND_TRIP, RATING_VA, CAPACITY_WH = 0.94, 0.81, 30e3, 100e3
OUTPUTS_W = np.array([30e3, 15e3, 3e3, -3e3, -15e3, -30e3])
HEAD = """
clock { timezone MST7; starttime '2025-07-07 12:00:00'; stoptime '2025-07-07 12:10:00'; }
module generators;
module powerflow { solver_method NR; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 277; }
"""


def test_the_cells_gain_and_lose_what_is_stated(tmp_path):
    batteries = [
        f"object inverter {{ name i{n}; parent head; phases ABCN; inverter_type FOUR_QUADRANT; P_Out {watts};"
        f" four_quadrant_control_mode CONSTANT_PQ; rated_power {RATING_VA / 3}; inverter_efficiency {INVERTER}; }}\n"
        f"object battery {{ name b{n}; parent i{n}; use_internal_battery_model true; battery_type LI_ION;"
        f" nominal_voltage 480; battery_capacity {CAPACITY_WH}; round_trip_efficiency {ROUND_TRIP};"
        " state_of_charge 0.5; }\n"
        for n, watts in enumerate(OUTPUTS_W)
    ]
    (tmp_path / "model.glm").write_text(HEAD + "".join(batteries))
    (tmp_path / "scenario.toml").write_text('[simulator]\nmodel = "model.glm"\n')
    charge = gldcontrol.run(tmp_path / "scenario.toml", tmp_path / "run").measurements["state_of_charge"]
    charge = charge[[f"b{n}" for n in range(len(OUTPUTS_W))]]
    measured_w = (charge.iloc[-2] - charge.iloc[-1]).to_numpy() * CAPACITY_WH * 60
    assert cell_power_w(OUTPUTS_W, RATING_VA, INVERTER, ROUND_TRIP) == pytest.approx(measured_w, rel=1e-3)
    kept = np.minimum(OUTPUTS_W / measured_w, measured_w / OUTPUTS_W)
    assert kept.min() == pytest.approx(one_way_efficiency(INVERTER, ROUND_TRIP), rel=1e-3)
