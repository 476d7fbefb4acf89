"""What a worker is told, and what it answers."""

from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

ROOT = "<gldcontrol-root>"
"""Stands for the folder in which a worker lays out the user's files."""
INPUTS, RESULTS, JOB, ERROR = "inputs", "results", "job.pickle", "error.txt"
"""The names in a job's working folder."""


@dataclass(frozen=True)
class CaseJob:
    name: str
    scenario: str
    overrides: dict[str, Any]
    environment: dict[str, str] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    """Of the user's own files, by their place on the worker. Empty if the worker reads them where they are."""
    warm_engines: Any = None
    """The `WarmEnginePool` that the cases share, if the workers are on the user's machine."""
    version: str = field(default_factory=lambda: version("gldcontrol"))


@dataclass(frozen=True)
class CaseOutcome:
    error: str
    folder: str
    """Where the worker wrote the run, if it began."""
    archive: bytes = b""
    """That folder as a zip, from a worker that does not share our disk."""
