"""Keeping only some rows of a finished run's series. Its metrics have been worked out from all of them."""

from pathlib import Path

from gldcontrol.errors import RunError
from gldcontrol.results.folder import MANIFEST, TABLES, THINNED_TABLES, write_json
from gldcontrol.results.parts import rewrite_parts
from gldcontrol.results.reader import Reader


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
            for table in THINNED_TABLES:
                rewrite_parts(folder / TABLES / table, Reader(folder).on_the_steps)
            manifest["thinned"]["done"] = True
            write_json(folder / MANIFEST, manifest)
    except OSError as error:
        raise RunError(f"{folder}: cannot thin the series ({error.strerror or error}): resume the run") from error
    for inner in folder.glob(f"*/{MANIFEST}"):
        if (inner.parent / TABLES).is_dir():
            thin(inner.parent, every_s)
