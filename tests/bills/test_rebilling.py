"""`gldcontrol bill` on folders that are written by hand, whose bills have a closed form, and on one of release 1."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_runs import folder_of
from typer.testing import CliRunner

from gldcontrol.analyses.bills import compare_tariffs
from gldcontrol.cli import app
from gldcontrol.errors import InputError
from gldcontrol.results.folder import sha256
from gldcontrol.results.thinning import thin

# The run lasts from 02:00 to 06:00 on 14 July, in quarters of an hour.
SHARE = 4 / (31 * 24)
ODD = "=cmd()</script><b>"
KW = {"small": [1] * 16, "peaky": [1] * 15 + [17], "steady": [4] * 16, ODD: [-3] * 4 + [3] * 12}
CATALOG = [
    *((meter, "triplex_meter", number, "", {}) for number, meter in enumerate(KW)),
    *((f"house_{number}", "house", 10 + number, meter, {}) for number, meter in enumerate(KW)),
    ("car", "evcharger_det", 20, "house_1", {}),
    ("inverter", "inverter", 21, ODD, {}),
    ("panel", "solar", 22, "inverter", {}),
]
DEMAND = f"price = 0.05\ndemand.all = {{ price = {0.1 / SHARE} }}"
"""Over this run, a kW of demand costs $0.10."""


@pytest.fixture
def run(tmp_path):
    counters_wh = {meter: 250 * np.cumsum([0, *kw]) for meter, kw in KW.items()}
    readings = {"measured_real_energy": counters_wh}
    return folder_of(tmp_path / "run", CATALOG, readings, step_s=900, tariff={"price": 0.1}).path


@pytest.fixture
def toml(tmp_path):
    def write(keys, name="new"):
        (tmp_path / f"{name}.toml").write_text(f"[tariff]\n{keys}\n")
        return tmp_path / f"{name}.toml"

    return write


def bill(*arguments):
    return CliRunner().invoke(app, ["bill", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_demand_charge_makes_the_peaky_customer_lose_and_the_steady_one_win(run, toml):
    comparison = compare_tariffs(run, ["own", toml(DEMAND)])

    assert comparison.customers.loc["own", "total_usd"].tolist() == pytest.approx([0.4, 0.8, 1.6, 0.6])
    new = comparison.customers.loc["new"]
    assert new["change_usd"].tolist() == pytest.approx([-0.1, 1.3, -0.4, 0])
    assert new["quartile"].tolist() == [1, 2, 4, 3]
    assert comparison.monthly.loc[("new", "peaky", "2017-07"), "demand_usd"] == pytest.approx(1.7)
    counts = comparison.groups.loc["new", ["customers", "winners", "losers"]]
    assert counts.loc[["all", "with EV", "without EV", "with PV"]].to_numpy().tolist() == [
        [4, 2, 1],
        [1, 0, 1],
        [3, 2, 0],
        [1, 0, 0],
    ]
    assert comparison.groups.loc[("new", "all"), "change_percent"] == pytest.approx(100 * 0.8 / 3.4)
    assert "nobody's behaviour responded" in comparison.notes[0]


def test_equal_revenue_is_exact_although_minimum_bills_hold(run, toml):
    # The customers of 4, 6 and 8 kWh end up at the minimum of $0.70, so that 3.4 = 3 * 0.7 + 16 * price.
    comparison = compare_tariffs(run, ["own", toml(f"price = 0.2\nmonthly_minimum = {0.7 / SHARE}")], True)

    assert comparison.revenue.loc["new", "factor"] == pytest.approx(1.3 / 16 / 0.2, rel=1e-10)
    assert comparison.revenue["total_usd"].tolist() == pytest.approx([3.4, 3.4], abs=1e-9)


def test_a_tariff_whose_fees_alone_collect_too_much_cannot_be_scaled(run, toml):
    with pytest.raises(InputError, match=r"new cannot be scaled to a revenue of \$3.40.* \$4.00 would remain"):
        compare_tariffs(run, ["own", toml(f"price = 0.1\nmonthly_fee = {1 / SHARE}")], equal_revenue=True)


def test_a_rate_of_the_database_and_a_group_with_its_own_tariff(run, toml, tmp_path):
    always = [[0] * 24] * 12
    rate = {"energyratestructure": [[{"rate": 0.2}]], "energyweekdayschedule": always, "energyweekendschedule": always}
    (tmp_path / "rate.json").write_text(json.dumps({"items": [rate]}))
    mixed = toml('price = 0.1\ngroups.big = { meters = ["steady"], file = "rate.json" }')

    usd = compare_tariffs(run, [tmp_path / "rate.json", mixed]).customers["total_usd"]

    assert usd.loc["rate"][["small", "steady"]].tolist() == pytest.approx([0.8, 3.2])
    assert usd.loc["new"][["small", "steady"]].tolist() == pytest.approx([0.4, 3.2])


def test_the_command_leaves_the_run_alone_and_keeps_names_as_text(run, toml, tmp_path):
    def digests():
        return {path: path.is_file() and sha256(path) for path in run.rglob("*")}

    before, out = digests(), tmp_path / "out"

    text = bill(run, "--tariff", "own", "--tariff", toml(DEMAND, "@new"), "--out", out)

    assert digests() == before
    assert ["peaky", "2017-07", "0.80", "2.10", "+1.30"] in [line.split() for line in text.splitlines()]
    customers = pd.read_csv(out / "customers.csv", index_col=["tariff", "meter"])
    assert customers.loc[("'@new", f"'{ODD}"), "total_usd"] == pytest.approx(0.6)
    page = (out / "bills.html").read_text("utf-8")
    assert ODD not in page
    assert "=cmd()&lt;/script&gt;&lt;b&gt;" in page
    for taken in (out, run / "bills"):
        with pytest.raises(InputError, match=r"will not be overwritten|lies in the run folder"):
            bill(run, "--out", taken)


def test_a_thinned_run_keeps_its_energy_but_not_its_peaks(run, toml):
    thin(run, 3600)

    comparison = compare_tariffs(run, [toml("price = 0.1\nperiods.dear = { price = 0.1, hours = [2.25, 2.5] }")])

    assert comparison.revenue.loc["new", "total_usd"] == pytest.approx(3.4)
    assert all(words in " ".join(comparison.notes) for words in ("thinned to steps of 3600 s", "change within a step"))
    with pytest.raises(InputError, match="takes demand over 900 s: it was thinned"):
        compare_tariffs(run, [toml(DEMAND)])


def test_an_unfinished_run_is_billed_as_far_as_it_came(run, toml):
    manifest = json.loads((run / "manifest.json").read_text())
    manifest["time"]["stop"], manifest["status"] = "2017-09-01T00:00:00+00:00", "interrupted"
    (run / "manifest.json").write_text(json.dumps(manifest))

    comparison = compare_tariffs(run, [toml(f"price = 0\nmonthly_fee = {1 / SHARE}")])

    assert comparison.monthly["total_usd"].tolist() == pytest.approx([1] * 4)
    assert "these bills end at 2017-07-14 06:00:00" in comparison.notes[1]


def test_a_folder_of_release_1_gives_the_bills_that_it_recorded(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/run-v1", tmp_path / "run")

    customers = compare_tariffs(folder, ["own", "tucson_tou"]).customers.loc["own"]

    recorded = pd.read_csv(folder / "metrics/bills.csv", index_col=0)["total_usd"]
    assert customers["total_usd"].to_dict() == pytest.approx(recorded.to_dict())


@pytest.mark.parametrize(
    ("tariffs", "message"),
    [
        (["tucson_to"], "no such tariff .did you mean tucson_tou"),
        (["own", "own"], "named twice"),
        ([], "at least one"),
        (['price = "real_time"'], "cannot be billed under new: there is no real_time price"),
        (["prise = 0.1"], r"new\.toml: unknown key tariff\.prise"),
    ],
)
def test_a_tariff_that_cannot_be_used_is_refused_by_name(run, toml, tariffs, message):
    with pytest.raises(InputError, match=message):
        compare_tariffs(run, [toml(each) if "=" in each else each for each in tariffs])
