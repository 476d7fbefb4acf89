"""Grid services at the sizes of PNNL-28724, with estimated baselines. Exits with 1 if a case misses Table 1."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import gldcontrol
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.grid_signals import frequency_csv, regulation_csv
from gldcontrol.generate.populate import populate
from gldcontrol.generate.spec import START, FeederSpec
from gldcontrol.generate.study import populated_files, write_files
from gldcontrol.generate.weather import weather_csv
from gldcontrol.results.reader import Reader
from gldcontrol.runner.baseline import head_series_kw

HOUSES_PER_FEEDER = 170
TAXONOMY_HOUSES = {"R1-12.47-1": 750, "R2-12.47-2": 647, "R2-12.47-3": 1182}
"""Table 16's air conditioners. The scenario has four of each feeder."""
SECTION_3_HOUSES = {"frequency": 1020, "regulation": 1020, "ramping": 1200}
SECTION_6_HOUSES = 4600
"""They have over 10,000 devices, and at 14:15 draw about the 18 MW of the paper's RMTs."""
LOSS_OF_GENERATION_S = 430
"""Where that event lies in the synthetic frequency."""


class Case(NamedTuple):
    """The service is committed for `length_s` from `start`, and the run begins `lead_s` earlier."""

    step_s: int
    lead_s: int
    start: datetime
    length_s: int
    size: float
    """A share of the baseline's mean load in section 3, and kW in section 6.2."""
    quiet_s: int = 0
    """From the start to the frequency event."""
    warm_up_s: int = 0
    """Before the lead."""


def at(hour: int, minute: int = 0, second: int = 0) -> datetime:
    return START.replace(hour=hour, minute=minute, second=second, tzinfo=None)


SECTION_3 = {
    # The event comes late in the 300 s between two allocations, when what the devices were told is stale.
    "frequency": Case(1, 120, at(20, 2), 240, 0.15, quiet_s=120),
    "regulation": Case(4, 240, at(20, 4), 1860, 0.1),
    "ramping": Case(30, 900, at(16), 14400, -0.3),
}
SECTION_6 = {
    "frequency": Case(1, 60, at(14, 14, 55), 95, 500, quiet_s=5, warm_up_s=180),
    "regulation": Case(4, 120, at(14), 1860, 1000, warm_up_s=240),
    "ramping": Case(60, 600, at(12), 11400, -5000, warm_up_s=1200),
}


