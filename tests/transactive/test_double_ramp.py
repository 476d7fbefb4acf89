import numpy as np
import pytest

from gldcontrol.transactive.double_ramp import DoubleRamp, SlidingMemory, bid, resolve, setpoints
from gldcontrol.transactive.ramp import SIMPLE_MODES, Ramp

MEAN, STDEV, CAP = 0.1, 0.02, 3.78


def curves(mode, preheat=3.0, precool=-3.0, deadband=2.0):
    return DoubleRamp(Ramp(-5, preheat, -2, -2, heating=True), Ramp(precool, 5, 2, 2), deadband, mode)


CONFLICTS = {
    "apart": (65, 77, curves("DEADBAND"), False, (68, 74), False),
    "apart, sliding": (65, 77, curves("SLIDING"), True, (68, 74), False),
    "midpoint of the bases": (68, 74, curves("DEADBAND", preheat=4, precool=-2.5), False, (70, 72), False),
    "never beyond the range": (68, 74, curves("DEADBAND", preheat=1, precool=-4), False, (69, 72), False),
    "cooling leads": (68, 74, curves("SLIDING"), False, (69, 71), False),
    "heating leads": (68, 74, curves("SLIDING"), True, (71, 73), False),
    "the wiki's limit on pre-cooling": (67, 70, curves("SLIDING"), False, (67, 69), True),
    "its limit on pre-heating": (67, 70, curves("SLIDING"), True, (68, 70), True),
    "both limits": (67, 70, curves("DEADBAND"), False, (67.5, 69.5), True),
    "bases too close": (69, 70, curves("DEADBAND"), False, (68, 70), True),
}


@pytest.mark.parametrize(("heat", "cool", "both", "leads", "expected", "limited"), CONFLICTS.values(), ids=CONFLICTS)
def test_setpoints_at_a_very_low_price(heat, cool, both, leads, expected, limited):
    bands = resolve(heat, cool, both, leads)
    assert setpoints(-CAP, bands, both, MEAN, STDEV) == pytest.approx(expected, abs=1e-9)
    assert bands.limited == limited


def test_the_bid_follows_the_band_that_the_temperature_is_in():
    both = DoubleRamp(SIMPLE_MODES["HOUSE_PREHEAT"], SIMPLE_MODES["HOUSE_PRECOOL"], 2.0, "SLIDING")
    temperature = np.array([62, 65.5, 70, 71, 76.5, 80, np.nan])
    price, quantity = bid(temperature, resolve(68, 74, both), 7.0, 3.0, both, MEAN, STDEV, CAP)
    assert price == pytest.approx([CAP, 0.12, 0, 0.06, 0.12, CAP, 0])
    assert quantity.tolist() == [7, 7, 0, 3, 3, 3, 0]


@pytest.mark.parametrize("mode", ["DEADBAND", "SLIDING"])
def test_the_deadbands_never_overlap(mode):
    rng = np.random.default_rng(1)
    preheat, precool, deadband, gap = rng.uniform(0, 6, (4, 2000))
    both, heating_base = curves(mode, preheat, -precool, deadband), rng.uniform(60, 70, 2000)
    bands = resolve(heating_base, heating_base + deadband + gap, both, rng.random(2000) < 0.5)
    assert (bands.cooling_min - bands.heating_max > deadband - 1e-12).all()
    for price in (-CAP, 0.08, MEAN, 0.12, CAP):
        heating, cooling = setpoints(price, bands, both, MEAN, STDEV)
        assert (heating + deadband / 2 <= cooling - deadband / 2).all()


def test_zero_deviation_gives_the_bases():
    both = curves("DEADBAND")
    assert setpoints(0.5, resolve(68, 74, both), both, MEAN, 0.0) == (68, 74)


@pytest.mark.parametrize(
    ("delay_s", "modes", "expected"),
    [(0, ".HH.C.", ".HH..."), (120, ".H....", ".HHH.."), (120, "H.H...", "HHHHH."), (600, "H.C..H", "HH...H")],
)
def test_sliding_remembers_heating_for_the_time_delay(delay_s, modes, expected):
    memory = SlidingMemory(delay_s)
    leads = [memory.update(60 * at, np.array([mode == "H"]), np.array([mode == "C"])) for at, mode in enumerate(modes)]
    assert "".join("H" if lead[0] else "." for lead in leads) == expected
