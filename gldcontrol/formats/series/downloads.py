"""Market operators' reports that are no plain table, made into one. Every row keeps its line."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.layout import find_layout
from gldcontrol.formats.series.columns import is_header, plain
from gldcontrol.formats.series.operators import IESO_TITLE, SMARD_COLUMN
from gldcontrol.formats.sheets import SheetRow, Worksheet
from gldcontrol.formats.stamps import midnight_s, split_stamp

_SEARCHED_ROWS = 30
_HOURS = [f"he{hour}" for hour in range(1, 25)]
_SPAN = re.compile(r"(.{8,30}?)(?: \((\w+)\))? - .{8,30}")
_EUROPE = {"EET": "Europe/Athens", "WET": "Europe/Lisbon", "BST": "Europe/London"}
_NO_PRICE = ("-", "n/e", "N/A")
_SUNDAY = 6
_IESO_DAY = re.compile(r"\bfor (\d{4}[-/]\d\d?[-/]\d\d?)\b", re.IGNORECASE)
_IESO_HOURS = frozenset({"hour", "deliveryhour", "hourending"})
_IESO_INTERVAL_MIN = 5


def as_tables(sheets: list[Worksheet], path: Path) -> list[Worksheet]:
    """Each sheet as a plain table, and as one table if they are parts of one."""
    for reshape in (_iso_new_england, _aemo, _hours_across, _entso_e, _ieso, _smard):
        try:
            sheets = [replace(sheet, rows=reshape(sheet.rows)) if sheet.rows else sheet for sheet in sheets]
        except InputError as error:
            raise error.within(path) from None
    return _joined([sheet for sheet in sheets if sheet.rows])


def _day(text: str, day_first: bool) -> date | None:
    with suppress(InputError):
        if stamp := split_stamp(text):
            return date(1970, 1, 1) + timedelta(seconds=midnight_s(stamp.date, day_first))
    return None


def _is_march_sunday(text: str, day_first: bool, days: range) -> bool:
    day = _day(text, day_first)
    return day is not None and day.month == 3 and day.day in days and day.weekday() == _SUNDAY


def _iso_new_england(rows: list[SheetRow]) -> list[SheetRow]:
    """Rows are tagged C for a comment, H for the header and its types, D for data and T for the trailer."""
    start = next((at for at, row in enumerate(rows[:_SEARCHED_ROWS]) if row.cells[0] == "H"), None)
    if start is None or not all(row.cells[0] in ("C", "H", "D", "T") for row in rows[start:]):
        return rows
    header, data = ([SheetRow(line, cells[1:]) for line, cells in rows[start:] if cells[0] == tag] for tag in "HD")
    keys = [plain(cell) for cell in header[0].cells]
    if keys[:2] != ["date", "hourending"]:
        return [header[0], *data]
    table = [SheetRow(header[0].line, ["Repeated Hour Flag", *header[0].cells])]
    for line, cells in data:
        day, hour, *rest = [*cells, ""] if len(cells) > 1 else [*cells, "", ""]
        # The hour from 01:00 may be labelled by the clock that has just gone forward.
        if hour.lstrip("0") == "3" and _is_march_sunday(day, False, range(8, 15)):
            hour = "02"
        table.append(SheetRow(line, ["Y" if hour.endswith("X") else "N", day, hour.removesuffix("X"), *rest[:-1]]))
    return table


def _aemo(rows: list[SheetRow]) -> list[SheetRow]:
    """One file holds several tables. A row tagged I heads each, and the next three cells say which table it is."""
    if not all(row.cells[0] in ("C", "I", "D") for row in rows):
        return rows
    for line, cells in rows:
        if cells[0] == "I" and {"SETTLEMENTDATE", "RRP"} <= set(cells):
            return [
                SheetRow(line, cells[4:]),
                *(SheetRow(at, own[4:]) for at, own in rows if own[:4] == ["D", *cells[1:4]]),
            ]
    return rows


def _first_hour_column(cells: list[str]) -> int | None:
    keys = [plain(cell).replace("he0", "he") for cell in cells]
    first = keys.index("he1") if "he1" in keys else None
    return first if first is not None and keys[first : first + len(_HOURS)] == _HOURS else None


def _hours_across(rows: list[SheetRow]) -> list[SheetRow]:
    """MISO and SPP give a day's prices in one row. MISO's daily file has its date among the titles."""
    header = next((row for row in rows[:_SEARCHED_ROWS] if _first_hour_column(row.cells) is not None), None)
    if header is None or not {"value", "pricetype"} & set(map(plain, header.cells)):
        return rows
    first = _first_hour_column(header.cells) or 0
    dated = any(plain(cell) in ("date", "marketday") for cell in header.cells)
    table = [SheetRow(header.line, [*([] if dated else ["Date"]), *header.cells[:first], "Hour Ending", "LMP"])]
    day: list[str] = []
    for line, cells in rows:
        if sum(map(bool, cells)) < first:
            day = [cells[0]] if not dated and split_stamp(cells[0]) else day
        elif line > header.line and cells != header.cells:
            if not dated and not day:
                raise InputError(f"line {line}: no title above this row gives its date: download the file again")
            if len(prices := cells[first : first + len(_HOURS)]) < len(_HOURS):
                raise InputError(f"line {line}: expected {len(_HOURS)} hours, found {len(prices)}")
            table += [SheetRow(line, [*day, *cells[:first], str(hour), price]) for hour, price in enumerate(prices, 1)]
    return table


def _entso_e(rows: list[SheetRow]) -> list[SheetRow]:
    """The first cell is a span, `14.07.2025 17:00 - 14.07.2025 18:00`, of which the start counts."""
    at = next((at for at, row in enumerate(rows[:_SEARCHED_ROWS]) if row.cells[0].upper().startswith("MTU")), 0)
    header, *data = rows[at:]
    if not header.cells[0].upper().startswith("MTU") or not data or not _SPAN.fullmatch(data[0].cells[0]):
        return rows
    heading = header.cells[0]
    zone = next((f"MTU ({name})" for short, name in _EUROPE.items() if short in heading.upper()), heading)
    # The older export ends its header with the bidding zone, over no column.
    table = [SheetRow(header.line, [zone, *header.cells[1 : len(data[0].cells)]])]
    prices = [column for column, cell in enumerate(table[0].cells) if "price" in cell.lower()]
    for line, cells in data:
        if cells == header.cells:
            continue
        span = _SPAN.fullmatch(cells[0])
        start = f"{span[1]} {span[2] or ''}".strip() if span else cells[0]
        cells = [start, *("" if cell in _NO_PRICE else cell for cell in cells[1:])]
        # It also lists the hour that spring skips, without a price.
        if any(any(cells[i : i + 1]) for i in prices) or not _is_march_sunday(start, True, range(25, 32)):
            table.append(SheetRow(line, cells))
    return table


def _ieso(rows: list[SheetRow]) -> list[SheetRow]:
    """Make one table of IESO's reports. A daily report has its date in a title alone, and a joined file has several."""

    def is_title(row: SheetRow) -> bool:
        return row.cells[0].startswith("\\") or re.match(IESO_TITLE, row.cells[0]) is not None

    if not any(re.match(IESO_TITLE, row.cells[0]) for row in rows[:_SEARCHED_ROWS]):
        return rows
    header = next((row for row in rows[:_SEARCHED_ROWS] if not _IESO_HOURS.isdisjoint(map(plain, row.cells))), None)
    if header is None:
        return rows
    table = [row for row in rows if row.line < header.line]
    keys = [plain(cell) for cell in header.cells]
    if any("date" in key for key in keys):
        return table + [row for row in rows[len(table) :] if not is_title(row)]
    hour = next(column for column, key in enumerate(keys) if key in _IESO_HOURS)
    times = [hour, *(column for column, key in enumerate(keys) if key == "interval")][:2]

    def others(cells: list[str]) -> list[str]:
        return [cell for column, cell in enumerate(cells) if column not in times]

    table.append(
        SheetRow(header.line, ["Date", "Interval Ending" if times[1:] else "Hour Ending", *others(header.cells)])
    )
    day = ""
    for row in rows:
        line, cells = row
        if is_title(row):
            day = found[1] if (found := _IESO_DAY.search(cells[0])) else day
        elif line > header.line and cells != header.cells:
            if not day:
                raise InputError(f"line {line}: no title above this row gives its date: download the file again")
            if len(cells) > max(times) and cells[hour][:1].isdigit():
                time = _end_of_interval(cells[hour], cells[times[1]], line) if times[1:] else cells[hour]
                cells = [day, time, *others(cells)]
            table.append(SheetRow(line, cells))
    return table


