"""Running a job in a process of its own.

Unlike a thread it can be stopped, and neither a crash nor a user's controller can reach whoever waits for it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from gldcontrol.core.processes import start_python
from gldcontrol.errors import InputError
from gldcontrol.runner.jobs.job import ERROR, JOB, REFUSAL, RESULTS, Job, Outcome

_POLL_S = 0.1


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def require_cluster(what: str, workers: int | None, scheduler: str | None) -> None:
    """Raise InputError unless Dask can be used with these arguments."""
    if workers and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both: a cluster has its own workers")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    if not all(map(find_spec, ("dask", "distributed", "locket"))):
        raise InputError(f"{what} needs Dask: install it with pip install 'gldcontrol[dask]'")


def run_job(job: Job, work: Path, is_wanted: Callable[[], bool]) -> Outcome:
    """Run a job in the folder `work`, and end it early once it is no longer wanted."""
    (work / JOB).write_bytes(pickle.dumps(job))
    log, folder = work / "output.log", str(work / RESULTS / job.name)
    command = ["-m", "gldcontrol.runner.jobs.child", str(work)]
    with (
        log.open("wb") as output,
        # A user's controller may be importable only through this process's own path.
        start_python(command, search_path=sys.path, stdin=subprocess.PIPE, stdout=output, stderr=output) as child,
    ):
        # Leaving this block closes the child's input, which ends it.
        while child.poll() is None and is_wanted():
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_S)
    for name in (ERROR, REFUSAL):
        if (work / name).exists():
            return Outcome((work / name).read_text("utf-8"), folder, is_refusal=name == REFUSAL)
    if child.returncode:
        last_words = log.read_text("utf-8", errors="replace").splitlines()[-3:]
        what = "piece" if job.is_piece else "case"
        return Outcome("\n  ".join([f"the {what}'s process ended with status {child.returncode}", *last_words]), folder)
    return Outcome("", folder)
