"""How often the office meets Table 1 of PNNL-28724 through a summer, and what that costs in comfort and rebound.

Each climate is one run of `configs/commercial/ramping.toml`, with the example's request on every fourth working day.
That pays for EnergyPlus's sizing and for the training once, and not once a day. Every figure comes from the engine's
meters and sensors, against a run without the controller. Exits with 1 if fewer than four days in five pass.
"""

import argparse
import sys
import tempfile
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
from publish import Row, show, store

import gldcontrol
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.reader import Reader
from gldcontrol.services.results.delivery import delivery
from gldcontrol.services.results.metrics import COLUMNS, PASSES_IF
from gldcontrol.services.results.scoring import score

EXAMPLE = Path(__file__).parents[1] / "configs/commercial/ramping.toml"
TUNING_CLIMATES = ("Tampa", "Vegas", "Newark", "Miami", "Phoenix", "Chicago")
PUBLISHED_CLIMATES = ("Orlando", "Fresno", "Willard")
"""Hot and humid, hot and dry, and cool and humid (Willard is the airport of Champaign, Illinois)."""
DAYS = pd.bdate_range("2025-06-25", "2025-08-11", freq="C", holidays=["2025-07-04"])[::4]
"""These days were fixed before any of them was run in a published climate."""
START, STOP, RECOVERED, CLOSED, NEXT_NOON = map(pd.Timedelta, ("13h", "16h50min", "19h", "21h", "36h"))
BAND_DEGF = 3.6

FIGURES = {
    "passed": {"result": "Meets all of Table 1 (1 or 0)", "decimals": 2, "at_least": 1, "paper": "On its one day"},
    "reserve_kw": {"result": "Reserve offered (kW)", "decimals": 0},
    "rmt_percent": {"result": "RMT (% of the whole building's load)", "at_least": 10},
    "of_hvac_percent": {"result": "The same reserve (% of the HVAC's load)", "paper": "40"},
    "rmvt_percent": {"result": "RMVT (%)", "at_most": 5, "paper": "Under 5"},
    "mean_rise_degf": {"result": "Mean zone above the run without control (°F)"},
    "violation_degf": {
        "result": "Worst zone above its band (°F)",
        "decimals": 2,
        "at_most": 0.36,
        "paper": "Under 0.36",
    },
    "humidity_percent": {"result": "Highest relative humidity in a zone (%)", "at_most": 65},
    "own_humidity_percent": {"result": "The same without control (%)"},
    "rebound_percent": {"result": "Highest rebound until 21:00, when the office closes (% of the reserve)"},
    "night_percent": {"result": "The same until the next noon, with the night's cycles out of step (%)"},
    "repaid_percent": {"result": "Shed energy that is used again by the next noon (%)"},
}


def run_summer(climate, folder):
    """Return the run with the requests, and the one without a controller. Finished runs in the folder are reused."""
    example = tomllib.loads(EXAMPLE.read_text("utf-8"))
    start, stop = DAYS[0] - pd.Timedelta(seconds=example["time"]["settle"]), DAYS[-1] + NEXT_NOON
    times = pd.date_range(start, stop, freq="10min")
    asked = times.normalize().isin(DAYS) & (times - times.normalize() >= START) & (times - times.normalize() < STOP)
    request_kw = asked * example["controllers"]["building"]["ramping"]["request"]
    folder.mkdir(parents=True, exist_ok=True)
    pd.Series(request_kw, times.strftime("%Y-%m-%dT%H:%M:%S")).to_csv(folder / "request.csv", header=False)
    summer = {
        "time": {"start": start.to_pydatetime(), "stop": stop.to_pydatetime(), "step": example["time"]["step"]},
        "time.settle": 0,
        "buildings.office.weather": f"energyplus:{climate}",
    }
    requests = {
        "baseline.run": str(folder / "without"),
        "signals.request": str(folder / "request.csv"),
        "controllers.building.ramping.request": "request",
        "controllers.building.ramping.start": (DAYS[0] + START).to_pydatetime(),
        "controllers.building.ramping.stop": stop.to_pydatetime(),
    }
    for name, overrides in {"without": {"controllers": {}}, "with": requests}.items():
        if not (folder / name / "metrics.json").is_file():
            gldcontrol.run(EXAMPLE, folder / name, overrides=summer | overrides, progress=False)
    return gldcontrol.load(folder / "with"), gldcontrol.load(folder / "without")


