"""The device models against heat balances that can be done on paper."""

import numpy as np
import pytest

from gldcontrol.services import thermal
from gldcontrol.services.virtual_battery import of_batteries


def test_a_tank_loses_heat_through_its_wall_and_to_the_water_drawn():
    given = {"volume_gal": 50, "draw_gpm": 0.1, "ua_btu_per_degf_h": 3, "inlet_degf": 60, "room_degf": 70}
    model = thermal.tank(lambda name: np.full(1, given[name]), np.full(1, 123.0), np.full(1, 120.0), np.full(1, 4.5))
    flow, water = 50.04, 417  # Btu/h per degF, and Btu per degF
    equilibrium_f = (flow * 60 + 3 * 70) / (flow + 3)
    expected = {"rate_per_s": 53.04 / water / 3600, "dissipation_per_h": 53.04 / water, "stored_f": 3}
    expected |= {"equilibrium_off_f": equilibrium_f, "equilibrium_on_f": equilibrium_f + 15354.6 / 53.04}
    expected |= {"holding_kw": (flow * 60 + 3 * 50) / 3412.14, "capacity_kwh_per_f": water / 3412.14}
    assert {key: getattr(model, key)[0] for key in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("heat", "outdoor_f", "holding_kw", "stored_f"), [(-3e4, 95, 1.6, -0.8), (3e4, 35, 1.4, 0.8)])
def test_a_house_balances_its_walls_its_gains_and_its_system(heat, outdoor_f, holding_kw, stored_f):
    given = {"ua_btu_per_degf_h": 500, "mass_btu_per_degf_h": 9500, "air_btu_per_degf": 1000, "mass_btu_per_degf": 4000}
    given |= {"outdoor_degf": outdoor_f, "mass_degf": 76.2, "internal_to_mass": 0.2, "solar_to_mass": 0.375}
    given |= {"internal_btu_per_h": 2000 + heat, "hvac_btu_per_h": heat, "solar_btu_per_h": 4000}
    model = thermal.house(given.__getitem__, 75.0, 75.0, 3.0, heat)
    # Of 6,000 Btu/h of gains, 1,900 go to the mass, and keep it 0.2 degF above the air.
    equilibrium_f = 0.05 * outdoor_f + 0.95 * 76.2 + 0.41
    expected = {"rate_per_s": 10 / 3600, "mass_share": 0.95, "mass_rate_per_s": 2.375 / 3600, "dissipation_per_h": 0.1}
    expected |= {
        "equilibrium_off_f": equilibrium_f,
        "equilibrium_on_f": equilibrium_f + heat / 1e4,
        "capacity_kwh_per_f": 0.5,
    }
    assert model._asdict() == pytest.approx(expected | {"holding_kw": holding_kw, "stored_f": stored_f})


def test_batteries_add_up_to_one_virtual_battery():
    own_kw, rating_kw, taken_kwh, stock_kwh, room_kwh = np.array([[1.0, 0], [5, 3], [2, -1], [4, 6], [7, 2]])
    assert of_batteries(own_kw, rating_kw, taken_kwh, stock_kwh, room_kwh) == (1, 1, 0, -9, 10, -9, 7)
