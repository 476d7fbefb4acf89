"""The page's tables."""

from collections.abc import Sequence
from typing import NamedTuple

from gldcontrol.results.report.cases import Case

MOST_COLUMNS = 4
"""With more runs than this, a table gives each a row instead."""
NOTHING = "\N{EN DASH}"


class Cell(NamedTuple):
    """A text, a fainter remark to go with it, the colour of the run that it names, and "pass" or "FAIL"."""

    text: str
    remark: str = ""
    colour: str = ""
    verdict: str = ""


Table = list[list[Cell]]
"""The first row and the first column are headings."""


def run_cell(case: Case) -> Cell:
    return Cell(case.label, "" if case.status == "complete" else case.status, case.colour)


def by_run(cases: Sequence[Case], rows: Table) -> Table:
    """Rows of a heading and a cell for each run, turned on their side if the runs are many."""
    table = [[Cell(""), *map(run_cell, cases)], *rows]
    if not rows:
        return []
    return table if len(cases) <= MOST_COLUMNS else [list(column) for column in zip(*table, strict=True)]
