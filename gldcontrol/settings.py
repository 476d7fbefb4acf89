"""Building blocks of the scenario's tables."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Settings(BaseModel):
    """A table of the scenario. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    found = (folder / path.expanduser()).resolve()
    if not found.exists():
        raise ValueError(f"{found} does not exist")
    return found


InputPath = Annotated[Path, AfterValidator(_beside_scenario)]
"""A file or folder that must exist, relative to the scenario file."""


class ControllerSettings(Settings):
    """The keys that every controller's table has."""

    kind: str = ""
    houses: InputPath | None = None
