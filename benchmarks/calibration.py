"""How well `gldcontrol calibrate` fits: a blind test on NIST's feeder, and measured Swiss households.

    python benchmarks/calibration.py blind NIST_FOLDER WORK_FOLDER
    python benchmarks/calibration.py measured PACKAGE_FOLDER WORK_FOLDER

PACKAGE_FOLDER is the source of the R package ResidentialEnergyConsumption 1.1.0, from CRAN. Reading it needs `rdata`.

Nothing is tuned on either: the fit is developed on generated feeders. The days and households below were fixed before
the first fit. What the true feeder's meters read is kept in WORK_FOLDER, and is used again if it is there.
"""

import argparse
import logging
import os
import warnings
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from publish import Row, show, store

from gldcontrol.analyses.calibration import procedure
from gldcontrol.analyses.calibration.accuracy import FIGURES, before_and_after, errors
from gldcontrol.analyses.calibration.metering import HEAD, Readings, opened, simulate
from gldcontrol.analyses.calibration.outcome import Calibration
from gldcontrol.core.addresses import OWN
from gldcontrol.core.clock import HOUR_S, Clock
from gldcontrol.formats.meters.settings import MeterFile
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.homes import home, schedules
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.glm.document import Document
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.preprocess import flatten
from gldcontrol.runner.study.simulators import make_simulator
from gldcontrol.scenario.schema import SimulatorSettings
from gldcontrol.simulators.interface import Simulator

TUCSON = ZoneInfo("America/Phoenix")
FIRST_S, KEPT_OUT_S, STOP_S = (
    int(datetime(2017, month, day, tzinfo=TUCSON).timestamp()) for month, day in ((6, 23), (7, 3), (7, 8))
)
INTERVAL_S, DRAFT_STEP_S = 900, 300
SETPOINT, SETBACK_DEGF, SETBACK_HOURS = "cooling_setpoint", 4.0, range(15, 19)
NIST_WEATHER = "weather/tucson_minutely.csv"

HOUSEHOLDS = 100
"""The first ones of the package's 537."""
OUTLIER = "meter_80"
"""It is no household. This was seen only after the first fit, so the figures are given both with it and without."""
WEEKS, FIRST_MONDAY = (48, 49, 50), "2018-11-26"
"""The last three weeks, which are the longest stretch without a gap in the weather."""

SCENARIO = f"""\
[time]
start = {{day}}T00:00:00
stop = {{day}}T01:00:00
step = {DRAFT_STEP_S}
timezone = "{{zone}}"

[simulator]
model = "feeder.glm"
draft = true
"""


def draft_of(model: Path) -> Simulator:
    settings = SimulatorSettings.model_construct(model=model, fast=True, draft=True).for_step(DRAFT_STEP_S)
    return make_simulator(settings, seed=1, zone=TUCSON)


def ignore(warning: str) -> None:
    """NIST's model states values that the engine replaces, which is no concern here."""


def head_under_setback(model: Path) -> "pd.Series[float]":
    """Run the days kept out with every cooling setpoint raised each afternoon."""
    simulator = draft_of(model)
    clock = Clock(KEPT_OUT_S, STOP_S - (24 - SETBACK_HOURS.stop) * HOUR_S, INTERVAL_S, TUCSON)
    houses = simulator.overview.catalog.of_kind("house")
    with opened(simulator, clock, 0, ignore, commanded={SETPOINT: houses}):
        readings = Readings(simulator, clock)
        own_degf = simulator.read({SETPOINT: houses})[SETPOINT].copy()
        is_scheduled = ~np.isin(houses, simulator.missing({OWN + SETPOINT: houses}).get(OWN + SETPOINT, []))
        scheduled = {OWN + SETPOINT: np.array(houses)[is_scheduled].tolist()}
        for time_s in range(clock.start_s, clock.stop_s, clock.step_s):
            if is_scheduled.any():
                own_degf[is_scheduled] = simulator.read(scheduled)[OWN + SETPOINT]
            simulator.step({SETPOINT: own_degf + SETBACK_DEGF * (clock.local(time_s).hour in SETBACK_HOURS)})
            readings.take()
    return readings.metered().totals_kw[HEAD]


