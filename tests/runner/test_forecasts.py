"""What a controller is told of the future, by each method."""

import numpy as np
import pytest
from driving import PHOENIX, seconds, series
from studies import ROOT

from gldcontrol import InputError, Ports
from gldcontrol.control import Setup
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Step
from gldcontrol.core.validation import validated
from gldcontrol.feeder.description import Feeder, houses_in
from gldcontrol.runner.forecasting import Forecaster
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.scenario.schema import Scenario

START = "2025-07-07T00:00:00"
START_S = seconds(START)
RISING = series(START, np.arange(96))
"""Its value is the hour since the start."""


class Asking:
    def __init__(self, name):
        self.name = name

    def setup(self, setup):
        self.ask, self.forecast = setup.forecast, setup.forecast(self.name)
        return Ports()

    def step(self, step):
        return {}


class Watch:
    """One forecast, in a run of three days that has no simulator."""

    def __init__(self, name, signals, folder=ROOT, **tables):
        scenario = validated(Scenario, {"simulator": {"url": "http://127.0.0.1"}, **tables}, folder)
        self.clock, self.signals, self.warnings = Clock(START_S, START_S + 72 * 3600, 900, PHOENIX), signals, []
        self.controller, self.time_s = Asking(name), START_S
        self.forecaster = Forecaster(self.controller, scenario)
        nobody = houses_in(Catalog()), Feeder(Catalog())
        self.forecaster.setup(Setup("c", self.clock, *nobody, signals, np.random.default_rng(1), self.warnings.append))

    def expects(self, now_h, *hours):
        while self.time_s <= START_S + 3600 * now_h:
            values = {name: float(signal.at(self.time_s)) for name, signal in self.signals.items()}
            self.forecaster.step(Step(self.clock.local(self.time_s), self.time_s, values, {}))
            self.time_s += self.clock.step_s
        return self.controller.forecast.at(START_S + (3600 * np.array(hours)).astype(int)).tolist()


def test_tomorrows_day_ahead_prices_are_todays_until_they_are_published():
    watch = Watch("day_ahead", {"day_ahead": RISING})

    assert watch.expects(12.75, 23, 24, 30) == [23, 0, 6]
    assert watch.expects(13, 23, 24, 47, 48) == [23, 24, 47, 24]


def test_the_hour_of_publication_is_a_setting():
    watch = Watch(
        "day_ahead", {"day_ahead": RISING}, forecasts={"day_ahead": {"method": "published", "publish_hour": 16}}
    )

    assert watch.expects(15.75, 30) + watch.expects(16, 30) == [6, 30]


def test_a_spike_of_the_real_time_price_fades_in_half_an_hour_and_leaves_a_trace_that_fades_in_three():
    watch = Watch("real_time", {"day_ahead": RISING, "real_time": series(START, [10, 1] + [99] * 94)})
    trace = 10 * (1 - np.exp(-1 / 3)) * np.exp(-0.25 / 3)  # An hour of 10, and then a step of 0.

    now, soon, later = watch.expects(1, 1, 1.5, 4)

    assert now == pytest.approx(1)
    assert soon == pytest.approx(1 + trace * (np.exp(-1 / 6) - np.exp(-1)))
    assert later == pytest.approx(4 + trace * (np.exp(-1) - np.exp(-6)))


def test_without_day_ahead_prices_a_first_days_spike_is_not_expected_to_last():
    watch = Watch("real_time", {"real_time": series(START, [1] * 9 + [11] * 87)})

    assert watch.expects(9.75, 9.75, 23.75) == pytest.approx([11, (9 * 1 + 11) / 10], abs=0.03)


def test_persistence_repeats_yesterday_shifted_by_the_present_departure():
    watch = Watch("x", {"x": RISING}, forecasts={"x": {"method": "persistence", "correlation_h": 2}})

    assert watch.expects(30, 30, 34) == pytest.approx([30, 10 + 24 / np.e**2])


def test_a_mean_weighs_each_value_by_its_time():
    watch = Watch("day_ahead", {"day_ahead": RISING})

    assert watch.controller.forecast.means(START_S + np.array([1800, 7200, 18000])) == pytest.approx([2 / 3, 3])


