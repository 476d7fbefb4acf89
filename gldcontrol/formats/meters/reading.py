"""Reading a file of meter data.

A table is gone through twice, in pieces. The first pass only collects its distinct times, meters and channels, which
settle the grid and show whether it fits in memory. The second enters the readings.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gldcontrol.core.arrays import Ints
from gldcontrol.formats.meters.channels import REGISTER, plan_channels
from gldcontrol.formats.meters.columns import find_columns
from gldcontrol.formats.meters.data import MeterData
from gldcontrol.formats.meters.green_button import green_button_cells
from gldcontrol.formats.meters.grid import lay_grid
from gldcontrol.formats.meters.ledger import Ledger
from gldcontrol.formats.meters.pieces import Cells, Piece, as_text, opened, parquet_cells, text_cells, workbook_cells
from gldcontrol.formats.meters.power import to_meter_data
from gldcontrol.formats.meters.settings import MeterFile, Request
from gldcontrol.formats.sheets import OLD_EXCEL, ZIP
from gldcontrol.limits import METER_LABELS

_SEPARATOR = "\x1f"


def read_meters(source: Path | MeterFile, zone: tzinfo, spelling: str = "meters.{}") -> MeterData:
    """Read meter data. `zone` is that of times that name none, and `spelling` how the user writes a setting."""
    request = Request(MeterFile.model_construct(file=source) if isinstance(source, Path) else source, zone, spelling)
    cells = _cells(request)
    columns = find_columns(request, cells)
    labels, times = _DistinctRows(request, columns.labels), _DistinctRows(request, columns.times.values())
    for piece in cells.pieces():
        labels.collect(piece)
        times.collect(piece)
    plan = plan_channels(request, cells, columns, labels.rows())
    only_registers = bool(np.isin(plan.kinds, (0, REGISTER)).all())
    grid = lay_grid(request, cells, columns, times.rows(), only_registers)
    ledger = Ledger(request, cells, columns, plan, grid)
    for piece in cells.pieces():
        if len(piece.lines):
            ledger.enter(piece, labels.places(piece), times.places(piece))
    ledger.close()
    data = to_meter_data(request, plan, grid, ledger.readings, ledger.listed_meters())
    start, stop = (f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}" for time_s in (data.start_s, data.stop_s))
    meters = f"{len(data.meters):,} meter{'s' * (len(data.meters) != 1)}"
    summary = f"{cells.form}: {meters}, every {data.interval_s / 60:g} minutes from {start} to {stop}"
    return replace(data, notes=(summary, *request.notes))


def _cells(request: Request) -> Cells:
    with opened(request) as file:
        start = file.read(256)
    if start.startswith(b"PAR1"):
        return parquet_cells(request)
    if start.startswith((ZIP, OLD_EXCEL)):
        return workbook_cells(request)
    is_xml = start.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")
    return green_button_cells(request) if is_xml else text_cells(request)


class _DistinctRows:
    """The distinct rows of some columns, in the order in which they first appear."""

    def __init__(self, request: Request, columns: Iterable[int]) -> None:
        self._request, self._columns = request, list(columns)
        self._known = pa.array([], pa.string())

    def collect(self, piece: Piece) -> None:
        if self._columns:
            self._known = pc.unique(pa.concat_arrays([self._known, pc.unique(self._joined(piece))]))
        if len(self._known) > METER_LABELS:
            raise self._request.error(f"past the limit of {METER_LABELS:,} different times, or meters and channels")

    def rows(self) -> list[list[str]]:
        if not self._columns:
            return [[]]
        count = len(self._columns)
        return [[cell.strip() for cell in text.split(_SEPARATOR, count - 1)] for text in self._known.to_pylist()]

    def places(self, piece: Piece) -> Ints:
        if not self._columns:
            return np.zeros(len(piece.lines), np.int64)
        places = pc.index_in(self._joined(piece), self._known)
        if places.null_count:
            raise self._request.error("the file changed while it was being read")
        return np.asarray(places.to_numpy(), np.int64)

    def _joined(self, piece: Piece) -> pa.Array:
        texts = [as_text(piece.columns[column]) for column in self._columns]
        return texts[0] if len(texts) == 1 else pc.binary_join_element_wise(*texts, _SEPARATOR)