def make_truth(nist: Path, work: Path) -> None:
    """Write what the true feeder's meters read, and its head under the setback."""
    model = nist / "model" / "model.glm"
    if not (work / "head.csv").exists():
        truth = simulate(draft_of(model), Clock(FIRST_S, STOP_S, INTERVAL_S, TUCSON), 0, ignore)
        truth.meters_kw.round(3).to_csv(work / "meters.csv")
        truth.totals_kw[HEAD].round(1).rename("kw").to_csv(work / "head.csv")
    if not (work / "setback.csv").exists():
        head_under_setback(model).rename("kw").to_csv(work / "setback.csv")


def write_blind_study(nist: Path, folder: Path) -> tuple[Path, int]:
    """Keep NIST's network, meters and weather. Put a generated house in the place of each house or commercial zone."""
    document = Document(flatten(nist / "model" / "model.glm", {}))
    objects = ObjectIndex(document)
    parents = [objects.parent(name) for name, block in objects.blocks.items() if block.kind == "house"]
    for block in document.find("schedule") + document.find("object"):
        has_inverter = any(inner.kind == "inverter" for inner in block.inner)
        is_observer = any(word in block.kind for word in ("recorder", "collector"))
        is_load = block.kind in ("house", "inverter") or block.get("groupid") == "STREETLIGHTS"
        if not block.removed and (block.keyword == "schedule" or has_inverter or is_observer or is_load):
            document.remove(block)
    spec = FeederSpec(len(parents), pv_share=0, battery_share=0)
    homes = (
        text.replace(f"parent meter_{number};", f"parent {parent};")
        for number, parent in enumerate(parents, 1)
        for text in home(spec, number, "")
    )
    lines = [*filter(str.strip, document.text().split("\n")), *schedules(), *homes, ""]
    (folder / NIST_WEATHER).parent.mkdir(parents=True, exist_ok=True)
    # NIST's weather states no place, so the true feeder has the equator's sun. The engine tilts no PV exactly there.
    weather = (nist / "model" / NIST_WEATHER).read_text("utf-8").replace("$state_name", "$lat_deg=0.1\n$state_name")
    (folder / NIST_WEATHER).write_text(weather, "utf-8")
    (folder / "feeder.glm").write_text("\n".join(lines), "utf-8")
    (folder / "study.toml").write_text(SCENARIO.format(day="2017-07-03", zone=TUCSON.key), "utf-8")
    return folder / "study.toml", len(parents)


def cpu_s() -> float:
    return sum(os.times()[:4])


def calibrated(scenario: Path, work: Path, head: Path | None) -> tuple[Calibration, float]:
    """Return a calibration, and the CPU time of the whole command."""
    began_s = cpu_s()
    meters = MeterFile.model_construct(file=work / "meters.csv", unit="kW")
    calibration = procedure.calibrate(scenario, work / "fitted", meters=meters, head=head, workers=1)
    print(*calibration.cautions, *calibration.notes, calibration.unfitted["reason"].value_counts(), sep="\n")
    return calibration, cpu_s() - began_s


