"""The TE Challenge's shipped examples beside PNNL's results (NIST SP 1900-603, section 2.4).

python benchmarks/te_challenge.py
"""

import tempfile
from pathlib import Path

from publish import Row, show, store

import gldcontrol

CONFIGS = Path(__file__).parents[1] / "configs/te-challenge"
FIGURES = {
    "meter-hours outside range B": ("voltage", "hours_outside_range_b"),
    "tap changes": ("regulators", "actuations"),
    "PV, kWh": ("pv", "energy_kwh"),
    "peak, kW": ("feeder", "peak_kw"),
}
PNNL = {
    "1-sunny": (),
    "2-storm": (797, 388),
    "3-time-of-use": (574, 401),
    "4-transactive": (),
    "volt-watt": (553, 394),
    "precool": (464, 460),
    "volt-var": (233, 222),
}
"""For each example, the first two of `FIGURES` as the report gives them."""
METHOD = """
These are single days of [one small feeder](te-challenge.md), whose model is solved every 60 s. The paper's figures are
for 1,977 houses on the IEEE 8500 feeder, and ours are for 36, so compare the changes from one scenario to the next.
"""


def main():
    rows = []
    for name, reported in PNNL.items():
        with tempfile.TemporaryDirectory() as folder:
            metrics = gldcontrol.run(CONFIGS / f"{name}.toml", folder, progress=False).metrics
        paper = dict(zip(FIGURES, map(str, reported), strict=False))
        rows += [
            Row(f"{name}: {title}", [metrics[group][key]], "seed 1", False, decimals=0, paper=paper.get(title, ""))
            for title, (group, key) in FIGURES.items()
        ]
        if (overload := metrics.get("market", {}).get("max_overload_percent")) is not None:
            rows.append(Row(f"{name}: the worst period's import beyond the limit, %", [overload], "seed 1", False))
    show(rows)
    store("te_challenge", "The TE Challenge's examples", "python benchmarks/te_challenge.py", METHOD, rows)


if __name__ == "__main__":
    main()
