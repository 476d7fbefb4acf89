"""When a battery trades, from the closed form of its losses and wear."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from driving import Driver, series

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.forecasts import Computed, Given
from gldcontrol.feeder.description import houses_in
from gldcontrol.predictive.controller import Mpc
from gldcontrol.predictive.settings import MpcSettings

START, USUAL = "2025-07-07T00:00:00", 0.10
ONE_WAY = 0.96 * np.sqrt(0.9)
OBJECTS = [
    ("meter", "triplex_meter", 0, "", {}),
    ("house", "house", 1, "meter", {}),
    ("inverter", "inverter", 2, "meter", {"four_quadrant_control_mode": "CONSTANT_PQ"}),
    ("battery", "battery", 3, "inverter", {}),
]
READINGS = {
    "reserve_state_of_charge": 0.1,
    "battery_capacity": 10_000,
    "rated_power": 5000,
    "inverter_efficiency": 0.96,
    "round_trip_efficiency": 0.9,
    "nominal_voltage": 120,
}


class Told(Mpc):
    """With forecasts that the test gives."""

    def setup(self, setup):
        return super().setup(replace(setup, forecast=lambda name: self.given.get(name, Computed(np.zeros_like))))


def command(first_price, charge, export_price=None, volts=120, is_uncertain=False):
    """The watts and vars in an hour whose price differs from that of all later ones. The house draws 2 kW."""
    settings = {"hvac": {"enabled": False}, "battery": {"wear_usd_per_kwh": 0.02}, "peak_usd_per_kw": 0, "limit_kw": 99}
    controller, catalog = Told(MpcSettings.model_validate(settings)), Catalog(OBJECTS)
    price, load_kw = series(START, [first_price] + [USUAL] * 47), series(START, [2] * 48)
    export = price if export_price is None else series(START, [export_price] * 48)
    controller.given = {"price": Given(price), "export_price": Given(export), "base_load_kw": Given(load_kw)}
    if is_uncertain:  # Each forecast is a hundredth of a cent above the last.
        errors = count(step=1e-4)
        controller.given["export_price"] = Computed(lambda times_s: price.at(times_s) + min(next(errors), 1e-3))
    driver = Driver(
        controller, houses_in(catalog), START, "2025-07-07T01:00:00", signals={"feeder_kw": load_kw}, catalog=catalog
    )
    readings = READINGS | {"state_of_charge": charge, "measured_voltage_1": volts, "measured_voltage_2": volts}
    watts = 0
    for time_s in driver.clock.start_s + np.array([0, 60, 900][: 2 + is_uncertain]):  # The third step plans again.
        commands = driver.step(int(time_s), VA_Out=watts, measured_real_power=2000 - watts, **readings)
        watts = commands["P_Out"][0]
    assert not driver.warnings
    return watts, commands["Q_Out"][0]


def signed_va(watts, var):
    """Vars, which offset the coming change of voltage, take a little of the rating."""
    assert abs(var) < 0.2 * abs(watts)
    return np.sign(watts) * np.hypot(watts, var)


def test_it_sells_only_above_the_worth_of_its_stock_plus_wear_and_margin():
    assert command(USUAL + 0.02 + 0.01 - 0.004, charge=0.9)[0] == pytest.approx(0, abs=20)
    assert signed_va(*command(USUAL + 0.02 + 0.01 + 0.004, charge=0.9)) == pytest.approx(5000, abs=20)


def test_it_buys_only_what_pays_after_the_losses_both_ways():
    assert command(USUAL * ONE_WAY**2 + 0.004, charge=0.2)[0] == pytest.approx(0, abs=20)
    assert signed_va(*command(USUAL * ONE_WAY**2 - 0.004, charge=0.2)) == pytest.approx(-5000, abs=20)


def test_it_spreads_what_it_has_above_its_reserve_over_the_dear_hour():
    assert command(0.5, charge=0.3)[0] == pytest.approx(2000 * ONE_WAY, rel=0.01)


def test_it_keeps_a_reserve_against_spikes_only_once_its_forecast_has_missed():
    # Selling gains 1 cent beyond wear and margin, and the first kWh in reserve earn about 3 cents in this hour.
    assert command(USUAL + 0.04, charge=0.2)[0] == pytest.approx(1000 * ONE_WAY, rel=0.02)
    assert command(USUAL + 0.04, charge=0.2, is_uncertain=True)[0] == pytest.approx(0, abs=20)
    assert command(0.5, charge=0.5, is_uncertain=True)[0] > 4000


def test_it_serves_only_its_own_house_when_exports_earn_little():
    assert command(0.5, charge=0.9, export_price=0.03)[0] == pytest.approx(2000, abs=20)


def test_a_high_voltage_stops_it_from_selling_and_makes_it_absorb_vars():
    watts, reactive_var = command(0.5, charge=0.9, volts=127)

    assert watts == 0
    assert reactive_var < -1000
