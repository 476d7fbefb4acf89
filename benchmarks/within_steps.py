"""Whether the metrics see every solution of the engine, and what that costs.

python benchmarks/within_steps.py agreement [CONTROLLER ...]
python benchmarks/within_steps.py cost [--ieee8500 SCENARIO]

`agreement` runs each built-in controller at steps of 60 and 900 s, and sets voltage hours, peaks and device energies
against the engine's own recorders. It exits with 1 if any differs by more than 1 %.

`cost` runs a study twice at once, with and without the watch, and takes their steps in turn, so that other work on the
machine disturbs both alike. It counts the CPU time of this process and of the engine's. It exits with 1 if the watch
adds more than 5 % to a step. This needs Linux.
"""

import argparse
import sys
import time
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from engine_recorders import disagreements, feeder_with_evs, recorded_study, weak_feeder

import gldcontrol
from gldcontrol.features import contributions
from gldcontrol.generate.study import write_study
from gldcontrol.results.metrics import write_metrics
from gldcontrol.runner.loop import Loop
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.scenario.controller_kinds import ControllerKind
from gldcontrol.simulators.interface import Simulator
from gldcontrol.simulators.local import LocalEngine

MOST_DISAGREEMENT, MOST_COST = 0.01, 0.05
RAMP = {"ramp_low": 2, "ramp_high": 2, "range_low": -2, "range_high": 4}
PRICE = {"observation": "real_time", "expectation": 0.07, "stdev": 0.04}
COOLING = {"cooling": {"simple_mode": "HOUSE_COOL"}}
NOON = datetime.fromisoformat("2025-07-07T12:00")
TRAINING_S = 4 * 86400


def tables_by_controller(step_s):
    """Return the tables with which each controller runs."""
    period = {"period": max(step_s, 300)}
    supply = {"capacity_reference_bid_price": "real_time", "max_capacity_reference_bid_quantity": 1000}
    ramping = {"request": -10, "start": NOON - timedelta(minutes=30), "stop": NOON}
    office = {"model": "energyplus:RefBldgMediumOffice", "meter": "substation"}
    trained = {"start": NOON + timedelta(days=4), "stop": NOON + timedelta(days=4, hours=2), "settle": TRAINING_S}
    plant = {"area": "coast", "capacity_mw": 1500, "output_mw": 1000, "droop": 0.05}
    controllers = {
        "frc": {},
        "mpc": {},
        "auction": period | supply | {"init_price": 0.01, "init_stdev": 0.04, "bidders": COOLING},
        "stubauction": period | {"clearing_price": "real_time", "init_stdev": 0.03, "bidders": COOLING},
        "passive": period | PRICE | RAMP | {"control_mode": "RAMP"},
        "precool": {},
        "volt_var": {},
        "volt_watt": {},
        "incentive": {},
        "opf": {},
        "microgrids": {"boundaries": "lines", "count": 2, "expected_duration": 1800},
        "services": {"forecast": "estimated", "allocation_period": 900, "ramping": ramping},
        "interconnection": {"areas": {"coast": {"demand_mw": 1000}}, "generators": {"plant": plant}},
        "building": {"training": TRAINING_S},
        "fan_regulation": {"reserve": 1.0},
    }
    further = {
        "microgrids": {"faults": {"storm": {"start": NOON - timedelta(minutes=30), "duration": 1800}}},
        "building": {"buildings": {"office": office}, "weather": {"file": "energyplus:Miami"}, "time": trained},
        "fan_regulation": {
            "buildings": {"fan": {"model": "emulated_fan", "meter": "substation"}},
            "signals": {"regulation": "players/real_time.csv"},
        },
    }
    kinds = [kind.name for kind in contributions(ControllerKind)]
    return {"none": {}} | {kind: {"controllers": {kind: controllers[kind]}} | further.get(kind, {}) for kind in kinds}


