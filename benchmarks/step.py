"""What a step costs on a small feeder: a day of the FRC against the plain engine, and a Gymnasium step.

Every figure leaves out the load. Each measurement has a process of its own, in which the package is this tree's or,
with `--earlier`, that of another checkout. So the package is imported only where it is used.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

THIS_TREE = Path(__file__).resolve().parents[1]
GYM_STEPS = 600
PLAIN_ENGINE = """
import ctypes, json, pathlib, sys, time, gridlabd
engine = gridlabd.DirectGridLabD()
assert engine.load_glm(sys.argv[1:]) == gridlabd.GLDErrorCode.SUCCESS
wall_s, cpu_s = time.perf_counter(), time.process_time()
assert ctypes.CDLL("libgldapi.so")._Z10exec_startPxS_(None, None) == 1
pathlib.Path("seconds.json").write_text(json.dumps([time.perf_counter() - wall_s, time.process_time() - cpu_s]))
engine.exit_gld("")
"""


def clocks_s():
    """The wall clock, and the CPU time of this process and all those below it, whether or not they have ended."""
    processes = psutil.Process(), *psutil.Process().children(recursive=True)
    return np.array([time.perf_counter(), sum(sum(process.cpu_times()[:4]) for process in processes)])


def day(scenario):
    """The seconds of a day's steps, and those until its metrics and report are written too."""
    from gldcontrol.runner.loop import Loop
    from gldcontrol.runner.study.prepare import prepare_study

    loop = Loop(prepare_study(scenario, {}), Path("run"))
    loop.start()
    began = clocks_s()
    while loop.time_s < loop.study.clock.stop_s:
        loop.step()
    stepped = clocks_s()
    loop.finish(None)
    loop.summarise()
    return [stepped - began, clocks_s() - began]


def gym_steps(scenario):
    """The seconds of the steps of one episode from noon on, with random actions."""
    from gldcontrol.gym import FeederEnv

    with FeederEnv(
        scenario,
        observations={"air_degf": "house_*.air_temperature", "hvac_kw": "house_*.hvac_load", "price": "real_time"},
        actions={"house_*.cooling_setpoint": (70, 82)},
        reward=lambda before, action, after: -before["price"][0] * after["hvac_kw"].sum(),
        overrides={"simulator.draft": True, "time.start": "2025-07-07T12:00:00"},
    ) as env:
        env.reset(seed=1)
        actions = np.random.default_rng(1).uniform(-1, 1, (GYM_STEPS, len(env.commanded)))
        began = clocks_s()
        for action in actions:
            env.step(action)
        return clocks_s() - began


WORK = {"day": day, "gym": gym_steps}


def seconds_of(command, folder, tree):
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr[-2000:])
    return json.loads((Path(folder) / "seconds.json").read_text())


def measured(work, scenario, tree, repeats):
    """The median of several runs, each in a new process."""
    command, seconds = [sys.executable, Path(__file__).resolve(), "--measure", work, scenario], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            seconds.append(seconds_of(command, folder, tree))
    return np.median(seconds, axis=0)


def plain_day(scenario, folder, repeats):
    """The median seconds of the same day in the engine's own batch run."""
    from engine import MODEL_FILE, START, upgraded_copy

    upgraded_copy(scenario, START, 24 * 60, folder)
    command = [sys.executable, "-c", PLAIN_ENGINE, MODEL_FILE]
    return np.median([seconds_of(command, folder, THIS_TREE) for _ in range(repeats)], axis=0)


def show(name, seconds, against):
    (wall_s, cpu_s), (wall, cpu) = seconds, seconds / against
    print(f"  {name:48} wall {wall_s:7.3f} s, ratio {wall:5.2f}   CPU {cpu_s:7.3f} s, ratio {cpu:5.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path, help="a checkout of release 2, which is measured once for comparison")
    parser.add_argument("--repeats", type=int, default=3, help="of this tree and of the plain engine")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        work, scenario = arguments.measure
        Path("seconds.json").write_text(json.dumps(np.array(WORK[work](Path(scenario))).tolist()))
        return
    from gldcontrol.generate import write_study

    trees = {"earlier": (arguments.earlier.resolve(), 1)} if arguments.earlier else {}
    trees["this tree"] = THIS_TREE, arguments.repeats
    with tempfile.TemporaryDirectory() as scratch:
        for houses in (1, 12):
            study = Path(scratch, f"study-{houses}")
            write_study(study, houses)
            print(f"A day of the FRC on {houses} {'house' if houses == 1 else 'houses'}, against the plain engine")
            plain = plain_day(study / "frc.toml", Path(scratch, f"plain-{houses}"), arguments.repeats)
            show("the plain engine, with no control", plain, plain)
            for name, (tree, repeats) in trees.items():
                steps, whole = measured("day", study / "frc.toml", tree, repeats)
                show(f"{name}, the steps", steps, plain)
                show(f"{name}, with metrics, audit and report", whole, plain)
        print(f"{GYM_STEPS} Gymnasium steps on 12 houses as a draft, against the first line")
        episodes = {name: measured("gym", study / "baseline.toml", *tree) for name, tree in trees.items()}
        for name, seconds in episodes.items():
            show(name, seconds, next(iter(episodes.values())))


if __name__ == "__main__":
    main()
