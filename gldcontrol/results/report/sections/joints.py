"""The joints of a run in segments, and how far the two segments at each disagree."""

from contextlib import suppress

from gldcontrol.results.metrics.mismatch import FIGURES
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.pieces.joints import JOINTS
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import MOST_COLUMNS, NOTHING, Cell, Page, Section, Table

_TEXT = (
    "The run was made in segments. Each figure is the later segment's value less the earlier one's: the feeder's mean"
    " load in the last hours that both simulated, and the mean state of the devices at the joint."
)


def section(page: Page) -> Section | None:
    """With many runs, the largest mismatch of each is left to the table of all metrics."""
    joined = [case for case in page.cases if case.metrics.get(f"{JOINTS}.count")]
    if not joined or len(joined) > MOST_COLUMNS:
        return None
    return Section("Joints", _TEXT, tables=[table for case in joined if (table := _table(case))])


def _table(case: Case) -> Table:
    columns = {}
    for column, figure in FIGURES.items():
        with suppress(Absent):
            columns[figure] = case.by_object(JOINTS, column)
    headings = [Cell(figure.title.rpartition(": ")[2], figure.unit) for figure in columns]
    rows = [
        [
            Cell(joint.replace("T", " ")),
            *(
                Cell(format(values[joint], f"+{figure.number_format}") if joint in values else NOTHING)
                for figure, values in columns.items()
            ),
        ]
        for joint in dict.fromkeys(joint for values in columns.values() for joint in values)
    ]
    return [[Cell(case.label, colour=case.colour), *headings], *rows] if rows else []
