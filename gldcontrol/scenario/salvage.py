"""Reading as much of a scenario as is sound, so that one bad key does not hide the other problems."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import create_model

from gldcontrol.core.settings import Settings
from gldcontrol.core.validation import salvaged, validated
from gldcontrol.errors import InputError
from gldcontrol.scenario.file import read_tables
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import Scenario, SimulatorSettings, scenario_schema


def sound_scenario(path: Path, overrides: Mapping[str, Any], problems: Problems) -> Scenario:
    """Bad keys are noted as lost and take their defaults. If `simulator` is lost, the scenario has None there."""
    tables = read_tables(path, overrides)
    try:
        return validated(scenario_schema(), tables, path.parent)
    except InputError as error:
        problems.note(error, path)
    fields: dict[str, Any] = {name: (field.annotation, field) for name, field in scenario_schema().model_fields.items()}
    fields["simulator"] = (SimulatorSettings | None, None)
    parts, lost = salvaged(create_model("Parts", __base__=Settings, **fields), tables, path.parent, depth=2)
    assert parts is not None  # No part is required.
    values = dict(parts)
    problems.lost_keys |= lost
    if problems.touch("tariff"):
        values["tariff"] = None
    elif values["simulator"] or values["feeders"]:
        with problems.noting(path):  # The rules between tables apply only once each table is sound.
            validated(scenario_schema(), values, path.parent)
    return scenario_schema().model_construct(parts.model_fields_set, **values)
