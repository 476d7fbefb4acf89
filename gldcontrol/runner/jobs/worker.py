"""The task that a Dask worker runs. Each job has a process of its own, so that none can reach a later one."""

import tempfile
from dataclasses import replace
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from distributed import get_worker

from gldcontrol.runner.jobs.job import INPUTS, RESULTS, ROOT, Job, Outcome
from gldcontrol.runner.jobs.process import run_jobs


def run_in_place(job: Job, staging: str) -> Outcome:
    """For a worker on the user's machine. A second try after a lost worker gets another folder."""
    return _run(job, Path(tempfile.mkdtemp(dir=staging)))


def run_from_parcel(job: Job, parcel: bytes) -> Outcome:
    if (ours := version("gldcontrol")) != job.version:
        return Outcome(f"the worker has gldcontrol {ours}: install {job.version} there", "")
    with tempfile.TemporaryDirectory(dir=get_worker().local_directory, ignore_cleanup_errors=True) as name:
        work = Path(name).resolve()
        root = (work / INPUTS).as_posix()
        _unpack(parcel, root)
        outcome = _run(job, work)
        return replace(outcome, error=outcome.error.replace(root, ""), archive=_zipped(Path(outcome.folder)))


def _run(job: Job, work: Path) -> Outcome:
    worker = get_worker()
    key = worker.get_current_task()

    def is_wanted() -> bool:
        return (task := worker.state.tasks.get(key)) is not None and task.state != "cancelled"

    outcomes = [outcome for _, outcome in run_jobs({work: job}, work, 1, is_wanted)]
    return outcomes[0] if outcomes else Outcome("it was cancelled", str(work / RESULTS / job.name))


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
