"""Time the reading of synthetic five-minute prices. Exits with 1 if ten times the rows cost over 15 times the time."""

import sys
import tempfile
import time
import timeit
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from gldcontrol.formats.prices import read_prices

ZONE = ZoneInfo("America/New_York")
YEAR_ROWS = 365 * 288
TARGET_RATIO = 15
SPELLINGS = {"ISO 8601 with offset": "%Y-%m-%dT%H:%M:%S%z", "US, local time": "%m/%d/%Y %I:%M %p"}


def reading_s(path: Path, spelling: str, rows: int) -> float:
    start_s = datetime(2025, 1, 1, tzinfo=ZONE).timestamp()
    lines = (f"{datetime.fromtimestamp(start_s + 300 * n, ZONE):{spelling}},{n % 9973 / 100}\n" for n in range(rows))
    path.write_text("Time,Price ($/MWh)\n" + "".join(lines))
    # CPU time, so that other programs on the machine do not count.
    runs = timeit.repeat(
        lambda: read_prices(path, ZONE, "real-time price"), timer=time.process_time, number=1, repeat=2
    )
    return min(runs)


if __name__ == "__main__":
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, spelling in SPELLINGS.items():
            tenth_s, year_s = (reading_s(Path(folder, "p.csv"), spelling, n) for n in (YEAR_ROWS // 10, YEAR_ROWS))
            ratios.append(year_s / tenth_s)
            print(f"{name:24}{year_s:5.2f} s for a year, {ratios[-1]:4.1f} x a tenth of it")
    sys.exit(max(ratios) > TARGET_RATIO)
