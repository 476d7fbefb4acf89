"""The options of a file of meter data. Each resolves something that a file can leave unclear."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from gldcontrol.core.settings import TableFile
from gldcontrol.errors import InputError
from gldcontrol.formats.series.settings import ZoneName


class MeterFile(TableFile):
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """The unit of the readings, if the file does not tell: mean power, or energy in each interval."""
    cumulative: bool | None = None
    """Whether the readings are those of a register, which counts energy up."""
    interval_ending: bool | None = None
    """Whether a time marks the end of its interval."""
    timezone: ZoneName | None = None
    """The zone of times that name none, such as Europe/Berlin or EST5."""
    day_first: bool | None = None
    """Whether 7/6/2017 is in June."""
    column: str | None = None
    """The heading of the readings, or the channel that holds them, if several could be meant."""
    meter_column: str | None = None
    """The heading of the meters' numbers, if it is not a usual one."""
    duplicates: Literal["first", "last"] | None = None
    """Which to keep of two different readings for one meter and time."""


@dataclass(frozen=True)
class Request:
    """One reading of one file: what the user has said of it, and what the user is to be told."""

    file: MeterFile
    zone: tzinfo
    spelling: str
    notes: list[str] = field(default_factory=list)

    def setting(self, name: str) -> str:
        """Return a setting's name as the user writes it, in a scenario or on the command line."""
        return self.spelling.format(name.replace("_", "-") if self.spelling.startswith("--") else name)

    def error(self, problem: str, place: str = "") -> InputError:
        return InputError(f"{self.file.file}{place and ', '}{place}: {problem}")