def _end_of_interval(hour_ending: str, interval: str, line: int) -> str:
    """Return the time of day at which one of the twelve intervals of an hour ends."""
    if hour_ending not in map(str, range(1, 25)) or interval not in map(str, range(1, 13)):
        raise InputError(f"line {line}: expected an hour from 1 to 24 and an interval from 1 to 12")
    hours, minutes = divmod(60 * (int(hour_ending) - 1) + _IESO_INTERVAL_MIN * int(interval), 60)
    return f"{hours:02}:{minutes:02}"


def _smard(rows: list[SheetRow]) -> list[SheetRow]:
    """Empty the cells in which SMARD writes a dash, as it does for a bidding zone that has no price."""
    if not any(re.fullmatch(SMARD_COLUMN, plain(cell[:200])) for row in rows[:_SEARCHED_ROWS] for cell in row.cells):
        return rows
    return [SheetRow(line, ["" if cell == "-" else cell for cell in cells]) for line, cells in rows]


def _joined(sheets: list[Worksheet]) -> list[Worksheet]:
    """The files of an archive that have one header, or the months of ERCOT's yearly workbook."""
    if len(sheets) < 2:
        return sheets
    layouts = [find_layout(sheet, is_header) for sheet in sheets]
    header = layouts[0].header
    if header is None or any(layout.header is None or layout.header.cells != header.cells for layout in layouts):
        return sheets
    if not all(sheet.delimiter for sheet in sheets) and "settlementpointprice" not in map(plain, header.cells):
        return sheets
    rows, parts, before = [*layouts[0].above, header], [], 0
    for sheet, layout in zip(sheets, layouts, strict=True):
        parts.append((before, sheet.name or ""))
        rows += [SheetRow(before + line, cells) for line, cells in layout.data]
        before += sheet.rows[-1].line
    form = f"{len(sheets)} {'files' if sheets[0].delimiter else 'sheets'} joined"
    return [replace(sheets[0], rows=rows, form=form, parts=parts)]