def table_1(delivered, first_s):
    """Score the one day that begins at this time. A day on which nothing was offered has failed."""
    steps = (delivered.times_s >= first_s) & (delivered.times_s < first_s + 86400)
    arrays = [field.name for field in fields(delivered) if isinstance(getattr(delivered, field.name), np.ndarray)]
    limits = COLUMNS["ramping"]
    day = replace(delivered, **{name: getattr(delivered, name)[steps] for name in arrays})
    try:
        scores = score("ramping", limits, day)
    except Absent:
        return dict.fromkeys(("passed", "reserve_kw", "provided_kw", "rmt_percent"), 0.0)
    margins = [(scores[key] - getattr(limits, key)) * (1 if side == ">" else -1) for key, side in PASSES_IF.items()]
    return scores | {"passed": float(all(margin > 0 for margin in margins))}


def days_of(run, without):
    """Yield each day and its figures."""
    delivered, ours, own = delivery(Reader(run.path), "ramping"), run.measurements, without.measurements
    more_kw, hvac_kw = (ours["hvac_load"] - own["hvac_load"]).sum(axis=1), own["hvac_load"].sum(axis=1)
    above_degf = ours["air_temperature"] - ours["own_cooling_setpoint"]
    for day in DAYS.tz_localize(ours.index.tz):
        scores, later = table_1(delivered, day.timestamp()), pd.Timedelta(seconds=1)
        event, moved = slice(day + START + later, day + STOP), slice(day + START + later, day + RECOVERED)
        after = slice(day + STOP + later, day + NEXT_NOON)
        rebound_percent = 100 * more_kw[after].rolling(2).mean() / scores["reserve_kw"]
        harms = {
            "of_hvac_percent": 100 * scores["provided_kw"] / hvac_kw[event].mean(),
            "mean_rise_degf": (ours["air_temperature"][event] - own["air_temperature"][event]).mean(axis=None),
            "violation_degf": max(above_degf[moved].max(axis=None) - BAND_DEGF, 0),
            "humidity_percent": ours["relative_humidity"][moved].max(axis=None),
            "own_humidity_percent": own["relative_humidity"][moved].max(axis=None),
            "rebound_percent": rebound_percent[: day + CLOSED].max(),
            "night_percent": rebound_percent.max(),
            "repaid_percent": 100 * more_kw[after].clip(lower=0).sum() / -more_kw[moved].clip(upper=0).sum(),
        }
        yield f"{day:%d %b}", scores | harms


def rows_of(table):
    days = f"every fourth working day from {DAYS[0]:%d %B} to {DAYS[-1]:%d %B}"
    for key, figure in FIGURES.items():
        values = table[key][np.isfinite(table[key])].tolist()
        left_out = ", without the days that had no reserve" * (len(values) < len(table))
        yield Row(values=values, cases=f"{days}, in each climate{left_out}", is_draft=False, **figure)
        if key in ("passed", "rmt_percent"):
            for climate, part in table.groupby(level=0, sort=False):
                named = figure | {"result": f"{figure['result']}, in {climate}", "paper": ""}
                yield Row(values=part[key].tolist(), cases="those days", is_draft=False, **named)


METHOD = """
The [office](buildings.md) of `configs/commercial/ramping.toml` commits what it offers at 13:00, and holds it until
16:50. Each of Orlando, Fresno and Champaign, Illinois (the weather file Willard) is one run in a typical year's
weather, which begins four weeks before the first request, so later days have a longer log. The controller was tuned in
Tampa, Miami, Las Vegas, Phoenix, Newark and Chicago, and the published climates were run once, after that. It steers on
its own estimate, and is scored against a run without it. Comfort covers 13:00 to 19:00. The paper's model has only the
HVAC's power, so we set its 40 % beside our share of that.
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--climates", nargs="+", default=PUBLISHED_CLIMATES, help=f"for tuning: {TUNING_CLIMATES}")
    parser.add_argument("--out", type=Path, help="keep the runs in this folder, and reuse those that are there")
    options, figures = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch:
        for climate in options.climates:
            runs = run_summer(climate, (options.out or Path(scratch)).resolve() / climate)
            figures |= {(climate, day): found for day, found in days_of(*runs)}
    table = pd.DataFrame.from_dict(figures, orient="index")
    print(table[[*FIGURES, "ramp_time_s", "availability_percent"]].round(1).to_string())
    show(rows := list(rows_of(table)))
    if tuple(options.climates) == PUBLISHED_CLIMATES:
        store("office", "An office's ramping reserve", "python benchmarks/office.py", METHOD, rows)
    return int(table["passed"].mean() < 0.8)


if __name__ == "__main__":
    sys.exit(main())
