"""Reading a file of meter data."""

from datetime import tzinfo
from pathlib import Path

import numpy as np

from gldcontrol.errors import InputError
from gldcontrol.formats.meters.data import MeterData
from gldcontrol.formats.meters.settings import MeterFile
from gldcontrol.formats.tables import read_table
from gldcontrol.formats.times import parse_label


def read_meters(source: Path | MeterFile, zone: tzinfo, spelling: str = "meters.{}") -> MeterData:
    """Read meter data. `zone` is that of times that name none, and `spelling` how the user writes a setting."""
    file = MeterFile.model_construct(file=source) if isinstance(source, Path) else source
    table = read_table(file)
    times_s = np.array([parse_label(cell, zone) for cell in table.columns[table.find("time") or 0]])
    interval_s = int(np.diff(np.unique(times_s)).min())
    rows = (times_s - times_s.min()) // interval_s
    meter, values = table.find("meter"), table.find("kw", "kwh")
    unit = file.unit or (None if values is None else {"kw": "kW", "kwh": "kWh"}[table.keys[values]])
    if unit not in ("kW", "kWh"):
        raise InputError(f"{file.file}: the unit is not stated: set {spelling.format('unit')} to kW or kWh")
    if meter is None or values is None:
        meters = table.header[1:]
        kw = np.full((rows.max() + 1, len(meters)), np.nan, np.float32)
        kw[rows] = np.transpose([table.numbers(c + 1, "a reading", optional=True) for c in range(len(meters))])
    else:
        names, columns = np.unique(table.columns[meter], return_inverse=True)
        meters = names.tolist()
        kw = np.full((rows.max() + 1, len(meters)), np.nan, np.float32)
        kw[rows, columns] = table.numbers(values, "a reading", optional=True)
    kw *= 3600 / interval_s if unit == "kWh" else 1
    return MeterData(tuple(meters), int(times_s.min()), interval_s, kw, notes=(table.description,))
