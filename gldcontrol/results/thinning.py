"""Keeping only some rows of a finished run's series. Its metrics have been worked out from all of them.

The steps' statistics are not picked but joined, so that each longer step keeps its true mean and extremes.
"""

import shutil
from pathlib import Path

import numpy as np

from gldcontrol.core.addresses import Values
from gldcontrol.core.within import cells, joining_rule
from gldcontrol.errors import RunError
from gldcontrol.results.columns import FlatEncoder
from gldcontrol.results.folder import MANIFEST, TABLES, THINNED_TABLES, WITHIN, write_json
from gldcontrol.results.parts import PartWriter, rewrite_parts
from gldcontrol.results.pieces.layout import PIECES
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import is_double


def thin(folder: Path, every_s: int) -> None:
    """Thin a run, and then the runs within it. The manifest changes first, so a reader never sees a mixture."""
    run = Reader(folder)
    manifest, step_s = run.manifest, run.clock.step_s
    try:
        if every_s > step_s:
            manifest["thinned"] = {"from_step_s": step_s, "done": False}
            manifest["time"]["step_s"] = every_s
            manifest["steps_done"] = manifest["steps_done"] * step_s // every_s
            write_json(folder / MANIFEST, manifest)
        if not manifest.get("thinned", {}).get("done", True):
            for day in (folder / PIECES).glob(f"*/{MANIFEST}") if run.is_estimate else ():
                thin(day.parent, every_s)
            for table in THINNED_TABLES:
                rewrite_parts(folder / TABLES / table, Reader(folder).on_the_steps)
            _thin_statistics(Reader(folder))
            manifest["thinned"]["done"] = True
            write_json(folder / MANIFEST, manifest)
    except OSError as error:
        raise RunError(f"{folder}: cannot thin the series ({error.strerror or error}): resume the run") from error
    for inner in folder.glob(f"*/{MANIFEST}"):
        if (inner.parent / TABLES).is_dir() or (inner.parent / PIECES).is_dir():
            thin(inner.parent, every_s)


def _thin_statistics(run: Reader) -> None:
    """Write the joined table beside the run's tables, and swap it in. After a crash this can simply be done again."""
    table, draft, old = run.path / TABLES / WITHIN, run.path / f".{WITHIN}.new", run.path / f".{WITHIN}.old"
    if table.is_dir():
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
        draft.mkdir()
        _write_joined(run, PartWriter(draft))
        table.rename(old)
    if draft.is_dir():
        draft.rename(table)
    shutil.rmtree(old, ignore_errors=True)


def _write_joined(run: Reader, writer: PartWriter) -> None:
    columns = run.addresses(WITHIN)
    encoder = FlatEncoder(columns, is_double)
    is_mean = np.array([column.endswith(".mean") for column, _ in cells(columns)])
    so_far: Values = {}
    steps = 0
    for times_s, blocks in run.chunks(WITHIN):
        for row, time_s in enumerate(times_s.tolist()):
            so_far = {
                column: joining_rule(column)(so_far[column], block[row]) if steps else block[row]
                for column, block in blocks.items()
            }
            steps += 1
            if (time_s - run.clock.start_s) % run.clock.step_s == 0:
                values = np.concatenate(list(so_far.values())) / np.where(is_mean, steps, 1)
                writer.append(encoder.encode(time_s, values))
                steps = 0
    writer.compact()
