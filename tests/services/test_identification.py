"""What is learnt from a thermostat's reports, against devices whose exact course is worked out here."""

import numpy as np
import pytest
from scipy.linalg import expm

from gldcontrol.services.identification import LearntHouses, LearntTanks

ALWAYS = np.ones(1, bool)


@pytest.mark.parametrize(("heat", "outdoor_f", "step_s"), [(-28_000, 98, 4), (-45_000, 98, 30), (45_000, 35, 60)])
def test_a_house_is_learnt_within_two_hours_though_its_gains_jump(heat, outdoor_f, step_s):
    ua, coupling, air, mass, sign = 500, 7000, 900, 6500, np.sign(heat)  # Btu, degF and hours
    system = np.array([[-ua - coupling, coupling, 1], [coupling, -coupling, 0], [0, 0, 0]]) / [[air], [mass], [1]]
    advance, state, on = expm(system * step_s / 3600), np.array([75.0, 75.0, 0.0]), False
    learnt = LearntHouses(1, sign, step_s, step_s, {})
    for time_s in range(0, 7200, step_s):
        on = sign * (state[0] - 75) < (1 if on else -1)
        learnt.observe(state[:1], np.full(1, outdoor_f), np.array([on]), ALWAYS)
        gains = 3000 if time_s < 3000 else 4500
        equilibrium_off_f = (ua * outdoor_f + coupling * state[1] + gains) / (ua + coupling)
        state = advance @ [*state[:2], ua * outdoor_f + gains + heat * on]

    model = learnt.model(np.full(1, 75.0), np.full(1, 4.0), np.ones(1))
    assert model.equilibrium_off_f == pytest.approx(equilibrium_off_f, abs=0.1)
    assert model.equilibrium_on_f - model.equilibrium_off_f == pytest.approx(heat / (ua + coupling), rel=0.03)
    assert model.rate_per_s == pytest.approx((ua + coupling) / air / 3600, rel=0.03)
    assert model.capacity_kwh_per_f == pytest.approx((air + mass) * 4 / abs(heat), rel=0.1)
    assert model.holding_kw == pytest.approx(-4 * (ua * (outdoor_f - 75) + gains) / heat, rel=0.1)


def test_a_tanks_draw_and_the_mains_temperature_follow_from_its_cooling():
    rate_per_h = 0.2 * 60 / 50  # 0.2 gallons a minute from a tank of 50, replaced at 48 degF
    learnt = LearntTanks(1, 60, 60)
    for minute in range(5):
        water_f = np.full(1, 48 + 77 * np.exp(-rate_per_h * minute / 60))
        learnt.observe(water_f, ~ALWAYS, np.full(1, 4.5), np.full(1, 50.0))

    model = learnt.model(np.full(1, 125.0))
    assert model.equilibrium_off_f == pytest.approx(48, abs=0.1)
    assert model.holding_kw == pytest.approx(0.2 * 60 * 8.34 * 77 / 3412.14, rel=0.01)
