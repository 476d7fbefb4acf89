"""A step's readings, gathered from the engine's memory, are bit for bit what the engine prints."""

from contextlib import closing

import numpy as np
from studies import TWO_HOUSES, small_study

from gldcontrol.core.clock import Clock
from gldcontrol.glm.model import Model
from gldcontrol.simulators.interface import Assignment
from gldcontrol.simulators.local import LocalEngine

DIALS = {f"{notation}{number}": notation for notation in "drj" for number in range(200)}
PARTS = [0.0, -0.0, 1e-200, -1e-200, 120.0, -120.0, 1e200, -1e200]


def test_a_step_reads_what_printing_gives_in_each_notation_and_quadrant(tmp_path):
    dials = "".join(f"object dial {{ name {name}; reading 1+1{notation}; }}\n" for name, notation in DIALS.items())
    text = TWO_HOUSES + "class dial { complex reading[V]; }\n" + dials
    model = Model(small_study(tmp_path, model=text).with_name("model.glm"), {}, {})
    clock, random = Clock(model.start_s, model.stop_s, 60, model.zone.zone), np.random.default_rng(1)
    writes = {"reading": [*DIALS], "thermostat_mode": ["h1"]}
    reads = {"air_temperature": ["h2", "h1"], **writes, "measured_voltage_1": ["m1"], "panel.power": []}
    corners = [complex(real, imag) for real in PARTS for imag in PARTS]
    with closing(LocalEngine(model, 1, 60)) as engine:
        engine.open(Assignment(clock, writes, tmp_path, print))
        engine.begin(reads)
        for mode in ("COOL", "COOL", "OFF", "AUTO"):
            drawn = np.tile([*corners, *random.normal(0, 120, (200 - len(corners), 2)) @ [1, 1j]], 3)
            gathered = engine.step({"reading": drawn, "thermostat_mode": np.array([mode], object)})
            printed = engine.read(reads)
            assert [*gathered] == [*reads]
            assert gathered.pop("thermostat_mode").tolist() == [mode]
            for prop, values in gathered.items():
                assert values.tobytes() == printed[prop].tobytes(), prop
            is_rounded = (gathered["reading"] != drawn).reshape(3, -1)[:, len(corners) :].any(axis=1)
            assert is_rounded.tolist() == [True, True, False]  # So the memory alone would not have passed.