def synthetic_feeders(houses: int, seed: int, step_s: int, folder: Path) -> Iterator[Path]:
    """As in section 3, there is no PV and no battery."""
    (folder / "weather.csv").write_text(weather_csv())
    count = ceil(houses / HOUSES_PER_FEEDER)
    for number in range(count):
        spec = FeederSpec(houses // count, 100 * seed + number, pv_share=0, battery_share=0, minimum_timestep=step_s)
        (path := folder / f"feeder_{number}.glm").write_text(feeder_glm(spec))
        yield path


def taxonomy_feeders(bare: Path, houses: int, seed: int, step_s: int, folder: Path) -> Iterator[Path]:
    """What `init --feeder` makes of them, with Table 16's shares of EVs and batteries."""
    spec = FeederSpec(1, pv_share=0.1, battery_share=0.08, ev_share=0.15, minimum_timestep=step_s)
    scale = houses / (4 * sum(TAXONOMY_HOUSES.values()))
    for number, (name, count) in enumerate([*TAXONOMY_HOUSES.items()] * 4):
        own = replace(spec, houses=round(count * scale), seed=100 * seed + number)
        write_files(folder / str(number), populated_files(populate(bare / f"{name}.glm", own, fit_houses=False)))
        yield folder / str(number) / "feeder.glm"


def signal_file(text: str, first: datetime, step_s: int, path: Path) -> str:
    """The values of a generated signal, moved in time."""
    values = [line.rpartition(",")[2] for line in text.splitlines()[1:]]
    path.write_text("".join(f"{first + timedelta(seconds=n * step_s)},{v}\n" for n, v in enumerate(values)))
    return path.name


def service_keys(service: str, case: Case, size_kw: float, seed: int, folder: Path) -> dict[str, Any]:
    table: dict[str, Any] = {"start": case.start, "stop": case.start + timedelta(seconds=case.length_s)}
    keys: dict[str, Any] = {f"controllers.services.{service}": table}
    if service == "ramping":
        table["request"] = size_kw
        return keys
    table["reserve"] = size_kw
    if service == "frequency":
        text, first = frequency_csv(seed), case.start + timedelta(seconds=case.quiet_s - LOSS_OF_GENERATION_S)
    else:
        text, first = regulation_csv(seed), case.start - timedelta(seconds=case.lead_s)
    return keys | {f"signals.{service}": signal_file(text, first, case.step_s, folder / f"{service}.csv")}


def write_scenario(case: Case, models: list[Path], folder: Path) -> Path:
    first, last = case.start - timedelta(seconds=case.lead_s), case.start + timedelta(seconds=case.length_s)
    lines = ["[time]", f"start = {first.isoformat()}", f"stop = {last.isoformat()}", f"step = {case.step_s}"]
    lines.append(f"warm_up = {case.warm_up_s}")
    for number, model in enumerate(models):
        # The feeders are radial, so the sweep solves them too, and sooner.
        model.write_text(model.read_text().replace("solver_method NR", "solver_method FBS"))
        lines += [f"[feeders.feeder_{number}]", f'model = "{model.relative_to(folder).as_posix()}"', "fast = true"]
    (folder / "scenario.toml").write_text("\n".join(lines))
    return folder / "scenario.toml"


def baseline_load_kw(case: Case, folder: Path) -> float:
    """The mean load while the service is committed. A baseline that `folder` already has is used again."""
    if not (folder / "baseline").exists():
        gldcontrol.run(folder / "scenario.toml", folder / "baseline")
    baseline = Reader(folder / "baseline")
    return float(head_series_kw(baseline, baseline.clock)[case.lead_s // case.step_s + 1 :].mean())


def measure(service: str, seed: int, options: argparse.Namespace, folder: Path) -> bool:
    case = (SECTION_6 if options.taxonomy else SECTION_3)[service]
    houses = options.houses or (SECTION_6_HOUSES if options.taxonomy else SECTION_3_HOUSES[service])
    folder = folder / f"{service}-{houses}-{seed}"
    if not (folder / "scenario.toml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        given = houses, seed, case.step_s, folder
        models = taxonomy_feeders(options.taxonomy, *given) if options.taxonomy else synthetic_feeders(*given)
        write_scenario(case, list(models), folder)
    groups: dict[str, Any] = {
        "cooling": {"device": "air_conditioner", "range_high": 5},
        "tanks": {"device": "water_heater"},
    }
    if options.taxonomy:
        groups |= {"batteries": {"device": "battery"}, "evs": {"device": "ev"}}
    table = {"forecast": "estimated", "model_error": options.model_error, "groups": groups}
    size_kw = case.size * (1 if options.taxonomy else baseline_load_kw(case, folder))
    keys = {"controllers.services": table} | service_keys(service, case, size_kw, seed, folder)
    if (folder / "baseline").exists():
        keys["baseline.run"] = "baseline"
    out = Path(tempfile.mkdtemp(prefix="service-", dir=folder))
    run = gldcontrol.run(folder / "scenario.toml", out, overrides=keys)
    scores = run.metrics["services"][service]
    print(f"{service}: {len(run.table('houses')):,} houses, seed {seed}")
    for key, score in scores.items():
        if isinstance(score, float):
            verdict = {True: "pass", False: "FAIL", None: ""}[scores["passed"].get(key)]
            print(f"  {key:26}{score:10.2f} {verdict}".rstrip(), flush=True)
    return bool(scores["all_passed"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("service", nargs="?", choices=list(SECTION_3), help="default: all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5], help="of the houses and the signals")
    parser.add_argument("--houses", type=int, help="default: the paper's")
    parser.add_argument("--model-error", type=float, default=0.0, help="controllers.services.model_error")
    parser.add_argument("--taxonomy", type=Path, metavar="DIR", help="run section 6.2 on the taxonomy feeders in DIR")
    parser.add_argument("--out", type=Path, help="a folder in which to keep the runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        passed = [
            measure(service, seed, arguments, (arguments.out or Path(scratch)).absolute())
            for service in ([arguments.service] if arguments.service else SECTION_3)
            for seed in arguments.seeds
        ]
    sys.exit(not all(passed))
