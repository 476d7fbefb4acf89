"""The headline figures, as all the groups of metrics declare them."""

import pytest
from studies import ROOT

from gldcontrol.results.metrics import headline_figures, metric_groups


@pytest.mark.parametrize("attribute", ["key", "title", "in_summary", "in_sweep", "in_scorecard"])
def test_no_two_figures_share_a_name(attribute):
    names = [name for group in metric_groups() for figure in group.figures if (name := getattr(figure, attribute))]
    assert len(set(names)) == len(names) > 0


def test_each_figure_belongs_to_its_group_and_is_defined_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    group_names = {figure.key: group.names for group in metric_groups() for figure in group.figures}
    for key in headline_figures():
        group, name = key.split(".")
        assert group in group_names[key]
        assert f"{name}`" in manual, key
