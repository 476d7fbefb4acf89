"""docs/results.md says what the stored benchmark outputs say."""

import runpy

from studies import ROOT

publish = runpy.run_path(str(ROOT / "benchmarks/publish.py"))


def test_the_page_is_current():
    assert publish["PAGE"].read_text("utf-8") == publish["page"](), "run python benchmarks/publish.py"


def test_a_row_gives_its_mean_its_spread_and_the_share_that_passed():
    row = publish["Row"]("RMVT, %", [6.0, 3.2, 5.0, 5.4, 10.9], "five days", is_draft=True, at_most=5, paper="Under 5")

    assert list(row.cells().values()) == [
        "RMVT, %",
        "6.1",
        "3.2 to 10.9",
        "**2 of 5 at most 5**",
        "Under 5",
        "5: five days",
        "Yes",
    ]
