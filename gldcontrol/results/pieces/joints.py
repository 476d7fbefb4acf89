"""The readings on both sides of each joint.

A run's measurements have one row at a joint, which is the last of the earlier piece. The later piece has its own
readings of that instant, from which its first step began. The folder `joints/` keeps both, so that a change of state
at a joint can be told from a flow of energy.
"""

import shutil
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Floats
from gldcontrol.errors import InputError
from gldcontrol.results.columns import TIME, decode
from gldcontrol.results.folder import MEASUREMENTS, TABLES
from gldcontrol.results.parts import read_parts, write_parquet
from gldcontrol.results.pieces.layout import Stretch, joints_s
from gldcontrol.results.reader import Reader

JOINTS = "joints"


def write_joints(folder: Path, pieces: Mapping[str, Reader], layout: Sequence[Stretch]) -> None:
    """Store two rows of measurements for each joint: the earlier piece's, and then the later one's."""
    sides = [
        (side.piece, later.start_s - side.shift_s)
        for earlier, later in pairwise(layout)
        if not later.continues(earlier)
        for side in (earlier, later)
    ]
    rows = {name: _rows_at(run, {time_s for piece, time_s in sides if piece == name}) for name, run in pieces.items()}
    shutil.rmtree(folder / JOINTS, ignore_errors=True)
    if sides:
        (folder / JOINTS).mkdir()
        table = pa.concat_tables([rows[name][time_s] for name, time_s in sides], promote_options="permissive")
        write_parquet(table.combine_chunks(), folder / JOINTS / "000000.parquet")


def _rows_at(run: Reader, times_s: Collection[int]) -> dict[int, pa.Table]:
    """Read only those parts of the measurements in full that hold one of these times."""
    rows, folder = dict[int, pa.Table](), run.path / TABLES / MEASUREMENTS
    for number, times in enumerate(read_parts(folder, [TIME])):
        if (found := np.flatnonzero(np.isin(times[TIME].to_numpy(), list(times_s)))).size:
            part = next(read_parts(folder, first=number))
            rows |= {part[TIME][row].as_py(): part.take([row]) for row in found.tolist()}
    return rows


def at_joints(run: Reader, prop: str, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Return a real property as the earlier and as the later piece read it, each as joints by objects.

    It is NaN for an object whose reading was not recorded.
    """
    if not (count := len(joints_s(run.manifest))):
        return np.empty((0, len(names))), np.empty((0, len(names)))
    recorded = run.addresses(MEASUREMENTS).get(prop, [])
    part = next(read_parts(run.path / JOINTS, [TIME, prop]), None)
    if part is None or len(part) != 2 * count:
        raise InputError(f"{run.path / JOINTS} is missing or damaged: restore it from a copy")
    with_none = np.hstack([decode(part, prop, len(recorded)).real, np.full((len(part), 1), np.nan)])
    values = with_none[:, rows_of(names, recorded, absent=-1)]
    return values[::2], values[1::2]
