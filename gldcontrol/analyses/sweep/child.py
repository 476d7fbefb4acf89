"""The process that runs one case. It ends when its input closes, which happens however the worker ends."""

import os
import pickle
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from gldcontrol.analyses.sweep.job import ERROR, INPUTS, JOB, RESULTS, ROOT, CaseJob
from gldcontrol.core.processes import die_with_parent
from gldcontrol.core.settings import with_strings
from gldcontrol.errors import GldcontrolError


def main(work: Path) -> None:
    die_with_parent()  # Nobody would be left to take the results, and the engine follows in the same way.
    job: CaseJob = pickle.loads((work / JOB).read_bytes())
    try:
        _run(job, work / INPUTS, work / RESULTS / job.name)
    except (GldcontrolError, OSError) as error:
        (work / ERROR).write_text(str(error), "utf-8", errors="replace")


def _run(job: CaseJob, root: Path, out: Path) -> None:
    from gldcontrol.results.folder import MANIFEST, sha256
    from gldcontrol.results.report import REPORT, write_report
    from gldcontrol.runner.study.prepare import prepare_study
    from gldcontrol.runner.whole_run import run_study

    def here(text: str) -> str:
        return text.replace(ROOT, root.as_posix())

    os.environ.update(with_strings(job.environment, here))
    # A model in which names were replaced has another digest than the user's file.
    files = {Path(here(place)): digest for place, digest in job.digests.items()}
    manifests = [path for path in files if path.name == MANIFEST]
    _replace_in(manifests, {digest: sha256(path) for path, digest in files.items() if manifests})
    users_terms = {sha256(path): digest for path, digest in files.items()} | {root.as_posix(): ""}
    try:
        study = prepare_study(Path(here(job.scenario)), with_strings(job.overrides, here))
        run_study(study, out, progress=False, warm_engines=job.warm_engines)
    finally:
        if files:
            written = (f"**/{name}" for name in (MANIFEST, "engine.log", "inputs/model.json", "inputs/model.glm"))
            _replace_in([path for pattern in written for path in out.glob(pattern)], users_terms)
    if files and (out / REPORT).exists():
        with suppress(GldcontrolError):
            write_report([out], out / REPORT)


def _replace_in(paths: Iterable[Path], replacements: Mapping[str, str]) -> None:
    for path in paths:
        content = path.read_bytes()
        for old, new in replacements.items():
            if old != new:
                content = content.replace(old.encode(), new.encode())
        path.write_bytes(content)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