def agreement(only):
    worst = 0.0
    for step_s in (900, 60):
        cases = {name: (weak_feeder(), "11:00", tables) for name, tables in tables_by_controller(step_s).items()}
        cases["building"] = feeder_with_evs(), *cases["building"][1:]  # Its days of training need a smaller feeder.
        cases["frc, with EVs"] = feeder_with_evs(), "17:30", {"controllers": {"frc": {}}}
        for name, (model, start, tables) in cases.items():
            if only and name not in only:
                continue
            with TemporaryDirectory() as folder:
                scenario = recorded_study(Path(folder), model, start, 90, step_s, tables)
                try:
                    run = gldcontrol.run(scenario, Path(folder, "run"), progress=False)
                except gldcontrol.InputError as error:
                    print(f"{name:16} {step_s:4} s  refused: {error}", flush=True)
                    continue
                share, key = max((share, key) for key, share in disagreements(run).items())
                hours = run.metrics["voltage"]["hours_outside_range_a"]
            print(f"{name:16} {step_s:4} s  {share:.4%} in {key}; {hours:.2f} meter-hours outside range A", flush=True)
            worst = max(worst, share)
    print(f"the worst disagreement is {worst:.4%}")
    return worst <= MOST_DISAGREEMENT


def engine_cpu_s(process):
    """The scheduler's count is exact, where the usual one goes in hundredths of a second."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{process.pid}/task").glob("*/schedstat")) / 1e9


def started(stack, scenario, overrides, out):
    """Return a loop that has taken its first readings, and its engine's process."""
    others = set(psutil.Process().children(recursive=True))
    loop = Loop(prepare_study(scenario, overrides), out)
    stack.callback(loop.finish, None)
    loop.start()
    return loop, max(set(psutil.Process().children(recursive=True)) - others, key=engine_cpu_s)


def step_cpu_s(loop, engine):
    began_s = engine_cpu_s(engine) + time.process_time()
    loop.step()
    return engine_cpu_s(engine) + time.process_time() - began_s


def cost_of(title, scenario, overrides, folder):
    with ExitStack() as stack:
        with patch.object(LocalEngine, "watch", Simulator.watch):
            plain = started(stack, scenario, overrides, folder / "plain")
        sides = [plain, started(stack, scenario, overrides, folder / "watched")]
        steps, cpu_s = plain[0].study.clock.steps, [0.0, 0.0]
        for step in range(steps):
            for side in (step % 2, 1 - step % 2):
                cpu_s[side] += step_cpu_s(*sides[side])
    kilobytes, metrics_s = [], []
    for loop, _ in sides:
        kilobytes.append(sum(path.stat().st_size for path in (loop.folder / "tables").rglob("*.*")) / 1e3 / steps)
        began_s = time.process_time()
        write_metrics(loop.folder)
        metrics_s.append(time.process_time() - began_s)
    print(
        f"{title}: a step takes {1e3 * cpu_s[0] / steps:.1f} ms, and {cpu_s[1] / cpu_s[0] - 1:+.1%} with the watch;"
        f" it stores {kilobytes[0]:.1f} and {kilobytes[1]:.1f} kB; the metrics take {metrics_s[0]:.2f} and"
        f" {metrics_s[1]:.2f} s",
        flush=True,
    )
    return cpu_s[1] / cpu_s[0] - 1


def span(start, minutes, minimum_step_s):
    clock = {"time.start": start, "time.stop": start + timedelta(minutes=minutes)}
    return clock | {"simulator.globals.minimum_timestep": minimum_step_s}


def cost(ieee8500):
    shares = []
    with TemporaryDirectory() as name:
        for houses, minutes, minimum_step_s in ((12, 360, 15), (12, 240, 1), (200, 60, 15), (200, 20, 1)):
            folder = Path(name, f"{houses}-{minimum_step_s}")
            (scenario,) = (path for path in write_study(folder, houses) if path.name == "frc.toml")
            title = f"{houses} houses under the FRC, minimum_timestep {minimum_step_s}"
            shares.append(cost_of(title, scenario, span(NOON, minutes, minimum_step_s), folder))
        for minutes, minimum_step_s in ((8, 15), (2, 1)) if ieee8500 else ():
            overrides = span(datetime.fromisoformat("2000-09-01T12:00"), minutes, minimum_step_s)
            title = f"IEEE 8500, minimum_timestep {minimum_step_s}"
            shares.append(cost_of(title, ieee8500, overrides, Path(name, f"8500-{minimum_step_s}")))
    return max(shares) <= MOST_COST


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("agreement", "cost"))
    parser.add_argument("controllers", nargs="*")
    parser.add_argument("--ieee8500", type=Path, help="a scenario of the TE Challenge's own feeder")
    arguments = parser.parse_args()
    sys.exit(0 if (cost(arguments.ieee8500) if arguments.what == "cost" else agreement(arguments.controllers)) else 1)
