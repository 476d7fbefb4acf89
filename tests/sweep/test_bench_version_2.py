import csv
import hashlib
import json
import math
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

import gldcontrol
from gldcontrol import InputError, RunError
from gldcontrol.analyses.bench.suite import write_folder
from gldcontrol.analyses.bench.version_2 import studies
from gldcontrol.analyses.bench.version_2.bound import energy_on_the_engines_course_kwh
from gldcontrol.analyses.bench.version_2.runner import sweep_case
from gldcontrol.analyses.bench.version_2.score import PRICES, Score, ScoredRun, Yardstick, discomfort_degf2_h
from gldcontrol.analyses.bench.version_2.scorecard import DayResults, Scorecard
from gldcontrol.cli import app
from gldcontrol.generate.market_prices import market_prices
from gldcontrol.generate.spec import Draws
from gldcontrol.generate.weather import weather_csv
from gldcontrol.results.reader import Reader

ENTRANTS = '''\
import numpy as np
from gldcontrol import Points, Ports

class Hoard:
    """Fills the battery in the last hours, and leaves the tank to go cold all day."""
    def setup(self, setup):
        self.from_s = setup.clock.stop_s - 2 * 3600
        battery, tank = Points(["battery_inverter_1"], "P_Out"), Points(["water_heater_1"], "tank_setpoint")
        return Ports({}, {"w": battery, "degf": tank})

    def step(self, step):
        return {"w": np.array([-4000.0 * (step.time_s >= self.from_s)]), "degf": np.array([90.0])}

class Sunnier:
    """Makes the panel better than it is."""
    def setup(self, setup):
        return Ports({}, {"share": Points(["pv_1"], "derating"), "w": Points(["pv_inverter_1"], "P_Out")})

    def step(self, step):
        return {"share": np.array([100.0]), "w": np.array([10000.0])}

class HoldsTheTankOff:
    def setup(self, setup):
        return Ports({}, {"off": Points(["water_heater_1"], "re_override")})

    def step(self, step):
        return {}
'''
OWN_STUDY = """\
days = [2025-07-07]
season = "summer"
timezone = "America/Phoenix"
weather = "weather.csv"
prices = { day_ahead = "prices.csv" }
ev_share = 1
"""
CHEAP_USD_PER_KWH, DEAR_USD_PER_KWH, DEAR_HOURS = 0.1, 0.2, range(6, 10)


