"""Spilled energy is not paid for, and the balances count the forming buses."""

import numpy as np
import pytest
from faulted_feeder import FAULT, MODEL, outage
from studies import cli

import gldcontrol
from gldcontrol.core.ports import Points, Ports
from gldcontrol.microgrids.audit import island_balance
from gldcontrol.results import reader
from gldcontrol.results.metrics import work_out
from gldcontrol.results.metrics.sheet import Sheet

TARIFF = "[tariff]\nprice = 0.1\n"


class TwoIslands:
    """Forms an island at `b` and another at `d`, whose batteries go on as the model has them."""

    def setup(self, setup):
        writes = {"forming": Points(["b", "d"], "forming"), "closed": Points(["source", "last"], "closed")}
        return Ports({"faulted": Points(["source"], "faulted")}, writes)

    def step(self, step):
        is_out = step.readings["faulted"][0]
        return {"forming": np.full(2, is_out), "closed": np.full(2, 1 - is_out)}


@pytest.fixture(scope="module")
def two_islands(tmp_path_factory):
    """Every house takes 3 kW. At `b` the meters export 2, 1, -1 and 0 kW, and at `d` they export 1 and -3 kW."""
    model = MODEL
    for number, watts in enumerate([5000, 4000, 2000, 3000, 4000, 0]):
        model = model.replace(f"name i{number};", f"name i{number}; P_Out {watts};")
    return outage(tmp_path_factory.mktemp("islands"), FAULT + TARIFF, model, {"islands": TwoIslands()})


def test_only_the_part_of_an_export_that_nobody_used_is_unpaid(two_islands):
    islands, bills = two_islands.table("islands"), two_islands.table("bills")
    spilled_kwh = islands.spilled_kwh["b"]
    assert spilled_kwh == pytest.approx(2 * 20 / 60, rel=0.03)
    assert islands.spilled_kwh["d"] == pytest.approx(0, abs=1e-6)
    expected_kwh = np.array([2 / 3, 1 / 3, 0, 0, 0, 0]) * spilled_kwh
    assert bills.unpaid_export_kwh.tolist() == pytest.approx(expected_kwh, abs=1e-3)
    metered_kwh = two_islands.table("meters").energy_kwh
    assert bills.total_usd.tolist() == pytest.approx(0.1 * (metered_kwh + expected_kwh).to_numpy(), abs=1e-4)
    # The batteries earned less, and the houses' own load costs the same everywhere.
    assert bills.load_usd.tolist() == pytest.approx([bills.load_usd["m5"]] * 6, rel=0.01)


def test_the_bills_do_not_depend_on_the_chunks(two_islands, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK_VALUES", 100)
    assert work_out(reader.Reader(two_islands.path)).metrics["bills"] == pytest.approx(two_islands.metrics["bills"])


def test_the_balances_count_the_forming_buses(two_islands):
    audit = two_islands.metrics["audit"]
    assert (audit["passed"], audit["island_balance"], audit["feeder_balance"], audit["bills"]) == (True, 0, 0, 0)
    assert two_islands.metrics["feeder"]["balance_error_percent"] == pytest.approx(0, abs=0.01)


def test_an_island_whose_meter_reads_wrongly_does_not_balance(two_islands, monkeypatch):
    """No model is known that unbalances an island, so one meter's readings are doubled as they are read."""
    run = reader.Reader(two_islands.path)
    column, chunks = run.addresses("measurements")["measured_real_power"].index("m5"), run.chunks

    def doubled(*arguments):
        for times_s, values in chunks(*arguments):
            if "measured_real_power" in values:
                values["measured_real_power"] = values["measured_real_power"].copy()
                values["measured_real_power"][:, column] *= 2
            yield times_s, values

    monkeypatch.setattr(run, "chunks", doubled)
    (finding,) = island_balance(run, Sheet())
    assert (finding.object, finding.figure) == ("d", pytest.approx(-3 * 20 / 60, rel=0.01))


def test_an_island_without_batteries_earns_nothing_for_its_surplus(tmp_path):
    assert cli("init", "study", "--battery-share", 0, cwd=tmp_path).returncode == 0
    (tmp_path / "scenario.toml").write_text(
        '[time]\nstart = 2025-07-07T11:00:00\nstop = 2025-07-07T13:00:00\n[simulator]\nmodel = "study/feeder.glm"\n'
        f"{TARIFF}[faults.storm]\nstart = 2025-07-07T11:15:00\nduration = 5400\n"
        '[controllers.microgrids]\nboundaries = "lines"\n'
    )
    metrics = gldcontrol.run(tmp_path / "scenario.toml", tmp_path / "run", progress=False).metrics
    spilled_kwh = metrics["microgrids"]["spilled_kwh"]
    assert spilled_kwh > 20
    assert metrics["bills"]["total_usd"] == pytest.approx(0.1 * (metrics["feeder"]["metered_kwh"] + spilled_kwh))
    assert metrics["feeder"]["balance_error_percent"] == pytest.approx(0, abs=0.1)
    assert metrics["audit"]["passed"]
