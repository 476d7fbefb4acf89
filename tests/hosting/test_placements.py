"""The search for the whole feeder, on six houses that draw nothing themselves."""

from math import floor, nan

import pandas as pd
import pytest
from studies import small_study

from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.analyses.hosting.whole_feeder import search
from gldcontrol.analyses.hosting.whole_feeder.search import feeder_capacity
from gldcontrol.analyses.hosting.whole_feeder.trials import Limits, Trial
from gldcontrol.errors import InputError, RunError

NAMEPLATE_KVA, CHARGER_KW, HOUSES = 7, 2, 6
POWER_FACTOR = 0.99
"""That of the engine's chargers, as its source states it."""
MODEL = f"""\
clock {{ timezone MST7; starttime '2025-07-07 23:00:00'; stoptime '2025-07-07 23:10:00'; }}
module powerflow {{ solver_method NR; }}
module residential {{ implicit_enduses NONE; }}
object meter {{ name source; phases AN; bustype SWING; nominal_voltage 7200; }}
object transformer_configuration {{
  name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP; primary_voltage 7200; secondary_voltage 120;
  power_rating {NAMEPLATE_KVA}; powerA_rating {NAMEPLATE_KVA}; impedance 0.0005+0.0005j;
}}
object transformer {{ name service; phases AS; from source; to customers; configuration pole; }}
object triplex_meter {{ name customers; phases AS; nominal_voltage 120; }}
""" + "".join(
    f"object house {{ name h{n}; parent customers; heating_system_type GAS; cooling_system_type NONE; }}\n"
    for n in range(HOUSES)
)
# The cars drive far and charge slowly, so all of them are charging at 23:00, unless a timer holds them until 03:00.
SCENARIO = f"""
[time]
settle = 120
[adoption]
ev_charger_kw = {CHARGER_KW}
ev_daily_miles = 300
ev_arrival_hour = 16
ev_plug_in_probability = 1
[controllers.managed_charging]
strategy = "timer"
start_hour = 3
"""
EVS = HostingSettings(load=True)


def test_a_transformer_takes_the_chargers_that_fit_its_nameplate_and_all_under_a_timer(tmp_path, caplog):
    caplog.set_level("INFO", "gldcontrol")
    fitting = floor(NAMEPLATE_KVA * POWER_FACTOR / CHARGER_KW)

    capacity = feeder_capacity(small_study(tmp_path, SCENARIO, MODEL), tmp_path / "out", EVS, placements=1, workers=1)

    plain, timed = pd.read_csv(tmp_path / "out/placements.csv").itertuples()
    assert (plain.houses, plain.share, plain.kw) == (fitting, fitting / HOUSES, fitting * CHARGER_KW)
    assert (plain.fails_at_houses, plain.limit, plain.where) == (fitting + 1, "rating", "service")
    assert plain.value == pytest.approx((fitting + 1) * CHARGER_KW / POWER_FACTOR / NAMEPLATE_KVA, rel=1e-4)
    assert plain.hours_over_rating == pytest.approx(10 / 60, rel=1e-4)
    assert (timed.houses, timed.limit, timed.control_adds_kw) == (HOUSES, "none", (HOUSES - fitting) * CHARGER_KW)
    assert "up to 7 runs" in caplog.text
    assert len(capacity.runs) < 7
    assert "hardly changed the feeder's energy" in capacity.warnings[0]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.index("hardly changed") < page.index("Control adds (kW)") < page.index("<span>115.4 %")


def trial(owners=0, low_pu=1.0, high_pu=1.0, loading_pu=0.5, hours=0.0):
    meters = pd.DataFrame({"nominal_v": 120.0, "min_pu": low_pu, "max_pu": high_pu}, index=["meter"])
    assets = pd.DataFrame({"peak_loading_pu": loading_pu, "hours_over_rating": hours}, index=["service"])
    return Trial(owners, 5.0 * owners, meters, assets, {}, [])


