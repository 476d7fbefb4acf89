"""Checking each case where the user is, and finding all that it depends on."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gldcontrol.analyses.sweep.grid import SweepCase
from gldcontrol.errors import InputError
from gldcontrol.formats.text import read_text
from gldcontrol.formats.wire import TOKEN_VARIABLE
from gldcontrol.glm.preprocess import Source, flatten
from gldcontrol.results.folder import sha256
from gldcontrol.runner.provenance import provenance
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.scenario.file import read_scenario, read_tables
from gldcontrol.scenario.schema import tables_that_run_once

_IF_EXISTS = re.compile(r'^\s*#ifexist\s+"?([^"\r\n]+)', re.MULTILINE)


@dataclass(frozen=True)
class CaseInputs:
    inputs: dict[str, str]
    """The files that the manifest will list, with their digests."""
    other_files: dict[str, str]
    """Likewise for those that count without being listed, such as an earlier baseline's."""
    models: list[Source]
    environment: dict[str, str]
    """The variables that the models read."""

    @property
    def files(self) -> dict[str, str]:
        return self.inputs | self.other_files


def plan_case(scenario: Path, case: SweepCase) -> CaseInputs:
    """Raises what `check` would."""
    study = prepare_study(scenario, case.overrides)
    with closing(study.simulator):
        inputs = provenance(study)["inputs"]
    models = [
        _outline(source.model, source.macros | source.globals)
        for source in study.scenario.sources.values()
        if source.model
    ]
    others = [path for model in models for path in _tested_for(model)]
    if baseline := study.scenario.baseline:
        others += [path for path in sorted(baseline.run.rglob("*")) if path.is_file()]
    names = {name for model in models for name in (*model.mentioned, "GLPATH")} - {TOKEN_VARIABLE}
    environment = {name: os.environ[name] for name in sorted(names) if name in os.environ}
    return CaseInputs(inputs, {str(path): sha256(path) for path in others}, models, environment)


def fingerprint(scenario: Path, case: SweepCase, files: Mapping[str, str], environment: Mapping[str, str]) -> str:
    """Differs whenever the case's results may."""
    facts = [version("gldcontrol"), read_tables(scenario, case.overrides), sorted(files.items()), environment]
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def servers_of(scenario: Path, case: SweepCase) -> list[tuple[Any, ...]]:
    """The running servers that a case drives, each spelled in one way. A case with a bad value drives none."""
    with suppress(InputError):
        urls = [urlsplit(s.url) for s in read_scenario(scenario, case.overrides).sources.values() if s.url]
        return [
            (
                "127.0.0.1" if url.hostname in ("localhost", "::1") else url.hostname,
                url.port or (443 if url.scheme == "https" else 80),
                url.path.rstrip("/"),
            )
            for url in urls
        ]
    return []


def refuse_shared_servers(scenario: Path, cases: Sequence[SweepCase]) -> None:
    users: dict[tuple[Any, ...], SweepCase] = {}
    for case in cases if len(cases) > 1 else ():
        if outside := _outside(scenario, case):
            raise InputError(f"the cases would share what [{outside}] connects to: run each with `gldcontrol run`")
        for server in servers_of(scenario, case):
            if (first := users.setdefault(server, case)) is not case:
                raise InputError(
                    f"the cases {first.name} and {case.name} would share the server at {server[0]}:{server[1]},"
                    " which runs only once: set simulator.model, or give each case its own simulator.url"
                )


def _outside(scenario: Path, case: SweepCase) -> str:
    with suppress(InputError):
        return next((key for key in tables_that_run_once() if key in read_tables(scenario, case.overrides)), "")
    return ""


def _outline(path: Path, pinned: Mapping[str, str]) -> Source:
    """A model without its text, which is large."""
    source = flatten(path, pinned)
    return Source(path, files=source.files, mentioned=source.mentioned)


def _tested_for(model: Source) -> Iterator[Path]:
    for file in model.files:
        yield from filter(None, (model.find(name.strip(), file) for name in _IF_EXISTS.findall(read_text(file))))
