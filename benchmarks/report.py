"""The report's size, and its time against that of the metrics, on synthetic run folders of NIST's size."""

import tempfile
import time
import tracemalloc
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.feeder.description import Feeder, houses_in
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.probes import standard_measurements
from gldcontrol.results.recorder import Recorder
from gldcontrol.results.report import write_report

LEVELS = {"air_temperature": 76, "temperature": 122, "state_of_charge": 0.5, "VA_Out": 900, "measured_real_power": 2000}
OWN = {"own_cooling_setpoint": 76.0, "own_heating_setpoint": 60.0, "own_tank_setpoint": 125.0}


def write_run(folder, houses, steps, *, tag="", seed=1, start="2017-07-06", status="complete", edit=None, **manifest):
    """Synthetic waves and noise, with no physics. `edit(step, readings, recorder, time_s)` may change a step."""
    zone, random = ZoneInfo("America/Denver"), np.random.default_rng(seed)
    start_s = int(datetime.fromisoformat(start).replace(tzinfo=zone).timestamp())
    rows = [("head", "meter", "", {"bustype": "SWING", "phases": "ABCN", "nominal_voltage": "7200"})]
    for name in (f"{tag}{number}" for number in range(houses)):
        rows += [(f"m{name}", "triplex_meter", "", {}), (f"h{name}", "house", f"m{name}", {})]
        rows += [(f"l{name}", "transformer", "", {"from": "head", "to": f"m{name}", "phases": "AS"})]
        rows += [(f"w{name}", "waterheater", f"h{name}", {}), (f"i{name}", "inverter", f"m{name}", {})]
        rows += [(f"b{name}", "battery", f"i{name}", {})]
    catalog = Catalog((name, kind, number, *rest) for number, (name, kind, *rest) in enumerate(rows))
    found = houses_in(catalog)
    measured = standard_measurements(Feeder(catalog))
    folder.mkdir(parents=True)
    manifest = {"name": folder.name, "scenario": {"seed": seed}} | manifest
    recorder = Recorder(folder, Clock(start_s, start_s + 60 * max(steps, 1), 60, zone), manifest)
    recorder.begin(catalog, found, measured, {"cooling_setpoint": list(found.house)})
    for step in range(steps + 1):
        time_s, readings = start_s + 60 * step, {}
        for prop, names in measured.items():
            wave = 1 + 0.02 * np.sin(step / 230 + seed) + 0.005 * random.standard_normal(len(names))
            if prop in OWN or "energy" in prop:
                readings[prop] = np.full(len(names), OWN.get(prop, 30.0 * step))
            else:
                readings[prop] = wave * (120 + 1j if "voltage" in prop else LEVELS.get(prop, 1))
        if edit:
            edit(step, readings, recorder, time_s)
        recorder.add("measurements", time_s, readings)
        if step < steps:
            recorder.add("commands", time_s, {"cooling_setpoint": 76 + random.random(houses)})
            recorder.add_rows("signals", time_s, {"real_time": 0.05 + step // 60 % 24 / 100})
    recorder.finish(status)
    return folder


def main():
    with tempfile.TemporaryDirectory() as scratch:
        runs = [write_run(Path(scratch, f"run-{seed}"), 523, 2880, seed=seed) for seed in range(12)]
        began = time.process_time()
        for run in runs:
            write_metrics(run)
        metrics_s = (time.process_time() - began) / len(runs)
        out = Path(scratch, "report.html")
        for count in (1, 2, 12):
            began = time.process_time()
            write_report(runs[:count], out)
            took_s = time.process_time() - began
            ratio = took_s / count / metrics_s
            print(f"{count:2} runs: {out.stat().st_size / 1e6:.1f} MB, {took_s:.1f} s, {ratio:.1f} times their metrics")
        tracemalloc.start()
        write_report(runs[:2], out)
        print(f"most memory held by Python and NumPy for 2 runs: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
