"""Do the shipped markets keep their limits on other days than the one on which they were set up?

    python benchmarks/market_examples.py

The examples were tuned on their own day, 7 July. The five days after it are the published ones.
"""

import tempfile
import tomllib
from datetime import timedelta
from pathlib import Path

from publish import Row, show, store

import gldcontrol

MARKETS = Path(__file__).parents[1] / "configs" / "market"
EXAMPLES = ("ramp", "double-ramp", "water-heater", "sellers", "one-minute")
DAYS_LATER = range(1, 6)
METHOD = (
    "Each example in `configs/market/` that has a limit runs on its twelve synthetic houses, at its own hours. The"
    " figure is `market.max_overload_percent`: the most by which a period's mean load at the substation's meter passed"
    " the limit."
)


def overload_percent(example: str, days_later: int) -> float:
    scenario = MARKETS / f"{example}.toml"
    span = tomllib.loads(scenario.read_text("utf-8"))["time"]
    overrides = {f"time.{key}": (span[key] + timedelta(days=days_later)).isoformat() for key in ("start", "stop")}
    with tempfile.TemporaryDirectory() as folder:
        run = gldcontrol.run(scenario, Path(folder) / "run", overrides=overrides, progress=False)
        return run.metrics["market"]["max_overload_percent"]


if __name__ == "__main__":
    rows = [
        Row(
            f"`{example}.toml`: worst overload, %",
            [overload_percent(example, days) for days in DAYS_LATER],
            "8 to 12 July",
            is_draft=False,
            decimals=2,
            at_most=0,
        )
        for example in EXAMPLES
    ]
    show(rows)
    store("market_examples", "Limits of the markets", "python benchmarks/market_examples.py", METHOD, rows)
