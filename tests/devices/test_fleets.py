"""Several fleets of one kind in one controller, and setpoints that no system follows."""

import numpy as np
import pytest
from driving import PHOENIX
from studies import small_study

import gldcontrol
from gldcontrol import Ports, Setup, Step
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.devices import Thermostats
from gldcontrol.feeder.description import Feeder


def setup_of(*settings):
    feeder = Feeder(Catalog((f"h{row}", "house", row, "", each) for row, each in enumerate(settings)))
    return Setup("mine", Clock(0, 60, 60, PHOENIX), feeder.houses, feeder, {}, np.random.default_rng(1), print)


class Two:
    def setup(self, setup):
        self.first, self.second = (Thermostats.of(setup, setup.houses.take([row])) for row in (0, 1))
        self.first.sense("own_cooling_degf")
        self.second.sense("own_cooling_degf")
        return Ports(self.first.reads | self.second.reads, self.first.writes | self.second.writes)

    def step(self, step):
        first, second = (fleet.read("own_cooling_degf", step) for fleet in (self.first, self.second))
        return self.first.setpoint("cooling", first + 10) | self.second.setpoint("cooling", second + 4)


def test_two_fleets_read_and_drive_their_own_houses(tmp_path):
    result = gldcontrol.run(small_study(tmp_path), tmp_path / "run", controllers={"two": Two()})
    assert result.commands["cooling_setpoint"].iloc[-1].to_dict() == {"h1": 85, "h2": 80}


def test_port_names_follow_the_order_in_which_fleets_ask():
    setup = setup_of({}, {}, {})
    fleets = [Thermostats.of(setup, setup.houses.take([row])) for row in (0, 1, 2, 0)]
    kinds = ["thermostat", "thermostat_2", "thermostat_3", "thermostat"]
    assert [port for fleet in fleets for port in fleet.writes] == [f"{kind}.cooling_setpoint" for kind in kinds]


def test_fleets_of_the_same_houses_share_a_port_only_for_the_same_objects():
    setup = setup_of({}, {})
    one, other = Thermostats.of(setup), Thermostats.of(setup, sides=["heating"])
    one.sense("air_degf")
    one.sense("load_kw", where=np.array([True, False]))
    other.sense("air_degf", "load_kw", "mode")
    assert {port: list(points.objects) for port, points in (one.reads | other.reads).items()} == {
        "thermostat.air_temperature": ["h0", "h1"],
        "thermostat.hvac_load": ["h0"],
        "thermostat_2.hvac_load": ["h0", "h1"],
        "thermostat.system_mode": ["h0", "h1"],
    }


def shifted(side, settings, own_degf, offset_degf):
    """The commands of a controller that shifts each of a house's own setpoints in turn."""
    fleet = Thermostats.of(setup_of(settings), sides=["heating", "cooling"])
    fleet.sense(f"own_{side}_degf")
    steps = (Step(None, 0, {}, dict.fromkeys(fleet.reads, np.array([degf], float))) for degf in own_degf)
    commands = (fleet.setpoint(side, fleet.read(f"own_{side}_degf", step) + offset_degf) for step in steps)
    return [np.ma.filled(values, np.nan)[0] for each in commands for values in each.values()]


@pytest.mark.parametrize(
    ("side", "settings", "own_degf", "offset_degf", "expected"),
    [
        ("heating", {}, [-100], 2, [np.nan]),
        ("heating", {}, [31], -3, [np.nan]),
        ("cooling", {}, [200], -2, [np.nan]),
        ("heating", {}, [0, 68, 0], 2, [np.nan, 70, 30]),  # A schedule's parking must undo the last command.
        ("cooling", {"cooling_system_type": "NONE"}, [76], -2, [np.nan]),
        ("heating", {"heating_system_type": "NONE"}, [68], 2, [np.nan]),
        ("heating", {"heating_system_type": "NONE"}, [68], -4, [64]),  # It gives way to precooling.
        ("cooling", {}, [76], 100, [176]),  # A controller's own mistake still reaches the check of bounds.
    ],
)
def test_a_setpoint_that_no_system_follows_is_left_alone(side, settings, own_degf, offset_degf, expected):
    np.testing.assert_equal(shifted(side, settings, own_degf, offset_degf), expected)
