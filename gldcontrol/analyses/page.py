"""An analysis as one HTML page, which is made of the report's parts."""

from collections.abc import Mapping, Sequence

from gldcontrol.results.report import embedded
from gldcontrol.results.report.charts import Section, packed


def page_of(
    title: str,
    notes: Sequence[str],
    sections: Sequence[Section],
    colour_of: Mapping[str, str],
    time_title: str = "",
    span_s: Sequence[float] = (),
) -> str:
    """The `notes` stand at the top as cautions. A trace's `run` is the place of its label in `colour_of`.

    Charts against time need the title and the two ends of their axis.
    """
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    keys = [{"label": label, "colour": colour} for label, colour in colour_of.items()]
    charts = packed([Section("", "", section.charts, maps=section.maps) for section in sections])
    data = {"runs": keys, "time_title": time_title, "span_s": list(map(float, span_s)), **charts}
    loader = ChoiceLoader([PackageLoader(name, ".") for name in (__package__, "gldcontrol.results.report")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = templates.get_template("sections.html")
    return template.render(title=title, notes=notes, sections=sections, **embedded(data))