def accuracy_rows(calibration: Calibration, place: str, label: str, cases: str, is_judged: bool) -> list[Row]:
    """Return the errors of a total, on all days together and on each, and those of the transformers and the meters."""
    kw, whole = calibration.hourly[place], calibration.head.loc[place]
    by_day = {
        stage: pd.DataFrame({day: part.to_numpy() for day, part in kw[stage].groupby(kw.index.date)}) for stage in kw
    }
    daily = errors(by_day["measured"], by_day["after"])
    rows = []
    for figure, title, limits in (
        ("bias_percent", "bias", {"at_least": -3, "at_most": 3}),
        ("cv_rmse_percent", "CV(RMSE)", {"at_most": 10}),
        ("peak_error_percent", "error of the peak", {"at_least": -5, "at_most": 5}),
    ):
        bounds, together = limits if is_judged else {}, f"{cases}, together"
        rows += [
            Row(f"{label}: {title} before the fit, %", [whole[f"{figure}_before"]], together, True),
            Row(f"{label}: {title}, %", [whole[f"{figure}_after"]], together, True, **bounds),
            Row(f"{label}: {title} of each day, %", daily[figure].tolist(), cases, True, **bounds),
        ]
    for kind, table in (("transformers", calibration.transformers), ("meters", calibration.meters)):
        unfitted = set(calibration.unfitted.index)
        chosen = table[table["mean_kw"].abs() > 0.1] if kind == "transformers" else table[~table.index.isin(unfitted)]
        median = chosen.abs().median()
        for figure, title in (("bias", "bias"), ("cv_rmse", "CV(RMSE)"), ("peak_error", "error of the peak")):
            which = f"the median of {len(chosen)} {kind}, {median[f'{figure}_percent_before']:.0f} % before the fit"
            rows.append(
                Row(f"{kind.capitalize()}: size of the {title}, %", [median[f"{figure}_percent_after"]], which, True)
            )
    return rows


def shed_kw(usual_kw: "pd.Series[float]", setback_kw: "pd.Series[float]") -> np.ndarray:
    """Return the mean load that each afternoon's setback takes off the head."""
    by_hour = (usual_kw.resample("h").mean() - setback_kw.resample("h").mean()).dropna()
    during = by_hour[by_hour.index.hour.isin(SETBACK_HOURS)]
    return during.groupby(during.index.date).mean().to_numpy()


def series(path: Path) -> "pd.Series[float]":
    return pd.read_csv(path, index_col=0, parse_dates=True)["kw"].tz_convert(TUCSON)


def blind(nist: Path, work: Path) -> None:
    make_truth(nist, work)
    scenario, houses = write_blind_study(nist, work / "generic")
    calibration, took_s = calibrated(scenario, work, work / "head.csv")
    days = "3 to 7 July 2017"
    rows = accuracy_rows(calibration, "head", "Head", days, is_judged=True)
    show(rows)
    true_kw = shed_kw(series(work / "head.csv"), series(work / "setback.csv"))
    fitted_kw = shed_kw(calibration.hourly["head", "after"], head_under_setback(work / "fitted" / "feeder.glm"))
    scaled = f"scaled from {took_s / 60:.1f} for {houses} houses"
    rows += [
        Row("Load shed by the setback on the true feeder, kW", true_kw.tolist(), days, True, decimals=0),
        Row("Error of the shed, %", (100 * (fitted_kw / true_kw - 1)).tolist(), days, True, at_least=-15, at_most=15),
        Row(
            "CPU minutes of the whole command for 1,000 houses", [took_s / 60 * 1000 / houses], scaled, True, at_most=30
        ),
    ]
    method = f"""
NIST's feeder runs without control from 23 June to 7 July 2017, and gives the 15-minute readings of its customers'
meters and its head. The study to be fitted has the same network, meters and weather. Each of the {houses} houses and
commercial zones is replaced by a generated house, and the PV, batteries, street lights and schedules are taken out.
The fit sees the first ten days, and every error is of hourly means on the other five. The setback raises every
cooling setpoint by 4 °F from 15:00 to 19:00, and the shed is the mean fall of the head's load in those hours. Both
feeders run as drafts at {DRAFT_STEP_S} s. The true houses are the engine's too, with fixed thermostats, so this is
easier than a real feeder.
"""
    show(rows[-3:])
    command = "python benchmarks/calibration.py blind NIST_FOLDER WORK_FOLDER"
    store("calibration-blind", "Calibration: a blind test", command, " ".join(method.split()), rows)


