"""Time and memory of one run that takes many feeders' air conditioners and water heaters through a frequency event."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import psutil

import gldcontrol
from gldcontrol.generate import FeederSpec, feeder_glm, weather_csv
from gldcontrol.generate.grid_signals import frequency_csv
from gldcontrol.generate.spec import START

# Generation is lost at 20:07:10. A model that has just started has little to shed, so the run begins minutes earlier.
EVENING = START + timedelta(hours=20, minutes=3)
SPAN_S, COMMITTED_S = 300, 240
RESERVE_KW_PER_HOUSE = 0.25


def moment(second):
    return (EVENING + timedelta(seconds=second)).isoformat()


def write_study(folder, feeders, houses):
    folder.mkdir(parents=True)
    (folder / "weather.csv").write_text(weather_csv())
    (folder / "frequency.csv").write_text(frequency_csv())
    scenario = f"""
        time = {{ start = {moment(0)}, stop = {moment(SPAN_S)}, step = 1 }}
        signals.frequency = "frequency.csv"
        [controllers.services]
        allocation_period = 60
        groups.air_conditioners.device = "air_conditioner"
        groups.water_heaters.device = "water_heater"
        frequency = {{ reserve = {RESERVE_KW_PER_HOUSE * feeders * houses}, start = {moment(COMMITTED_S)} }}
    """
    for number in range(1, feeders + 1):
        spec = FeederSpec(houses, seed=number, pv_share=0, battery_share=0, minimum_timestep=1)
        (folder / f"f{number}.glm").write_text(feeder_glm(spec))
        scenario += f'[feeders.f{number}]\nmodel = "f{number}.glm"\n'
    (folder / "feeders.toml").write_text(scenario)
    return folder / "feeders.toml"


def watch(command):
    """Wall and CPU time, and the peak memory of a process with its children. Shared pages count once."""
    began, before, peak_bytes = time.perf_counter(), psutil.Process().cpu_times(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                usage = [each.memory_full_info() for each in (process, *process.children(recursive=True))]
                peak_bytes = max(peak_bytes, sum(getattr(each, "pss", each.rss) for each in usage))
            time.sleep(0.5)
    if process.returncode:
        sys.exit(process.returncode)
    after = psutil.Process().cpu_times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - began, cpu_s, peak_bytes


def describe(run):
    devices = run.commands.columns.unique("object")
    print(f"{len(devices):,} devices under control on {len(run.table('feeders'))} feeders")
    print("baseline:", gldcontrol.load(run.path / "baseline").manifest["timing"])
    print("run:", run.manifest["timing"])
    target_kw = run.table("services")["target_kw"]
    delivered_kw = (run.signals["feeder_kw"] - run.signals["baseline_kw"]).shift(-1)
    peak = target_kw.idxmin()
    print(f"at the lowest frequency: {target_kw[peak]:.0f} kW asked, {delivered_kw[peak]:.0f} kW delivered")
    print(json.dumps(run.metrics["services"]["frequency"], indent=2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=12)
    parser.add_argument("--houses", type=int, default=420, help="on each feeder")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the study and its run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.out or Path(scratch, "study")
        scenario = write_study(folder, arguments.feeders, arguments.houses)
        wall_s, cpu_s, peak_bytes = watch(
            [sys.executable, "-m", "gldcontrol", "run", scenario, "--out", folder / "run"]
        )
        print(f"{wall_s:.0f} s, {cpu_s:.0f} s of CPU, and at most {peak_bytes / 1e9:.2f} GB in all processes")
        describe(gldcontrol.load(folder / "run"))


if __name__ == "__main__":
    main()
