"""Islands on the engine."""

import numpy as np
import pytest
from faulted_feeder import FAULT, HOUSE_KWH, MODEL, outage, readings
from studies import small_study

from gldcontrol import InputError, Points, Ports, RunError
from gldcontrol.runner.study.prepare import prepare_study

MICROGRIDS = "[controllers.microgrids]\ncount = 2\nexpected_duration = 1200\nreserve_kw = 0.2\n"


def test_islands_live_on_their_batteries_and_rejoin_in_stages(tmp_path):
    run = outage(tmp_path, FAULT + MICROGRIDS)
    figures, fed_by = run.metrics["microgrids"], readings(run, "fed_by", "h0", "h4")
    assert figures["most_islands"] == 2
    assert run.metrics["outage"]["customer_minutes"] == 6
    assert np.diff((fed_by != 0).sum(axis=0)) == 2
    assert figures["unbacked_percent"] < 1
    for bus, members in (("a", range(4)), ("d", (4, 5))):
        steps = slice(2, 21)
        drawn_wh = np.ptp(readings(run, "house_real_energy", *(f"h{n}" for n in members))[steps], axis=0).sum()
        formed_wh = np.diff(readings(run, "formed_energy_A", bus)[steps], axis=0).sum()
        taken_wh = 13500 * np.ptp(readings(run, "state_of_charge", *(f"b{n}" for n in members))[steps], axis=0).sum()
        assert drawn_wh == pytest.approx(len(members) * 3000 * 18 / 60)
        assert abs(formed_wh) < 0.01 * drawn_wh
        assert 0.97 * 0.95**0.5 < (drawn_wh - formed_wh) / taken_wh < 0.97  # The inverters' and the cells' losses.


def test_a_night_with_empty_batteries_serves_nothing(tmp_path):
    metrics = outage(tmp_path, FAULT + MICROGRIDS + "stage = 0", MODEL.replace("charge 0.8", "charge 0")).metrics
    assert [metrics["microgrids"][key] for key in ("most_islands", "served_kwh", "formed_kwh")] == [0, 0, 0]
    assert metrics["outage"]["served_percent"] == 0


def test_what_no_switch_parts_from_the_fault_stays_dark(tmp_path):
    run = outage(tmp_path, FAULT + 'line = "middle"\n' + MICROGRIDS)
    assert run.table("outage")["dark_minutes"].tolist() == [0, 0, 21, 21, 1, 1]  # The controller answers a step late.


def test_shedding_spares_priority_and_takes_turns(tmp_path):
    settings = MICROGRIDS.replace("count = 2", "count = 1") + "rotation = 120\npriority = [0, 0, 0, 0, 0, 1]"
    run = outage(tmp_path, FAULT + settings, MODEL.replace("rated_power 5000", "rated_power 2200"))
    *others, first = run.table("outage")["dark_minutes"]
    assert first == 1
    assert sum(others) >= 2 * 20  # 13.2 kW carry four houses.
    assert max(others) - min(others) <= 7
    assert run.metrics["microgrids"]["unbacked_percent"] < 1


def test_a_ration_sheds_nobody_until_the_thermostats_have_given_way(tmp_path):
    """The charge would last this long at 13 kW, and thermostats take 15 minutes to give way."""
    settings = MICROGRIDS.replace("count = 2", "count = 1").replace("1200", "15600")
    dark = (readings(outage(tmp_path, FAULT + settings), "fed_by", *(f"h{n}" for n in range(6))) < 0).sum(axis=1)
    assert not dark[2:16].any()
    assert dark[19] == 2


class Former:
    """Forms an island at a fault, or else at once, and asks nothing of the batteries."""

    def __init__(self, waits):
        self.waits = waits

    def setup(self, setup):
        return Ports(
            {"faulted": Points(["source"], "faulted")},
            {"forming": Points(["b"], "forming"), "closed": Points(["source"], "closed")},
        )

    def step(self, step):
        return {"forming": step.readings["faulted"] if self.waits else 1, "closed": 1 - step.readings["faulted"]}


def test_what_only_the_forming_bus_supplies_is_unbacked(tmp_path):
    figures = outage(tmp_path, controllers={"former": Former(waits=True)}).metrics["microgrids"]
    assert figures["formed_kwh"] == pytest.approx(figures["served_kwh"], rel=0.01)
    assert figures["served_kwh"] == pytest.approx(6 * HOUSE_KWH, rel=0.05)
    assert figures["unbacked_percent"] == pytest.approx(100, abs=1)


def test_an_island_cannot_form_on_the_grid(tmp_path):
    with pytest.raises(RunError, match="b was told to form an island while it has another supply"):
        outage(tmp_path, controllers={"former": Former(waits=False)})


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (FAULT + 'line = "midle"', "faults.storm: the model has no line or other link midle .did you mean middle"),
        (FAULT.replace("01:05", "03:05"), "is outside the run"),
        (FAULT.replace("1200", "90"), "whole number"),
        (MICROGRIDS, "needs a fault"),
        (FAULT + MICROGRIDS + 'boundaries = ["m0"]', "m0 is no closed link of the primary"),
    ],
)
def test_bad_faults_are_named(tmp_path, scenario, message):
    with pytest.raises(InputError, match=message):
        prepare_study(small_study(tmp_path, scenario, MODEL), {})


def test_over_hours_of_night_the_islands_serve_what_their_batteries_held(tmp_path):
    """The houses want 54 kWh in three hours, and the batteries hold 32.4."""
    fault, settings = FAULT.replace("1200", "10800"), MICROGRIDS.replace("1200", "10800")
    model = MODEL.replace("charge 0.8", "charge 0.4").replace("01:40:00", "04:10:00")

    metrics = outage(tmp_path, fault + settings, model).metrics

    most_kwh = 6 * 13.5 * 0.4 * 0.97  # The cells and the transformers lose a little more than the inverters.
    assert metrics["outage"]["cut_off_kwh"] == pytest.approx(54, rel=0.01)
    assert 0.85 * most_kwh < metrics["microgrids"]["served_kwh"] < most_kwh
    assert metrics["microgrids"]["unbacked_percent"] < 1
