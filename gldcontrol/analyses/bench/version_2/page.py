"""The scorecard as one HTML page, with each study's table and curve."""

from pathlib import Path

import numpy as np

from gldcontrol.analyses.bench.version_2.scorecard import BOUND, Scorecard
from gldcontrol.analyses.page import page_of
from gldcontrol.results.folder import replacing
from gldcontrol.results.report.cases import colours
from gldcontrol.results.report.charts import Cell, Chart, Section, Trace

PAGE = "scorecard.html"
_ABOUT_THE_CHART = (
    "The line joins the bound's plans at three prices of discomfort. A point nearer to the lower left is better."
)


def write_page(scorecard: Scorecard, path: Path) -> None:
    entrants = list(dict.fromkeys(entrant for day in scorecard.days for entrant in day.scores))
    colour_of = dict(zip(entrants, colours(len(entrants)), strict=True))
    sections = [_section(scorecard, study, colour_of) for study in scorecard.studies]
    page = page_of(f"Scorecard of {scorecard.title}", scorecard.cautions(), sections, colour_of)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _section(scorecard: Scorecard, study: str, colour_of: dict[str, str]) -> Section:
    x_title, y_title = "Air outside the harmless range (°F RMS)", "Score without the air ($ a day)"
    chart, points = Chart("Cost against comfort", y_title, x_title, decimals=2, height_px=340), scorecard.curve(study)
    for place, entrant in enumerate(colour_of):
        if own := [(point.discomfort_degf, point.cost_usd) for point in points if point.entrant == entrant]:
            degf, usd = np.array(own).T
            chart.traces.append(Trace("", degf, usd, "line" if entrant == BOUND else "points", run=place))
    table = [[Cell(name, colour=colour_of.get(name, "")), *map(Cell, cells)] for name, *cells in scorecard.table(study)]
    return Section(study, f"{scorecard.caption(study)} {_ABOUT_THE_CHART}", [chart], tables=[table])