def test_a_users_file_takes_the_place_of_the_truth(tmp_path):
    rows = (f"2025-07-{7 + hour // 24:02}T{hour % 24:02}:00:00-07:00,{-hour}\n" for hour in range(72))
    (tmp_path / "mine.csv").write_text("time,x\n" + "".join(rows))

    watch = Watch("x", {"x": RISING}, tmp_path, forecasts={"x": {"method": "file", "file": "mine.csv"}})

    assert watch.expects(0, 5, 40) == [-5, -40]


@pytest.mark.parametrize("name", ["day_ahead", "real_time"])
def test_a_users_forecast_of_a_price_is_read_in_its_unit(tmp_path, name):
    rows = (f"2025-07-{7 + hour // 24:02}T{hour % 24:02}:00:00-07:00,{hour}\n" for hour in range(72))
    (tmp_path / "mine.csv").write_text("time,price_usd_per_mwh\n" + "".join(rows))

    watch = Watch(name, {name: RISING}, tmp_path, forecasts={name: {"method": "file", "file": "mine.csv"}})

    assert watch.expects(0, 5, 40) == pytest.approx([0.005, 0.04])


def test_noise_is_seeded_and_grows_as_an_ornstein_uhlenbeck_process():
    def errors(seed):
        noisy = {"x": {"method": "noisy", "error": 2, "correlation_h": 3}}
        return np.array(Watch("x", {"x": RISING}, forecasts=noisy, seed=seed).expects(0, 0, 1, 12)) - [0, 1, 12]

    drawn = np.array([errors(seed) for seed in range(400)])

    assert errors(0).tolist() == drawn[0].tolist()
    assert drawn.std(axis=0) == pytest.approx(2 * np.sqrt(1 - np.exp(-2 * np.array([0, 1, 12]) / 3)), rel=0.1, abs=1e-9)


@pytest.mark.parametrize("method", ["perfect", "published"])
def test_knowing_real_time_prices_ahead_is_stated(method):
    watch = Watch("real_time", {"real_time": RISING}, forecasts={"real_time": {"method": method}})

    assert watch.expects(0, 20) == [20]
    assert watch.warnings == ["controllers.c has a perfect forecast of real_time, as no real one has"]


def test_a_tariffs_periods_are_known_but_not_the_signal_that_it_follows():
    tariff = {"price": "x", "periods": {"peak": {"price": 0.3, "hours": [16, 21]}}, "export_price": 0.02}

    assert Watch("price", {"x": RISING}, tariff=tariff).expects(0, 10, 17) == [0, 0.3]
    assert Watch("export_price", {"x": RISING}, tariff=tariff).expects(0, 10, 17) == [0.02, 0.02]


def test_a_file_that_is_called_tariff_is_forecast_as_itself():
    assert Watch("tariff", {"tariff": series(START, [7] * 96), "real_time": RISING}).expects(0, 5) == [7]


def test_a_forecast_is_asked_for_in_setup():
    with pytest.raises(InputError, match="in setup"):
        Watch("x", {"x": RISING}).controller.ask("y")


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [
        ("price", {}, "needs a price"),
        ("y", {}, "needs the signal y"),
        ("pv_kw", {"forecasts": {"pv_kw": {"method": "perfect"}}}, "needs its true series"),
        ("x", {"forecasts": {"x": {"method": "noisy"}}}, "either error or relative_error"),
        ("x", {"forecasts": {"x": {"method": "perfect", "error": 1}}}, "no use for error"),
    ],
)
def test_a_forecast_that_cannot_be_made_is_refused(name, tables, message):
    with pytest.raises(InputError, match=message):
        Watch(name, {"x": RISING}, **tables)


def test_a_table_that_no_forecast_uses_is_named():
    study = prepare_study(ROOT / "configs/mpc.toml", {"forecasts.price.method": "perfect"})

    assert [warning.partition(":")[0] for warning in study.warnings] == ["forecasts.price has no effect"]
