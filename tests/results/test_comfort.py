"""The deviation of the air from the occupant's setpoints."""

from itertools import groupby

import numpy as np
import pytest

from gldcontrol.results.metrics.comfort import _Excursions, deviation_degf


@pytest.mark.parametrize(
    ("air", "heating", "cooling", "expected"),
    [(78, 68, 76, 2), (67, 68, 76, -1), (120, 70, 200, 0), (67, 70, 200, -3), (50, -100, 76, 0), (78, -100, 76, 2)],
)
def test_a_parked_setpoint_stands_for_no_equipment(air, heating, cooling, expected):
    equipped = np.array([True])
    assert deviation_degf(*np.array([[air], [heating], [cooling]], float), equipped, equipped) == [expected]


@pytest.mark.parametrize("chunk_steps", [1, 7, 200])
def test_the_longest_excursion_does_not_depend_on_the_chunks(chunk_steps):
    rng = np.random.default_rng(1)
    deviation = np.repeat(rng.choice([-1, 0, 1, 1, np.nan], (50, 6)), 4, axis=0) * rng.uniform(0.1, 3, (200, 6))
    excursions = _Excursions(6)
    for first in range(0, 200, chunk_steps):
        excursions.add(deviation[first : first + chunk_steps])
    for house, series in enumerate(np.nan_to_num(deviation).T.tolist()):
        longest = max((list(run) for side, run in groupby(series, np.sign) if side), key=len)
        assert excursions.longest_steps[house] == len(longest)
        assert excursions.longest_sum[house] == pytest.approx(sum(longest), rel=1e-14)
