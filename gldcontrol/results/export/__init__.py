"""A run's measurements or commands as one CSV file, or as player files."""

from pathlib import Path

from gldcontrol.errors import InputError, RunError
from gldcontrol.results.export.csv_file import export_csv
from gldcontrol.results.export.players import export_players
from gldcontrol.results.folder import COMMANDS, MEASUREMENTS
from gldcontrol.results.reader import Reader


def export(run_path: str | Path, table: str, out: Path, format: str = "csv") -> None:
    """Write `out`, which must not exist yet. An export that fails leaves no part of itself behind."""
    exporters = {"csv": export_csv, "player": export_players}
    if table not in (COMMANDS, MEASUREMENTS):
        raise InputError(f"cannot export {table!r}: choose {COMMANDS} or {MEASUREMENTS}")
    if format not in exporters:
        raise InputError(f"cannot export as {format!r}: choose {' or '.join(exporters)}")
    run = Reader(run_path)
    try:
        exporters[format](run, table, out)
    except OSError as error:
        raise RunError(f"{out}: cannot write the export ({error.strerror or error})") from error
