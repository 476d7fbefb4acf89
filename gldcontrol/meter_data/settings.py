"""The scenario's `[meter_data]` table."""

from typing import Any, Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer

from gldcontrol.core.settings import InputPath, TableFile
from gldcontrol.formats.meters.settings import MeterFile


class MeterDataSettings(MeterFile):
    file: InputPath
    """The readings: a CSV or Parquet file, a workbook, or Green Button's XML."""
    map: TableFile | None = None
    """A table with the columns `meter` and `object`, for meters that are not named as their loads are."""
    gaps: Literal["fill", "refuse"] = "fill"
    """Whether a gap in the readings is filled from those around it, or is an error."""

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> Any:
        """This is always written as a table, even if it has only its file."""
        return {key: value for key, value in dump(self).items() if value is not None}