def bench(*arguments):
    app(["bench", *map(str, arguments), "--quick", "--workers", "1"], standalone_mode=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A user's files. The benchmark has one house while they are in use."""
    folder = tmp_path_factory.mktemp("own")
    hours = (datetime(2025, 7, 6) + timedelta(hours=hour) for hour in range(72))
    prices = (f"{hour},{DEAR_USD_PER_KWH if hour.hour in DEAR_HOURS else CHEAP_USD_PER_KWH}\n" for hour in hours)
    texts = {"mine.py": ENTRANTS, "desert.toml": OWN_STUDY, "weather.csv": weather_csv(), "prices.csv": "".join(prices)}
    for name, text in texts.items():
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(studies, "QUICK", studies.QUICK._replace(houses=1))
        yield folder


@pytest.fixture(scope="module")
def scored(folder):
    """The error with which the command ends, and the scorecard's rows by entrant."""
    entrants = (f"{folder / 'mine.py'}:{name}" for name in ("Hoard", "Sunnier"))
    with pytest.raises(RunError) as raised:
        bench(*entrants, "--study", folder / "desert.toml", "--out", folder / "out")
    with (folder / "out/scorecard.csv").open() as file:
        return str(raised.value), {row["entrant"]: row for row in csv.DictReader(file)}


def test_energy_that_is_never_used_and_water_that_is_never_heated_save_nothing(scored):
    def change(key):
        return float(scored[1]["Hoard"][key]) - float(scored[1]["none"][key])

    # The battery buys 8 kWh, and the tank cools from about 123 to 90 degF and so delivers cold water.
    assert change("bill_usd") + change("stored_usd") + change("water_usd") > 1
    assert change("score_usd") > 1


def test_the_bound_cycles_the_battery_once_between_two_prices(scored):
    discharged_kwh = float(scored[1]["bound"]["wear_usd"]) / PRICES.wear_usd_per_kwh

    # It holds 13.5 kWh behind an inverter of 97 %. Its cells keep 95 % over a round trip at full power, or more.
    assert 13.5 * 0.97 * math.sqrt(0.95) < discharged_kwh < 13.5 * 0.97
    assert float(scored[1]["bound"]["ev_usd"]) == pytest.approx(0, abs=1e-3)


def test_an_entrant_that_passes_the_bound_is_named_everywhere(scored, folder):
    error, rows = scored

    assert [entrant for entrant, row in rows.items() if row["passed_the_bound"] == "true"] == ["Sunnier"]
    assert "Sunnier PASSED THE BOUND" in error
    assert "Sunnier PASSED THE BOUND" in (folder / "out/scorecard.html").read_text("utf-8")


@pytest.mark.usefixtures("scored")
def test_less_comfort_costs_less_along_the_bounds_curve(folder):
    with (folder / "out/curve.csv").open() as file:
        curve = [row for row in csv.DictReader(file) if row["entrant"] == "bound"]
    degf, usd = np.array([[float(row["discomfort_degf"]), float(row["cost_usd"])] for row in curve]).T

    assert list(np.diff(degf) > 0) == list(np.diff(usd) < 0) == [True, True]


@pytest.mark.usefixtures("scored")
def test_the_bounds_physics_is_the_engines_in_cooling(folder):
    plain = ScoredRun(Reader(next((folder / "out/runs").glob("entrant=none*"))))

    needed_kwh, drawn_kwh = energy_on_the_engines_course_kwh(plain)

    assert needed_kwh == pytest.approx(drawn_kwh, rel=0.01)


def test_the_bounds_physics_is_the_engines_in_heating_on_real_weather(tmp_path):
    day = studies.STUDIES["congested"].case(houses=2, seed=101)
    scenario = write_folder(tmp_path, studies.scenario(studies.QUICK), day.files)
    overrides = sweep_case("none", "congested", 101, day, {}).overrides
    run = gldcontrol.run(scenario, tmp_path / "run", overrides=overrides, progress=False)

    needed_kwh, drawn_kwh = energy_on_the_engines_course_kwh(ScoredRun(Reader(run.path)))

    assert needed_kwh == pytest.approx(drawn_kwh, rel=0.01)


def test_three_degrees_for_four_hours_cost_about_a_dollar():
    air_degf = np.array([[79.0] * 8 + [75.5] * 40]).T
    yardstick = Yardstick(np.full((48, 1), 75.0), np.full((48, 1), 76.0), np.zeros(1), 0, 0, 0)

    assert PRICES.air_usd_per_degf2_h * discomfort_degf2_h(air_degf, yardstick) == pytest.approx(1.08)


def test_a_study_ranks_only_those_who_finished_it_and_shares_are_of_the_summed_savings():
    def day(seed, **usd):
        return DayResults("a", seed, date(2025, 7, seed), {name: Score(each, *[0] * 8) for name, each in usd.items()})

    days = [day(1, none=10, mine=8, lost=5, bound=4), day(2, none=30, mine=20, bound=16)]

    table = Scorecard("", 1, days).table("a")

    assert [line[:2] + line[3:4] for line in table[1:]] == [
        ["bound", "10.00", "100"],
        ["mine", "14.00", "60"],
        ["none", "20.00", ""],
    ]


def test_a_command_that_the_bound_does_not_cover_is_refused_before_anything_runs(folder, tmp_path):
    with pytest.raises(InputError, match=r"HoldsTheTankOff: it writes re_override, but .* only tank_setpoint"):
        bench(f"{folder / 'mine.py'}:HoldsTheTankOff", "--study", folder / "desert.toml", "--out", tmp_path)

    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "flags", "message"),
    [
        ("a", "days =", "dais =", [], r"unknown key dais \(did you mean days"),
        ("a", "2025-07-07", "2025-07-07, 2025-07-07", [], "lists 2025-07-07 twice"),
        ("a", "2025-07-07", "2025-07-11", [], r"a: .*prices\.csv"),
        ("a", 'timezone = "America/Phoenix"', "", [], "give the time zone too"),
        ("a", 'season = "summer"', "", [], 'without season = "summer" or "winter", the weather must cover'),
        ("summer", "", "", [], "is none of summer"),
        ("a", "", "", ["--seeds", 3], "one seed for each of its days"),
        ("a", "", "", ["--suite", 1], "--study needs suite 2"),
    ],
)
def test_a_mistake_in_a_users_study_is_named(folder, tmp_path, name, old, new, flags, message):
    (folder / f"{name}.toml").write_text(OWN_STUDY.replace(old, new))

    with pytest.raises(InputError, match=message):
        bench("frc", "--study", folder / f"{name}.toml", "--out", tmp_path, *flags)


def test_a_study_without_a_time_zone_is_told_of_its_own_key_and_of_no_flag(folder):
    text = OWN_STUDY.replace('season = "summer"', "").replace('timezone = "America/Phoenix"', "")
    (folder / "a.toml").write_text(text)

    with pytest.raises(InputError, match='give it, as in timezone = "America/Chicago"'):
        studies.OwnStudy.read(folder / "a.toml").case(houses=1, seed=1)


def test_prices_have_the_statistics_of_caisos():
    """The expected values are those of 23 June to 7 July 2017, and the tolerances are what fifteen days can tell."""
    moments = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(minutes=5 * step) for step in range(288 * 150)]

    day_ahead, real_time = 1000 * np.array(market_prices(moments, "summer", Draws(101, "prices")))

    assert [day_ahead.mean(), real_time.mean(), np.median(real_time)] == pytest.approx([32.2, 31.8, 22.4], rel=0.15)
    assert [abs(real_time - day_ahead).mean(), (real_time - day_ahead).std()] == pytest.approx([16.6, 68.6], rel=0.25)
    assert [100 * (real_time > 150).mean(), 100 * (real_time < 0).mean()] == pytest.approx([1.6, 1.2], abs=0.8)


def test_no_day_for_tuning_is_a_published_one():
    for study in studies.STUDIES.values():
        days = [study.day(seed) for seed in (*range(1, 6), *range(101, 171))]

        assert len(set(days)) == len(days)


def test_a_change_to_the_studies_or_the_prices_of_harm_needs_a_new_version():
    days = [study.case(houses=12, seed=101) for study in studies.STUDIES.values()]
    texts = [[day.overrides, [text for text in day.files.values() if isinstance(text, str)]] for day in days]
    digest = hashlib.sha256(json.dumps([studies.FULL, PRICES, texts]).encode()).hexdigest()

    assert (studies.VERSION, digest[:12]) == (2, "41a5640bd690")
