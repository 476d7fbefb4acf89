"""A step's readings, gathered from memory, are bit for bit what printing each of them would give."""

import cmath
import math

import numpy as np
import pytest

from gldcontrol.errors import InputError
from gldcontrol.formats import wire
from gldcontrol.formats.times import EngineZone
from gldcontrol.server.readings import Readings
from gldcontrol.testing.engine import MockEngine

NAMES = ["a", "b", "c"]


class EngineWithMemory(MockEngine):
    """It keeps each `voltage` as the engine does, with its notation behind it, and prints it in that notation."""

    def __init__(self):
        super().__init__(EngineZone.parse("UTC0"), 0, 600, 1, "6.0.0")
        self.set_global("complex_output_format", "DEFAULT")
        self.memory = np.zeros(len(NAMES), [("voltage", complex), ("notation", np.int64), ("load", float)])
        for name in NAMES:
            for prop, value in {"voltage": 0j, "load": 0.0, "mode": "OFF"}.items():
                self.hold(name, prop, value)

    def locate(self, names, prop):
        return [self.memory[prop][NAMES.index(name) :].ctypes.data for name in names]

    def text(self, name, prop):
        voltage, notation, load = self.memory[NAMES.index(name)].tolist()
        if prop != "voltage":
            return f"{load:+.17g} kW" if prop == "load" else super().text(name, prop)
        size, radians = cmath.polar(voltage)
        parts = {"d": (size, math.degrees(radians)), "r": (size, radians), "j": (voltage.real, voltage.imag)}
        return "{:+.17g}{:+.17g}{} V".format(*parts[chr(notation)], chr(notation))


def test_readings_follow_changes_of_notation_and_of_text():
    engine, random = EngineWithMemory(), np.random.default_rng(1)
    addresses = {"mode": NAMES, "load": ["c", "a"], "voltage": ["b", "c", "a"], "none": []}
    readings, rounded = Readings(engine, addresses), 0
    for _ in range(200):
        sizes = random.choice([0, 1e-30, 120, 1e30, np.inf], 3, p=[0.1, 0.1, 0.65, 0.1, 0.05])
        engine.memory["voltage"] = [cmath.rect(size, random.uniform(-3, 3)) for size in sizes]
        engine.memory["notation"] = [ord(each) for each in random.choice([*"ddddjr"], 3)]
        engine.memory["load"] = random.normal(size=3)
        engine.hold("b", "mode", str(random.choice(["OFF", "COOL"])))
        printed = {prop: engine.read(names, prop) for prop, names in addresses.items()}
        assert [*readings.encoded().items()] == [*wire.encode(printed).items()]
        rounded += (printed["voltage"] != engine.memory["voltage"][[1, 2, 0]]).any()
    assert rounded  # So the memory alone would not have passed.


def test_an_address_that_the_model_lacks_is_refused_at_once():
    with pytest.raises(InputError, match=r"the model has no b\.colour"):
        Readings(EngineWithMemory(), {"load": NAMES, "colour": ["b"]})