def write_swiss_study(package: Path, work: Path) -> Path:
    """Write the households' readings, and a generated feeder with their weather."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # It has no class for R's times, which we do not need.
        weeks, weather = (
            rdata.read_rda(package / "data" / f"{name}.rda")[name] for name in ("elcons_15min", "weather_data")
        )
    kwh = np.hstack([weeks[f"w{week}"].iloc[:HOUSEHOLDS, 1:].to_numpy(float) for week in WEEKS]).T
    times = pd.date_range(FIRST_MONDAY, periods=len(kwh), freq="15min", tz="Europe/Zurich", name="time")
    meters = [f"meter_{number}" for number in range(1, HOUSEHOLDS + 1)]
    pd.DataFrame(4 * kwh, times, meters).round(3).to_csv(work / "meters.csv")
    outdoor_degf = weather.loc[weather["WEEK"].astype(int).isin(WEEKS), "TEMP"].to_numpy()
    hours = times[::4]
    outdoor_degf = np.pad(outdoor_degf, (0, len(hours) - len(outdoor_degf)), "edge")  # The very last hour is missing.
    folder = work / "generic"
    folder.mkdir(exist_ok=True)
    pd.DataFrame({"temperature_degf": outdoor_degf}, hours).to_csv(folder / "weather.csv")
    spec = replace(FeederSpec(HOUSEHOLDS, pv_share=0, battery_share=0, season="winter"), week_zone="CET-1")
    (folder / "feeder.glm").write_text(feeder_glm(spec), "utf-8")
    scenario = SCENARIO.format(day="2018-12-10", zone="Europe/Zurich")
    scenario += '\n[weather]\nfile = "weather.csv"\nlatitude = 47.0\nlongitude = 8.3\n'
    (folder / "study.toml").write_text(scenario, "utf-8")
    return folder / "study.toml"


def measured(package: Path, work: Path) -> None:
    calibration, _ = calibrated(write_swiss_study(package, work), work, head=None)
    rows = accuracy_rows(calibration, "all meters", "Sum of the meters", "10 to 16 December 2018", is_judged=False)
    households = calibration.hourly_meters.drop(columns=OUTLIER, level=0)
    measured_kw, *stages_kw = (
        households.xs(stage, axis="columns", level=1).sum(axis="columns").to_frame("rest")
        for stage in ("measured", "before", "after")
    )
    rest = before_and_after(measured_kw, *stages_kw).loc["rest"]
    for figure, title in FIGURES.items():
        cases = f"the same week, {rest[f'{figure}_before']:.0f} % before the fit"
        rows.append(Row(f"All but the one large meter: {title}, %", [rest[f"{figure}_after"]], cases, True))
    unfitted = Row("Meters that could not be fitted", [len(calibration.unfitted)], f"of {HOUSEHOLDS}", True, decimals=0)
    method = f"""
These are the 15-minute readings of the first {HOUSEHOLDS} Swiss households in the R package
ResidentialEnergyConsumption 1.1.0 (Hopf, Weigert, Weinig and Staake, University of Bamberg, CC BY-SA 4.0), many of
which heat with electricity. The package has their region's hourly temperature, from NOAA, and no sunshine. It numbers
its weeks, and we take them to be of 2018, the year of its survey. The households are placed on a generated feeder, so
the transformers' groups are arbitrary. The fit sees 26 November to 9 December, and every error is of hourly means in
the next week, which was 11 °F colder.
One meter jumps from about 35 kW to 375 kW in that week, and is then half of the whole load. We saw that only after the
fit, so the sum is given both with it and without.
"""
    show([*rows, unfitted])
    command = "python benchmarks/calibration.py measured PACKAGE_FOLDER WORK_FOLDER"
    store(
        "calibration-measured", "Calibration: measured households", command, " ".join(method.split()), [*rows, unfitted]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=["blind", "measured"])
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    arguments.work.mkdir(parents=True, exist_ok=True)
    {"blind": blind, "measured": measured}[arguments.case](arguments.data, arguments.work)
