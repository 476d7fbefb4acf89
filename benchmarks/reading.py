"""Time the loading of 10,000 and 100,000 synthetic houses. Exits with 1 if ten times the rows take 20 times as long."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.settings import Selection
from gldcontrol.feeder.description import houses_in
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.scenario.selection import select

SIZES = (10_000, 100_000)
WORST_RATIO = 20
CLOCK = "clock { timezone MST7; starttime '2017-07-06 00:00:00'; stoptime '2017-07-07 00:00:00'; }"
SCENARIO = """\
simulator = { model = "model.glm" }
prices = { day_ahead = "prices.csv", real_time = "prices.csv" }
controllers.frc = { houses = "plain.csv", water_heater.enabled = false, battery = { real = false, reactive = false } }
"""


def write_study(folder: Path, houses: int) -> Catalog:
    values = np.random.default_rng(1).uniform([72, 0, 10, 3], [80, 1, 40, 5], (houses, 4))
    rows = (f"n_hse_{n},Elm Street,{a:.2f},{b:.3f},{c:.2f},{d:.2f}\n" for n, (a, b, c, d) in enumerate(values.tolist()))
    text = "house,street,Tcsp,lambda,tau,offset_limit\n" + "".join(rows)
    (folder / "plain.csv").write_text(text)
    (folder / "european.csv").write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    (folder / "prices.csv").write_text("".join(f"2017-07-06T{hour:02}:00:00,0.{hour + 10}\n" for hour in range(24)))
    objects = "".join(f"object house {{ name n_hse_{n}; }}\n" for n in range(houses))
    (folder / "model.glm").write_text(f"{CLOCK}\nmodule residential;\n{objects}")
    (folder / "scenario.toml").write_text(SCENARIO)
    return Catalog((f"n_hse_{n}", "house", n, "", {}) for n in range(houses))


def cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def measure(houses: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        catalog = write_study(folder, houses)
        every = houses_in(catalog)

        def choose(file: str) -> None:
            select(every, Selection.model_validate({"houses": folder / file, "share": 0.5}), catalog, seed=1)

        return {
            "Read and select, plain CSV": cpu_s(lambda: choose("plain.csv")),
            "UTF-16 and decimal commas": cpu_s(lambda: choose("european.csv")),
            "An FRC study, with its model": cpu_s(lambda: prepare_study(folder / "scenario.toml", {})),
        }


if __name__ == "__main__":
    measure(10)  # Late imports would flatter the ratio.
    small, large = map(measure, SIZES)
    print(f"{'Houses':30}{SIZES[0]:8,}{SIZES[1]:10,}")
    for case in small:
        print(f"{case:30}{small[case]:6.2f} s{large[case]:8.2f} s{large[case] / small[case]:6.1f} x")
    sys.exit(any(large[case] > WORST_RATIO * small[case] for case in small))
