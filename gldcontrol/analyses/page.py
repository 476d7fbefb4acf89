"""An analysis as one HTML page, which is made of the report's parts."""

import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from gldcontrol.results.report import script_file
from gldcontrol.results.report.charts import Section, packed


def page_of(title: str, notes: Sequence[str], sections: Sequence[Section], colour_of: Mapping[str, str]) -> str:
    """The `notes` stand at the top as cautions. A trace's `run` is the place of its label in `colour_of`."""
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    keys = [{"label": label, "colour": colour} for label, colour in colour_of.items()]
    data = {"runs": keys, "span_s": [], **packed([Section("", "", section.charts) for section in sections])}
    loader = ChoiceLoader([PackageLoader(name, ".") for name in (__package__, "gldcontrol.results.report")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return templates.get_template("sections.html").render(
        title=title,
        notes=notes,
        sections=sections,
        version=version("gldcontrol"),
        # With no "<", nothing in the data can end its script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=script_file("report.css").read_text("utf-8"),
        scripts=[script_file(name).read_text("utf-8") for name in ("plotly.js", "map.js", "report.js")],
    )
