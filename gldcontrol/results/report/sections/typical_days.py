"""Which days of a run by typical days were simulated, and which days each stands for."""

from collections import Counter
from datetime import date

from gldcontrol.results.pieces.layout import PIECES
from gldcontrol.results.pieces.repeating import EXTREMES, STAND_INS
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import Cell, Page, Section, Table


def section(page: Page) -> Section | None:
    """Give one table for each choice of days. A run and its baseline share theirs."""
    alike: dict[tuple[tuple[str, str], ...], list[Case]] = {}
    for case in page.cases:
        if case.is_estimate:
            alike.setdefault(tuple(case.manifest[PIECES][STAND_INS].items()), []).append(case)
    if not alike:
        return None
    text = (
        "Only these days were simulated. In the charts, every other day repeats one of them."
        " The file metrics/typical_days.csv of a run has each date."
    )
    tables = [_table(cases[0], "" if len(cases) == len(page.cases) else cases[0].label) for cases in alike.values()]
    return Section("Typical days", text, tables=tables)


def _table(case: Case, label: str) -> Table:
    months: dict[str, Counter[str]] = {}
    for day, stand_in in case.manifest[PIECES][STAND_INS].items():
        months.setdefault(stand_in, Counter())[f"{date.fromisoformat(day):%b}"] += 1
    table = [[Cell("Simulated day", label), Cell("Days that it fills"), Cell("By month")]]
    for day, filled in sorted(months.items()):
        reasons = ", ".join(why for why, extreme in case.manifest[PIECES][EXTREMES].items() if extreme == day)
        by_month = ", ".join(f"{month}\N{NO-BREAK SPACE}{count}" for month, count in filled.items())
        table.append([Cell(f"{day} {date.fromisoformat(day):%a}", reasons), Cell(str(filled.total())), Cell(by_month)])
    return table
