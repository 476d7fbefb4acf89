"""The studies of version 1. Scores compare only within one version, so any change to a study needs a new one."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gldcontrol.errors import InputError
from gldcontrol.generate.spec import FeederSpec, PrimarySettings
from gldcontrol.generate.study import StudyLayout, study_files

VERSION = 1
SCENARIO = "suite.toml"
_EV_RANGE = re.compile(r" mileage_classification [^;]*;")
_log = logging.getLogger("gldcontrol")


class Form(NamedTuple):
    name: str
    houses: int
    step_s: int
    draft: bool
    seeds: int


FULL = Form("full", houses=48, step_s=60, draft=False, seeds=5)
QUICK = Form("quick", houses=12, step_s=300, draft=True, seeds=2)


class SuiteStudy(NamedTuple):
    """The first day of a generated week. The form gives the number of houses."""

    feeder: FeederSpec
    tariff: dict[str, Any]


_REAL_TIME = {"price": "real_time"}
_EVENING, _MORNING = ({"price": 0.25, "hours": hours} for hours in ([16, 21], [6, 9]))
STUDIES = {
    "summer": SuiteStudy(FeederSpec(1), _REAL_TIME),
    "winter": SuiteStudy(FeederSpec(1, season="winter"), _REAL_TIME),
    "solar": SuiteStudy(
        FeederSpec(1, pv_share=1), {"price": 0.08, "export_price": 0.03, "periods": {"evening": _EVENING}}
    ),
    "congested": SuiteStudy(
        FeederSpec(1, pv_share=0.2, ev_share=0.5, season="winter", network=PrimarySettings(source_ohm=0.1 + 1.2j)),
        {"price": 0.08, "periods": {"morning": _MORNING, "evening": _EVENING}},
    ),
}


def files(form: Form, study: str, seed: int) -> dict[str, str]:
    """The text of a study's model, weather and prices, by their paths in the benchmark's folder."""
    layout, feeder = StudyLayout(), replace(STUDIES[study].feeder, houses=form.houses, seed=seed)
    texts = study_files(feeder, layout)
    return {f"{_place(study, seed)}/{name}": texts[name] for name in layout if not name.endswith(".toml")}


def overrides(study: str, seed: int) -> dict[str, Any]:
    """What makes the suite's scenario that of one study."""
    layout, place, tariff = StudyLayout(), _place(study, seed), STUDIES[study].tariff
    wholesale = {"day_ahead": f"{place}/{layout.day_ahead}", "real_time": f"{place}/{layout.real_time}"}
    prices = wholesale if tariff is _REAL_TIME else {"day_ahead": "tariff"}
    return {"seed": seed, "simulator.model": f"{place}/{layout.model}", "prices": prices, "tariff": tariff}


def write_suite(folder: Path, form: Form, studies: list[str], seeds: int) -> Path:
    """Returns the scenario. A folder that has an earlier benchmark of this form and version is used again."""
    texts: dict[str, str] = {}
    for study in studies:
        for seed in range(1, seeds + 1):
            texts |= files(form, study, seed)
    kept = [name for name, text in texts.items() if _is_from_release_2(folder / name, text)]
    if any(_EV_RANGE.search(texts[name]) for name in kept):
        _log.warning(
            f"{folder} keeps the EVs of release 2, which use far too much energy: for the corrected congested study,"
            " choose a new folder with --out"
        )
    return write_folder(folder, _scenario(form), {name: text for name, text in texts.items() if name not in kept})


def _is_from_release_2(file: Path, text: str) -> bool:
    """That release stated a design temperature, which the engine ignores, and did not state the cars' range."""
    released = _EV_RANGE.sub("", text).replace(" over_sizing", " cooling_design_temperature 108; over_sizing")
    return released != text and file.is_file() and file.read_bytes() == released.encode()


def write_folder(folder: Path, scenario: str, contents: Mapping[str, str | Path]) -> Path:
    """Write the scenario of any version, and write or copy its studies' files. Return the scenario's path."""
    path = folder / SCENARIO
    if path.is_file() and path.read_text("utf-8", errors="replace") != scenario:
        raise InputError(f"{folder} holds another form or version of the benchmark: choose another folder with --out")
    if not path.is_file() and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is neither empty nor a benchmark: choose another folder with --out")
    for name, content in {SCENARIO: scenario, **contents}.items():
        data = content.read_bytes() if isinstance(content, Path) else content.encode()
        if not (file := folder / name).is_file():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
        elif file.read_bytes() != data:
            raise InputError(f"{file} is not the suite's own file: remove it, or choose another folder with --out")
    return path


def _place(study: str, seed: int) -> str:
    return f"studies/{study}-{seed}"


def _scenario(form: Form) -> str:
    return (
        f"# The {form.name} form of benchmark suite {VERSION}. Each run adds a model, prices and controllers.\n"
        f"[time]\nstep = {form.step_s}\n\n[simulator]\nfast = true\ndraft = {str(form.draft).lower()}\n"
    )
