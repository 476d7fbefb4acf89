"""Whether loading grows in proportion to the model. Exits with 1 if ten times the houses take over 12 times as long.

Loading is all that happens before the first step of a generated study under the FRC: reading the model, describing the
feeder, setting the controller up, and starting the engine, which loads, initialises and solves the first instant. Each
load has new processes, and the figures are their CPU time. The fixed cost, which is mostly Python's imports, is that
of one house, and the ratio is also given without it.

The second model has the same objects in the order that is hardest on the engine. Its names are numbered with leading
zeros, so that they come alphabetically, and its weather stands last.
"""

import argparse
import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

WORST_GROWTH = 1.2
PHASES = ("preparing", "our start", "the engine")


def in_hardest_order(text: str) -> str:
    # A climate that comes after the panels must state its place, since they ask before it has opened its file.
    text = text.replace("name weather;", "name weather; latitude 32; longitude -111;")
    lines = re.sub(r"\b((?:name|parent|from|to) [a-z_]+)(\d+);", lambda m: f"{m[1]}{m[2]:0>6};", text).split("\n")
    return "\n".join([*sorted(lines, key=lambda line: line.startswith(("object climate", "object csv_reader"))), ""])


def load_cpu_s(scenario: Path) -> tuple[float, float, float]:
    """Return the CPU time of each phase. This must be the first work of its process."""
    from gldcontrol.runner.loop import Loop
    from gldcontrol.runner.study.prepare import prepare_study

    study = prepare_study(scenario, {"simulator.timeout": 3600})
    prepared_s = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        loop = Loop(study, Path(folder))
        try:
            loop.start()
            started_s = time.process_time()
            engine_s = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))
        finally:
            loop.finish(None)
    return prepared_s, started_s - prepared_s, engine_s


def measure(houses: int, is_hardest: bool, rounds: int) -> np.ndarray:
    from gldcontrol.generate import write_study

    with tempfile.TemporaryDirectory() as name:
        write_study(name, houses)
        if is_hardest:
            model = Path(name, "feeder.glm")
            model.write_text(in_hardest_order(model.read_text()))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            phases_s = np.median(list(pool.map(load_cpu_s, [Path(name, "frc.toml")] * rounds)), axis=0)
    parts = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in zip(PHASES, phases_s, strict=True))
    print(f"  {houses:>7,} houses: {phases_s.sum():6.2f} s ({parts})", flush=True)
    return phases_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--houses", type=int, nargs=2, default=(1000, 10_000), metavar=("FEW", "MANY"))
    parser.add_argument("--rounds", type=int, default=1, help="of which the median counts")
    arguments = parser.parse_args()
    few, many = arguments.houses
    ratios = []
    for title, is_hardest in (("As generated", False), ("In the hardest order", True)):
        print(title)
        fixed_s, few_s, many_s = (measure(houses, is_hardest, arguments.rounds).sum() for houses in (1, few, many))
        ratios.append(many_s / few_s)
        print(f"  ratio {ratios[-1]:.1f}, and {(many_s - fixed_s) / (few_s - fixed_s):.1f} without the fixed cost")
    sys.exit(int(max(ratios) > WORST_GROWTH * many / few))


if __name__ == "__main__":
    main()
