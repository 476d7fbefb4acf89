"""The deviation of the air from the occupant's setpoints."""

import numpy as np
import pytest

from gldcontrol.results.metrics.comfort import deviation_degf


@pytest.mark.parametrize(
    ("air", "heating", "cooling", "expected"),
    [(78, 68, 76, 2), (67, 68, 76, -1), (120, 70, 200, 0), (67, 70, 200, -3), (50, -100, 76, 0), (78, -100, 76, 2)],
)
def test_a_parked_setpoint_stands_for_no_equipment(air, heating, cooling, expected):
    equipped = np.array([True])
    assert deviation_degf(*np.array([[air], [heating], [cooling]], float), equipped, equipped) == [expected]
