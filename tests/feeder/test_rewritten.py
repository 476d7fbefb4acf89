"""The same feeder, written another way, gives the same results on the engine.

For the long form, set GLDCONTROL_REWRITE_SEEDS to a range such as `0:300`.
"""

import os

import pandas as pd
import pytest
from feeder_rewrites import DrawnFeeder, glm, rewritten

import gldcontrol
from gldcontrol.feeder.description import Feeder
from gldcontrol.glm.model import Model

SEEDS = range(*map(int, os.environ.get("GLDCONTROL_REWRITE_SEEDS", "0:3").split(":")))
# The houses' random draws follow the model's order. So the FRC gets a table, and under opf all decide in every step.
CONTROLLERS = (
    '[controllers.frc]\nhouses = "houses.csv"\n',
    "[controllers.volt_var]\n",
    "[controllers.opf]\nreplan = 60\n",
)
SCENARIO = """\
[simulator]
model = "model.glm"
[weather]
file = "weather.csv"
latitude = 33.4
longitude = -112
[prices]
day_ahead = "prices.csv"
real_time = "prices.csv"
"""
HOURS = [f"2025-07-{day:02} {hour:02}:00" for day in range(5, 11) for hour in range(24)]
WEATHER = "time,temperature_degf,ghi,humidity\n" + "".join(
    f"{time},98,{max(0, 950 - 160 * abs(int(time[11:13]) - 12))},20\n" for time in HOURS
)
PRICES = "time,price_usd_per_kwh\n" + "".join(f"{time},{0.2 if time[11:13] == '12' else 0.05}\n" for time in HOURS)
ABOUT_THE_TEXT = {"voltage.line_to_line_nominals", "assets.rated", "assets.unrated"}
"""A rewrite may change a meter's label, and the number of links."""


def results(folder, parts, controller):
    """The metrics, bills and commands of a run, under the names that the objects had when they were drawn."""
    folder.mkdir()
    houses = "".join(f"{part.name},0.5,4,0\n" for part in parts if part.kind == "house")
    files = {
        "model.glm": glm(parts),
        "scenario.toml": SCENARIO + controller,
        "weather.csv": WEATHER,
        "prices.csv": PRICES,
    }
    for name, text in (files | {"houses.csv": f"house,lambda,offset_limit,minute_delay\n{houses}"}).items():
        (folder / name).write_text(text)
    run = gldcontrol.run(folder / "scenario.toml", folder / "run")
    original = {part.name: part.original for part in parts}
    metrics = {
        f"{group}.{key}": value
        for group, values in run.metrics.items()
        if isinstance(values, dict)
        for key, value in values.items()
        if isinstance(value, int | float) and f"{group}.{key}" not in ABOUT_THE_TEXT
    }
    bills = run.table("bills").total_usd.rename(original).to_dict()
    return metrics, bills, run.commands.rename(columns=original).sort_index(axis=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_metrics_and_commands_agree(tmp_path, seed):
    drawn, controller = DrawnFeeder(seed), CONTROLLERS[seed % len(CONTROLLERS)]
    metrics, bills, commands = results(tmp_path / "drawn", drawn.parts, controller)
    other_metrics, other_bills, other_commands = results(tmp_path / "other", rewritten(drawn.parts, seed), controller)
    assert sorted(bills) == sorted(drawn.customers)
    assert commands.nunique().max() > 1
    assert other_metrics == pytest.approx(metrics, rel=1e-4, abs=1e-3)
    assert other_bills == pytest.approx(bills, rel=1e-4, abs=1e-5)
    # opf stops its iteration at a point that depends a little on the objects' order, and takes no line for shorter
    # than 0.1 ft. Both move its commands by less than one watt or var, which is 0.02 % of the smallest rating.
    is_power = commands.columns.get_level_values("property").isin(["P_Out", "Q_Out", "rated_power"])
    assert list(other_commands) == list(commands)
    for chosen, tolerance in ((is_power, 1.0), (~is_power, 1e-3)):
        pd.testing.assert_frame_equal(other_commands.loc[:, chosen], commands.loc[:, chosen], rtol=0, atol=tolerance)


@pytest.mark.parametrize("seed", range(40))
def test_the_description_agrees(tmp_path, seed):
    def described(parts):
        (tmp_path / "model.glm").write_text(glm(parts))
        feeder, original = Feeder(Model(tmp_path / "model.glm").catalog), {part.name: part.original for part in parts}
        numbers = {original[name]: bus.base_v for name, bus in feeder.buses.items()}
        numbers |= {original[link]: rating.kva for link in feeder.links if (rating := feeder.rating(link))}
        billed_at = {original[name]: original.get(feeder.meter_of(name)) for name in original}
        return sorted(map(original.get, feeder.meters)), numbers, billed_at

    drawn = DrawnFeeder(seed)
    meters, numbers, billed_at = described(drawn.parts)
    other_meters, other_numbers, other_billed_at = described(rewritten(drawn.parts, seed))
    assert meters == other_meters == sorted(drawn.customers)
    assert {name: other_numbers[name] for name in numbers} == pytest.approx(numbers)
    assert all(other_billed_at.get(name, meter) == meter for name, meter in billed_at.items())
