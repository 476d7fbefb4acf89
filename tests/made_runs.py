"""Run folders that are written by hand, and a model whose bills have a closed form."""

from datetime import UTC

import numpy as np
import pytest

import gldcontrol
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.feeder.description import houses_in
from gldcontrol.results import parts, reader
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.recorder import Recorder

START_S = 1_500_000_000 // 3600 * 3600
HOME = [("m", "triplex_meter", 1, "", {}), ("h", "house", 2, "m", {})]
HEAD = [("head", "meter", 0, "", {"bustype": "SWING"}), ("drop", "transformer", 9, "", {"from": "head", "to": "m"})]
CONSTANT_LOADS = """\
clock { timezone MST7; starttime '2017-07-06 14:30:00'; stoptime '2017-07-06 15:30:00'; }
module powerflow { solver_method NR; }
module generators;
module residential { implicit_enduses NONE; }
object triplex_meter { name m1; phases AS; bustype SWING; nominal_voltage 120; }
object house {
  name h1; parent m1; cooling_system_type NONE; heating_system_type NONE; fan_type NONE;
  object ZIPload { base_power 3; power_fraction 1; power_pf 1; current_fraction 0; impedance_fraction 0; };
}
object inverter {
  name inv1; parent m1; phases AS; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ;
  generator_status ONLINE; rated_power 5000; inverter_efficiency 0.97; P_Out 1000;
  object battery { name b1; use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480;
    battery_capacity 13500; round_trip_efficiency 0.86; state_of_charge 0.9; };
}
"""


def folder_of(path, catalog, readings, step_s=3600, rows=lambda step: {}, tariff=None, controllers=None):
    """`readings` has each object's series by property."""
    path.mkdir(exist_ok=True)
    steps = len(next(iter(next(iter(readings.values())).values()))) - 1
    clock, catalog = Clock(START_S, START_S + steps * step_s, step_s, UTC), Catalog(catalog)
    recorder = Recorder(path, clock, {"scenario": {"tariff": tariff, "controllers": controllers or {}}})
    recorder.begin(catalog, houses_in(catalog), {prop: list(objects) for prop, objects in readings.items()}, {})
    for step in range(steps + 1):
        values = {prop: [series[step] for series in objects.values()] for prop, objects in readings.items()}
        row = {
            p: np.array(v, object if isinstance(v[0], str) else np.result_type(float, *v)) for p, v in values.items()
        }
        recorder.add("measurements", START_S + step * step_s, row)
        for table, columns in rows(step).items() if step < steps else ():
            recorder.add_rows(table, START_S + step * step_s, columns)
    recorder.finish("complete")
    write_metrics(path)
    return gldcontrol.load(path)


@pytest.fixture(params=["one part", "many parts"])
def any_part_size(request, monkeypatch):
    if request.param == "many parts":
        monkeypatch.setattr(parts, "PART_STEPS", 2)
        monkeypatch.setattr(reader, "CHUNK_VALUES", 1)
