"""A year of bills on synthetic rates, against NREL's System Advisor Model where that is installed."""

import json
import runpy

import pytest
from studies import ROOT
from synthetic_rates import ENERGY, MONTHLY_DEMAND, PERIOD_DEMAND

pytest.importorskip("PySAM")
BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "tariffs.py"))
SUMMER = [month in (5, 6, 7) for month in range(12)]


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({}, "equal"),
        (MONTHLY_DEMAND | PERIOD_DEMAND, "equal"),
        ({"dgrules": "Net Billing Instantaneous", "mincharge": 0.6, "minchargeunits": "$/day"}, "equal"),
        ({"dgrules": "Net Billing Hourly", "mincharge": 400, "minchargeunits": "$/year"}, "equal"),
        ({"mincharge": 400, "minchargeunits": "$/year", "fixedchargeunits": "$/year"}, "equal"),
        (MONTHLY_DEMAND | {"lookbackpercent": 0.8, "lookbackrange": 3}, "equal once corrected"),
        (
            MONTHLY_DEMAND | {"lookbackpercent": 0.9, "lookbackrange": 11, "lookbackmonths": SUMMER},
            "equal once corrected",
        ),
    ],
)
def test_each_monthly_bill_is_the_same_to_the_cent(tmp_path, fields, verdict):
    (tmp_path / "rate.json").write_text(json.dumps(ENERGY | fields))
    found, line = BENCHMARK["compare"](tmp_path / "rate.json", BENCHMARK["synthetic_customers"](seed=1))
    assert found == verdict, line
