from datetime import UTC
from types import SimpleNamespace

import numpy as np
import pytest

from gldcontrol import InputError, RunError
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Points, Ports
from gldcontrol.runner.wiring import WiredController, Wiring, commanded_by


def member(name, houses, command, prop="cooling_setpoint"):
    controller = SimpleNamespace(step=lambda step: {"out": command})
    return WiredController(name, controller, Ports(writes={"out": Points(houses, prop)}))


def commands(*members):
    return Wiring(members, {}, commanded_by(members), Clock(0, 60, 60, UTC)).decide(0, {}, {}).commands


def test_controllers_share_a_property_on_different_objects():
    masked = np.ma.array([70.0, np.nan], mask=[False, True])
    merged = commands(member("a", ["h1", "h2"], masked), member("b", ["h3"], 72))
    np.testing.assert_array_equal(merged["cooling_setpoint"], [70, np.nan, 72])


def test_two_writers_of_one_address_are_refused():
    with pytest.raises(InputError, match=r"controllers.a and controllers.b both write h2.cooling_setpoint"):
        commanded_by([member("a", ["h1", "h2"], 70), member("b", ["h2"], 70)])


@pytest.mark.parametrize("command", [[70, np.nan], [70, np.inf], [70, 700], ["ON", "nan"], ["ON", "700"], ["ON", None]])
def test_a_bad_command_names_its_controller_and_object(command):
    with pytest.raises(RunError, match=r"controllers.a commanded .* for h2.cooling_setpoint"):
        commands(member("a", ["h1", "h2"], command))


def test_a_command_of_the_wrong_length_is_refused():
    with pytest.raises(RunError, match="3 values of cooling_setpoint for 2 objects"):
        commands(member("a", ["h1", "h2"], [70, 70, 70]))
