"""GridLAB-D 4.3's controller, period by period. Only the temperature and the clearing price are taken from it."""

import json
from pathlib import Path

import numpy as np
import pytest

from gldcontrol.transactive import double_ramp, ramp
from gldcontrol.transactive.statistics import PriceStatistics

TRACES = Path(__file__).parents[1] / "data/market-reference/traces"


def curve(settings, prefix=""):
    values = [settings[prefix + name] for name in ("range_low", "range_high", "ramp_low", "ramp_high")]
    return ramp.Ramp(*values, heating=values[-1] < 0)


def single(settings, temperature, price, mean, stdev):
    base, one = settings["base_setpoint"], curve(settings)
    bids = ramp.bid(temperature, base, settings["demand"], one, mean, stdev, settings["price_cap"])
    return *bids, ramp.setpoint(price, base, one, mean, stdev)


def double(settings, temperature, price, mean, stdev):
    both = double_ramp.DoubleRamp(
        curve(settings, "heating_"), curve(settings, "cooling_"), settings["deadband"], settings["resolve_mode"]
    )
    bands = double_ramp.resolve(settings["heating_base_setpoint"], settings["cooling_base_setpoint"], both)
    demand = settings["demand"]
    bids = double_ramp.bid(temperature, bands, demand, demand, both, mean, stdev, settings["price_cap"])
    heating, cooling = double_ramp.setpoints(price, bands, both, mean, stdev)
    return *bids, cooling, heating


@pytest.mark.parametrize("name", ["ramp_cooling", "ramp_heating", "double_ramp_apart", "double_ramp_overlap"])
def test_trace(name):
    settings = json.loads((TRACES / f"{name}.json").read_text())
    expected = np.loadtxt(TRACES / f"{name}.csv", delimiter=",", skiprows=1)
    assert len(expected) == 240
    controller = single if settings["control_mode"] == "RAMP" else double
    window = settings["statistics_window"] // settings["period"]
    prices = PriceStatistics(window, settings["init_price"], settings["init_stdev"])
    rows = []
    for temperature, price in expected[:, :2]:
        prices.add(price)
        inputs = temperature, price, prices.mean, prices.stdev
        rows.append([*inputs, *controller(settings, *inputs)])
    np.testing.assert_allclose(rows, expected, rtol=0, atol=1e-9)
