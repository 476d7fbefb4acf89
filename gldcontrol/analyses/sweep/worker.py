"""The task that a Dask worker runs.

Each case has a process of its own. Unlike a thread it can be stopped, and neither a crash nor a user's controller can
reach the worker or a later case.
"""

import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from distributed import get_worker

from gldcontrol.analyses.sweep.job import ERROR, INPUTS, JOB, RESULTS, ROOT, CaseJob, CaseOutcome
from gldcontrol.core.processes import start_python

_POLL_S = 0.1


def run_in_place(job: CaseJob, staging: str) -> CaseOutcome:
    """For a worker on the user's machine. A second try after a lost worker gets another folder."""
    return _run(job, Path(tempfile.mkdtemp(dir=staging)))


def run_from_parcel(job: CaseJob, parcel: bytes) -> CaseOutcome:
    if (ours := version("gldcontrol")) != job.version:
        return CaseOutcome(f"the worker has gldcontrol {ours}: install {job.version} there", "")
    with tempfile.TemporaryDirectory(dir=get_worker().local_directory, ignore_cleanup_errors=True) as name:
        work = Path(name).resolve()
        root = (work / INPUTS).as_posix()
        _unpack(parcel, root)
        outcome = _run(job, work)
        return CaseOutcome(outcome.error.replace(root, ""), outcome.folder, _zipped(Path(outcome.folder)))


def _run(job: CaseJob, work: Path) -> CaseOutcome:
    (work / JOB).write_bytes(pickle.dumps(job))
    worker, log = get_worker(), work / "output.log"
    key = worker.get_current_task()
    command = ["-m", "gldcontrol.analyses.sweep.child", str(work)]
    with (
        log.open("wb") as output,
        # A user's controller may be importable only through this worker's own path.
        start_python(command, search_path=sys.path, stdin=subprocess.PIPE, stdout=output, stderr=output) as child,
    ):
        # Leaving this block closes the child's input, which ends it.
        while child.poll() is None and (task := worker.state.tasks.get(key)) and task.state != "cancelled":
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_S)
    error = ""
    if (work / ERROR).exists():
        error = (work / ERROR).read_text("utf-8")
    elif child.returncode:
        last_words = log.read_text("utf-8", errors="replace").splitlines()[-3:]
        error = "\n  ".join([f"the case's process ended with status {child.returncode}", *last_words])
    return CaseOutcome(error, str(work / RESULTS / job.name))


def _unpack(parcel: bytes, root: str) -> None:
    with ZipFile(BytesIO(parcel)) as archive:
        for member in archive.infolist():
            path = Path(archive.extract(member, root))
            if member.comment:
                path.write_bytes(path.read_bytes().replace(ROOT.encode(), root.encode()))


def _zipped(folder: Path) -> bytes:
    if not folder.is_dir():
        return b""
    buffer = BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()