@pytest.mark.parametrize(
    ("before", "after", "overload_hours", "expected"),
    [
        ({}, {"low_pu": 0.951, "high_pu": 1.049, "loading_pu": 0.99}, 0, None),
        ({}, {"high_pu": 1.051}, 0, ("overvoltage", "meter", 1.051, 126 / 120, False)),
        ({}, {"low_pu": 0.949}, 0, ("undervoltage", "meter", 0.949, 114 / 120, False)),
        ({"low_pu": 0.94}, {"low_pu": 0.9395}, 0, None),
        ({"low_pu": 0.94}, {"low_pu": 0.938}, 0, ("undervoltage", "meter", 0.938, 0.939, True)),
        ({"low_pu": 0.94}, {"low_pu": 0.94, "high_pu": 1.06}, 0, ("overvoltage", "meter", 1.06, 1.05, False)),
        ({"loading_pu": 1.2, "hours": 1}, {"loading_pu": 1.205, "hours": 1}, 0, None),
        ({"loading_pu": 1.2, "hours": 1}, {"loading_pu": 1.3, "hours": 1}, 0, ("rating", "service", 1.3, 1.21, True)),
        ({"loading_pu": 1.2, "hours": 1}, {"loading_pu": 1.3, "hours": 2}, 2, None),
        ({"loading_pu": 1.2, "hours": 1}, {"loading_pu": 1.2, "hours": 3}, 2, ("rating", "service", 1.2, 1, False)),
    ],
)
def test_a_limit_counts_if_it_is_newly_broken_or_gets_worse(before, after, overload_hours, expected):
    breach = Limits(HostingSettings(), overload_hours).worst_new_breach(trial(**after), trial(**before))

    assert (breach and breach[:5]) == (expected and pytest.approx(expected))


def with_runs(monkeypatch, outcome):
    """Put a function of the seed and the number of owners in place of the runs."""

    def run_trials(scenario, overrides, device, workers):
        for name, own in overrides.items():
            yield name, outcome(own["adoption.seed"], round(own[f"adoption.{device}"] * HOUSES))

    monkeypatch.setattr(search, "run_trials", run_trials)


def test_each_placement_has_its_own_seed_and_every_capacity_can_be_found(tmp_path, monkeypatch):
    with_runs(monkeypatch, lambda seed, owners: trial(owners, high_pu=1.06 if owners > seed - 10 else 1))

    capacity = feeder_capacity(small_study(tmp_path, "[adoption]\nseed = 10", MODEL), None, EVS, placements=7)

    assert capacity.placements["houses"].tolist() == [0, 1, 2, 3, 4, 5, 6]
    assert capacity.placements["fails_at_houses"].tolist() == pytest.approx([1, 2, 3, 4, 5, 6, nan], nan_ok=True)
    assert capacity.spread()[2] == ["No control: added kW", "0.0", "15.0", "30.0"]
    assert capacity.binding_limits()[1:] == [["High voltage", "6"], ["No limit reached", "1"]]


def test_a_failed_run_steers_the_search_but_is_never_its_answer(tmp_path, monkeypatch):
    scenario = small_study(tmp_path, "", MODEL)
    with_runs(monkeypatch, lambda _, owners: "no solution" if owners > 3 else trial(owners, high_pu=1 + 0.02 * owners))
    assert feeder_capacity(scenario, None, EVS, placements=1).runs["limit"].tolist() == [
        "none",
        "overvoltage",
        "run_failed",
    ]

    with_runs(monkeypatch, lambda _, owners: "no solution" if owners > 3 else trial(owners))
    with pytest.raises(RunError, match="with 4 houses, no solution"):
        feeder_capacity(scenario, None, EVS, placements=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"placements": 0}, "from 1 to 1,000 placements"),
        ({"overload_hours": nan}, "must be a number"),
        ({"overload_hours": 1}, "allowed for less than that"),
        ({"settings": HostingSettings(reverse_flow=True)}, "only to the search by bus"),
    ],
)
def test_a_question_without_an_answer_is_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        feeder_capacity(small_study(tmp_path, "", MODEL), tmp_path / "out", **{"settings": EVS} | arguments)
    assert not (tmp_path / "out").exists()
