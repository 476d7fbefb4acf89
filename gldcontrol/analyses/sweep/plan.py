"""Checking each case where the user is, and finding all that it depends on."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gldcontrol.analyses.sweep.grid import SweepCase
from gldcontrol.errors import GldcontrolError, InputError
from gldcontrol.runner.jobs.inputs import StudyInputs, inputs_of
from gldcontrol.runner.pieces.planners import plan_of
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.scenario.file import read_scenario, read_tables
from gldcontrol.scenario.schema import tables_that_run_once


def plan_case(scenario: Path, case: SweepCase) -> StudyInputs:
    """Raises what `check` would."""
    study = prepare_study(scenario, case.overrides)
    with closing(study.simulator):
        plan_of(study)
        return inputs_of(study)


def without_repeats(scenario: Path, cases: Sequence[SweepCase]) -> list[SweepCase]:
    """Return only the baselines of a sweep over seeds if no case has a controller, for each would repeat its own.

    That holds only for a feature that is studied alone. Any other sweep keeps the cases and files that are promised.
    """
    settings = {
        repr({key: value for key, value in case.overrides.items() if key != "seed"}): case
        for case in cases
        if case.baseline
    }
    for case in settings.values():
        try:
            study = prepare_study(scenario, case.overrides)
        except (GldcontrolError, OSError):
            return list(cases)  # The check of each case will tell what is wrong.
        study.simulator.close()
        is_controlled = study.controllers.enrolments or study.scenario.controllers or study.scenario.baseline_controller
        if is_controlled or not any(extension.IS_STUDIED_ALONE for extension in study.extensions.values()):
            return list(cases)
    return [case for case in cases if not case.baseline]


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
