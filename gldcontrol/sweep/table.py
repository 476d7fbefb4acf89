"""What a sweep ends with: one table, and the report that compares its cases."""

import csv
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any

from gldcontrol.errors import GldcontrolError
from gldcontrol.results.cells import to_cell
from gldcontrol.results.folder import replacing
from gldcontrol.results.report import REPORT, write_report
from gldcontrol.results.report.cases import open_cases
from gldcontrol.sweep.grid import Case

TABLE = "sweep.csv"
_HEADLINES = {
    "feeder.peak_kw": ("Peak (kW)", ",.1f"),
    "bills.total_usd": ("Cost ($)", ",.2f"),
    "voltage.min_pu": ("Min (pu)", ".3f"),
    "voltage.max_pu": ("Max (pu)", ".3f"),
    "comfort.rms_deviation_degf": ("Air (degF RMS)", ".2f"),
}
_log = logging.getLogger("gldcontrol")


@dataclass
class Row:
    case: Case
    name: str = ""
    error: str = ""
    skipped: bool = False
    metrics: dict[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> str:
        return "failed" if self.error else "complete"


def write_summary(rows: Sequence[Row], folder: Path) -> None:
    """Also fills in the rows' metrics."""
    complete = [row for row in rows if not row.error]
    runs = [folder / row.name for row in complete]
    for row, run in zip(complete, open_cases(runs) if runs else (), strict=True):
        row.metrics = {key: value for key, value in run.metrics.items() if not key.startswith("absent.")}
    _write_table(rows, folder / TABLE)
    try:
        if runs:
            write_report(runs, folder / REPORT)
    except GldcontrolError as error:
        _log.warning(f"the sweep has no new report: {error}")


def _write_table(rows: Sequence[Row], path: Path) -> None:
    keys = list(dict.fromkeys(key for row in rows for key in row.metrics))
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, ["case", *rows[0].case.written, "status", "error", *keys]))
    for row in rows:
        given = row.case.overrides
        values = [given[key] if type(given[key]) in (int, float) else text for key, text in row.case.written.items()]
        error = "; ".join(line.strip() for line in row.error.splitlines())
        writer.writerow(map(_cell, [row.name, *values, row.status, error, *map(row.metrics.get, keys)]))
    with replacing(path) as file:
        file.write(text.getvalue().encode(errors="replace"))


def _cell(value: Any) -> str:
    return "" if value is None else to_cell(value) if isinstance(value, str) else json.dumps(value)


def short_table(rows: Sequence[Row]) -> Iterator[str]:
    shown = {key: column for key, column in _HEADLINES.items() if any(key in row.metrics for row in rows)}
    lines = [[*rows[0].case.written, "Status", *(title for title, _ in shown.values())]]
    for row in rows:
        figures = [format(row.metrics[key], spec) if key in row.metrics else "" for key, (_, spec) in shown.items()]
        lines.append([*row.case.written.values(), row.status, *figures])
    widths, texts = [max(map(len, column)) for column in zip(*lines, strict=True)], len(lines[0]) - len(shown)
    for line in lines:
        cells = [*map(str.ljust, line[:texts], widths), *map(str.rjust, line[texts:], widths[texts:])]
        yield "   ".join(cells).rstrip()
