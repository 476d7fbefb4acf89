"""The `[weather]` table. All but `file` resolve something that a plain table can leave unclear."""

from typing import Literal

from pydantic import Field

from gldcontrol.core.settings import TableFile
from gldcontrol.formats.series.settings import ZoneName


class WeatherFile(TableFile):
    time_column: str | int | None = None
    """The heading or number of a plain table's column of times, if it has several that disagree."""
    timezone: ZoneName | None = None
    """The zone of the times of a plain table, NASA POWER or PVGIS, if the file names none."""
    day_first: bool | None = None
    """Whether 7/6/2017 is in June."""
    interval_ending: bool | None = None
    """Whether a plain table's time marks the end of its interval."""
    hold: bool | None = None
    """Whether a plain table's value holds over any gap."""
    temperature_unit: Literal["degF", "degC"] | None = None
    """The unit of a plain table's temperature, if its heading does not say."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north. By default, the place of the model's own weather."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east."""
