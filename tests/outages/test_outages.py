"""Faults on the engine."""

import numpy as np
import pytest
from faulted_feeder import FAULT, HOUSE_KWH, MODEL, outage, readings
from studies import small_study

import gldcontrol
from gldcontrol import Points, Ports
from gldcontrol.runner.study.prepare import prepare_study


def test_the_loss_of_the_substation_interrupts_everyone(tmp_path):
    metrics = outage(tmp_path).metrics
    assert metrics["outage"]["unserved_kwh"] == pytest.approx(6 * HOUSE_KWH, rel=1e-3)
    indices = [metrics["outage"][key] for key in ("customer_minutes", "saidi_minutes", "saifi", "served_percent")]
    assert indices == [120, 20, 1, 0]
    assert metrics["outage"]["restoration_peak_kw"] == pytest.approx(18, rel=0.01)
    assert metrics["regulators"]["actuations"] == 0
    assert metrics["voltage"]["min_pu"] > 0.95
    assert "Served and lost load" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_a_short_loss_of_a_line_is_momentary_and_counts_each_plain_load_once(tmp_path):
    load = "object load {{ name {}; phases ABCN; nominal_voltage 7200; constant_power_B {}; }}"
    model = MODEL
    for bus, watts in (("b", 0), ("k", 6000), ("d", 12000)):
        model = model.replace(
            f"object node {{ name {bus}; phases ABCN; nominal_voltage 7200; }}", load.format(bus, watts)
        )
    figures = outage(tmp_path, FAULT + 'line = "middle"', model, faults__storm__duration=300).metrics["outage"]
    assert figures["unserved_kwh"] == pytest.approx((4 * 3 + 18) * 5 / 60, rel=1e-3)
    assert [figures[key] for key in ("customers", "interrupted_customers", "saifi", "maifi")] == [8, 6, 0, 6 / 8]


class Discharge:
    def setup(self, setup):
        return Ports(writes={"w": Points(["i0"], "P_Out")})

    def step(self, step):
        return {"w": 1000} if step.time.minute in (0, 1) else {"w": 2000} if step.time.minute == 10 else {}


def test_dead_devices_stop_and_then_go_on_as_last_told(tmp_path):
    hot = "cooling_system_type ELECTRIC; cooling_setpoint 60; heating_setpoint 40; air_temperature 70;"
    tank = "object waterheater { name w; parent h0; tank_setpoint 140; temperature 100; tank_volume 50; }"
    model = MODEL.replace("cooling_system_type NONE;", hot, 1) + tank
    run = outage(tmp_path, model=model, controllers={"discharge": Discharge()})
    for prop, name in (("hvac_load", "h0"), ("actual_load", "w"), ("VA_Out", "i0")):
        power = readings(run, prop, name).real[:, 0]
        assert power[0] > 0
        assert not power[1:21].any()
        assert power[22] > 0
    assert power[22] == pytest.approx(2000)
    assert np.ptp(readings(run, "state_of_charge", "b0")[1:21]) == 0
    assert run.metrics["control"]["unheeded_devices"] == 0


def test_what_stands_at_the_source_bus_is_lost_with_the_substation(tmp_path):
    shop = """object meter { name shop_meter; parent head; phases ABCN; nominal_voltage 7200; }
    object load { name shop; parent shop_meter; phases ABCN; nominal_voltage 7200; constant_power_A 30000; }"""
    run = outage(tmp_path, model=MODEL + shop)
    assert run.table("outage").loc["shop", "unserved_kwh"] == pytest.approx(30 * 20 / 60, rel=1e-3)
    assert run.measurements["measured_real_power", "head"].iloc[6:26].abs().max() < 1
    assert run.measurements["measured_real_power", "shop_meter"].iloc[-1] == pytest.approx(30_000)


def test_the_baseline_of_the_run_without_faults_has_none_either(tmp_path):
    class NeedsBaseline:
        def setup(self, setup):
            setup.require("baseline_kw")
            return Ports()

        def step(self, step):
            return {}

    run = outage(tmp_path, controllers={"service": NeedsBaseline()})
    assert run.signals["baseline_kw"].min() == pytest.approx(0, abs=0.01)
    assert gldcontrol.load(run.path / "without_faults").signals["baseline_kw"].min() > 6 * 3


def test_a_source_without_limit_is_named(tmp_path):
    model = MODEL.replace("name d;", "name d; bustype SWING_PQ;")
    assert "source without limit" in prepare_study(small_study(tmp_path, "", model), {}).warnings[-1]
