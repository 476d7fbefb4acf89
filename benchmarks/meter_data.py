"""Memory and time to read a year of 2,000 meters at 15 minutes.

    python benchmarks/meter_data.py [--meters 2000] [--folder DIR]

The data is synthetic, in local time across both changes of the clocks. Each file is read once in a process of its own,
and each reading is compared with what was written. Nothing is tuned here. The long CSV file takes 2.3 GB of disk.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from publish import Row, show, store

from gldcontrol.formats.meters.reading import read_meters
from gldcontrol.formats.meters.settings import MeterFile

ZONE = ZoneInfo("America/New_York")
PUBLISHED_METERS = 2000
TIMES = pd.date_range("2025-01-01", "2026-01-01", freq="15min", tz=ZONE, inclusive="left")
LABELS = pa.array(TIMES.strftime("%Y-%m-%d %H:%M"), pa.string())
KWH_TEXTS = pa.array([f"{wh / 1000:.3f}" for wh in range(2000)])
FILES = {"long.csv": "long CSV", "wide.csv": "wide CSV", "long.parquet": "long Parquet with imports and exports"}


def imports_wh(meter: int) -> np.ndarray:
    return np.random.default_rng(meter).integers(0, 2000, len(TIMES), np.int16)


def tables(name: str, meters: int) -> Iterator[pa.Table]:
    if name == "wide.csv":
        every_wh = [imports_wh(meter) for meter in range(meters)]
        for rows in np.array_split(np.arange(len(TIMES)), 12):
            columns = {f"{meter:07}": KWH_TEXTS.take(wh[rows]) for meter, wh in enumerate(every_wh)}
            yield pa.table({"start": LABELS.take(rows)} | columns)
        return
    for meter in range(meters):
        columns, wh = {"meter": pa.repeat(f"{meter:07}", len(TIMES)), "start": LABELS}, imports_wh(meter)
        if name == "long.csv":
            yield pa.table(columns | {"kWh": KWH_TEXTS.take(wh)})
        else:
            yield pa.table(columns | {"import kWh": (wh + wh[::-1]) / 1000, "export kWh": wh[::-1] / 1000})


def write(path: Path, meters: int) -> None:
    parts = tables(path.name, meters)
    first = next(parts)
    if path.suffix == ".csv":
        writer = pyarrow.csv.CSVWriter(path, first.schema, write_options=pyarrow.csv.WriteOptions(quoting_style="none"))
    else:
        writer = pyarrow.parquet.ParquetWriter(path, first.schema)
    with writer:
        writer.write(first)
        for table in parts:
            writer.write(table)


def read(path: Path) -> dict[str, float]:
    began_s = time.process_time()
    data = read_meters(MeterFile(file=path, unit="kWh"), ZONE)
    cpu_s = time.process_time() - began_s
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    errors_wh = (
        np.abs(kw * 250 - imports_wh(int(meter))).max() for meter, kw in zip(data.meters, data.kw.T, strict=True)
    )
    return {"gb": peak_bytes / 1e9, "cpu_s": cpu_s, "error_wh": float(np.max(list(errors_wh)))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=PUBLISHED_METERS)
    parser.add_argument("--folder", help="where to put the files while they are read")
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.read:
        print(json.dumps(read(options.read)))
        return
    measured = []
    for name in FILES:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            write(Path(folder, name), options.meters)
            reply = subprocess.check_output([sys.executable, __file__, "--read", str(Path(folder, name))])
            measured.append(json.loads(reply))
            print(name, measured[-1], flush=True)
    cases = "; ".join(FILES.values())
    rows = [
        Row("Peak memory of the process, GB", [each["gb"] for each in measured], cases, False, 2, at_most=2),
        Row("Processor time, s", [each["cpu_s"] for each in measured], cases, False, 0),
        Row("Largest error of any reading, Wh", [each["error_wh"] for each in measured], cases, False, 4),
    ]
    show(rows)
    if options.meters == PUBLISHED_METERS:
        method = (
            "A synthetic year of 2,000 meters at 15 minutes, which is 70 million intervals, in local time across both"
            " changes of the clocks. Each file is read once, and every reading is compared with what was written."
        )
        store("meter_data", "Reading meter data", "python benchmarks/meter_data.py", method, rows)


if __name__ == "__main__":
    main()
