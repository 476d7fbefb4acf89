"""What long runs cost: stepping against the plain engine, the error of fast, a comparison, a reset, and memory."""

import argparse
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
from engine import GLDCONTROL, NIST_START, clocks_s, timed, upgraded_copy

import gldcontrol
from gldcontrol.formats.times import utc_label
from gldcontrol.generate import write_study
from gldcontrol.generate.spec import START
from gldcontrol.glm.prepared import MODEL_FILE
from gldcontrol.gym import FeederEnv
from gldcontrol.runner.loop import Loop
from gldcontrol.runner.study.prepare import prepare_study

IEEE_START = datetime.fromisoformat("2000-09-01T11:00:00-07:00")
# A fork runs the first minute alone. Taking that off leaves out the initialisation, as well as the load.
BATCH = f"""
import ctypes, os, pathlib, sys, time, gridlabd
engine = gridlabd.DirectGridLabD()
ctypes.c_bool.in_dll(ctypes.CDLL("libgldapi.so"), "global_no_balance").value = True  # It shortens only the load.
assert engine.load_glm([{MODEL_FILE!r}]) == gridlabd.GLDErrorCode.SUCCESS
if child := os.fork():
    os.waitpid(child, 0)
else:
    assert engine.set_global("stoptime", sys.argv[1]) == 1
began = time.process_time()
assert ctypes.CDLL("libgldapi.so")._Z10exec_startPxS_(None, None) == 1
pathlib.Path("whole" if child else "first").write_text(str(time.process_time() - began))
os._exit(0)
"""


def span(start, minutes):
    return {"time.start": start.isoformat(), "time.stop": (start + timedelta(minutes=minutes)).isoformat()}


def stepped(scenario, overrides, out):
    """The run, the CPU seconds of both processes after its first step, and the engine's last size in MB."""
    study = prepare_study(scenario, overrides)
    loop = Loop(study, out)
    try:
        loop.start()
        loop.step()
        before = clocks_s()
        while loop.time_s < study.clock.stop_s:
            loop.step()
        cpu_s = (clocks_s() - before)[1]
        size_mb = max(child.memory_info().rss for child in psutil.Process().children()) / 1e6
    finally:
        loop.finish(None)
    loop.summarise()
    return gldcontrol.load(out), cpu_s, size_mb


def stepping(scenario, start, minutes, control, folder):
    plain = upgraded_copy(scenario, start, minutes + 1, folder / "plain")
    timed([sys.executable, "-c", BATCH, utc_label(int(start.timestamp()) + 60)], plain)
    plain_s = float((plain / "whole").read_text()) - float((plain / "first").read_text())
    print(f"  plain engine: {plain_s / minutes:.3f} CPU s a minute")
    runs = []
    for name, fast in (("exact", False), ("fast", True)):
        run, cpu_s, _ = stepped(scenario, span(start, minutes + 1) | control | {"simulator.fast": fast}, folder / name)
        print(f"  {name}: {cpu_s / minutes:.3f} CPU s a minute, ratio {cpu_s / plain_s:.2f}", flush=True)
        runs.append(run)
    for prop in ("measured_voltage_1", "distribution_load", "air_temperature"):
        exact, fast = (run.measurements[prop].to_numpy() for run in runs)
        print(f"  largest error of fast in {prop}: {np.abs(fast - exact).max():.2g}")
    for group, key in (("feeder", "energy_kwh"), ("bills", "total_usd"), ("regulators", "actuations")):
        print(f"  {group}.{key}:", *(run.metrics[group][key] for run in runs))


def memory(scenario, start, hours, folder):
    """As a draft at 5 minutes, for the growth follows simulated time."""
    coarse = {"time.step": 300, "simulator.draft": True, "simulator.fast": True, "controllers": {}}
    short, long = (stepped(scenario, span(start, 60 * h) | coarse, folder / f"{h}")[2] for h in (hours, 10 * hours))
    print(f"  {short:.0f} MB after {hours} h, {long:.0f} MB after {10 * hours}: {long / short:.2f}")


def comparison(scenario, minutes, folder):
    settings = [f"--set={key}={value}" for key, value in span(START + timedelta(hours=12), minutes).items()]
    one, two = (
        timed([*GLDCONTROL, "run", scenario, "--out", folder / f"run{len(flag)}", *settings, *flag], folder)
        for flag in ([], ["--compare"])
    )
    # Only wall time: branched engines are not the command's children, so their CPU time would be missed.
    print(f"  one run: {one[0]:.1f} s; with --compare: {two[0]:.1f} s; ratio {two[0] / one[0]:.2f}")


def resets(scenario):
    overrides = span(START + timedelta(hours=12), 10) | {"time.warm_up": 1800}
    observed, actions = {"air": "house_*.air_temperature"}, {"house_*.cooling_setpoint": (70, 82)}
    taken_s = []
    with FeederEnv(scenario, observations=observed, actions=actions, reward=lambda *_: 0, overrides=overrides) as env:
        for seed in range(10):
            began = time.perf_counter()
            env.reset(seed=seed)
            taken_s.append(time.perf_counter() - began)
            env.step(env.action_space.sample())
    print(f"  the first: {taken_s[0]:.2f} s; the median of the others: {np.median(taken_s[1:]):.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ieee8500", type=Path, help="a scenario of the TE Challenge's feeder, without control")
    parser.add_argument("--nist", type=Path, help="the scenario of NIST's experiment")
    parser.add_argument("--minutes", type=int, default=10, help="of stepping on each; 0 leaves it out")
    parser.add_argument("--memory-hours", type=int, default=2, help="of the shorter run, or 0")
    parser.add_argument("--compare-minutes", type=int, default=120, help="of 200 generated houses, or 0")
    parser.add_argument("--no-resets", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, scenario, start, control in (
            ("ieee8500", arguments.ieee8500, IEEE_START, {"controllers.volt_var": {}}),
            ("nist", arguments.nist, NIST_START, {}),
        ):
            if scenario and arguments.minutes:
                print(f"{arguments.minutes} minutes of {name}")
                stepping(scenario.resolve(), start, arguments.minutes, control, folder / name)
        if arguments.nist and arguments.memory_hours:
            print("The engine's memory on NIST's feeder")
            memory(arguments.nist.resolve(), NIST_START.replace(hour=0), arguments.memory_hours, folder / "memory")
        write_study(folder / "study", 200)
        if arguments.memory_hours:
            print("The engine's memory on 200 generated houses")
            memory(folder / "study/baseline.toml", START, arguments.memory_hours, folder / "generated")
        if arguments.compare_minutes:
            print(f"{arguments.compare_minutes} minutes of 200 houses under the FRC")
            comparison(folder / "study/frc.toml", arguments.compare_minutes, folder)
        if not arguments.no_resets:
            print("Gymnasium resets of 200 houses, after half an hour of warm-up")
            resets(folder / "study/baseline.toml")


if __name__ == "__main__":
    main()
