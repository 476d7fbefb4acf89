"""What a run's manifest says of its inputs."""

import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gldcontrol.results.folder import BASELINE, sha256
from gldcontrol.runner.study import Study


def provenance(study: Study) -> dict[str, Any]:
    versions = {name: version(name) for name in ("gldcontrol", "numpy")} | {"python": platform.python_version()}
    files = _input_files(study)
    return {
        "name": BASELINE if study.is_baseline else study.path.stem,
        "scenario": study.resolved_scenario(),
        "asked": {"overrides": dict(study.overrides)},
        "versions": versions,
        "inputs": {str(path): sha256(path) for path in files},
        "synthetic_inputs": [str(path) for path in files if _says_synthetic(path)],
    }


def _input_files(study: Study) -> list[Path]:
    named = _paths_in(
        [study.scenario, *([enrolment.settings, enrolment.code] for enrolment in study.controllers.enrolments.values())]
    )
    return [path for path in dict.fromkeys([study.path, *study.simulator.overview.files, *named]) if path.is_file()]


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | dict):
        yield from _paths_in(list(dict(value).values()))
    elif isinstance(value, list):
        for item in value:
            yield from _paths_in(item)


def _says_synthetic(path: Path) -> bool:
    """Whether a file opens with the comment that generated models, weather and prices have."""
    with path.open("rb") as file:
        return file.read(16).startswith((b"// Synthetic ", b"# Synthetic "))
