"""`mpc` under demand charges and tiers, on the real engine. Each of two like houses takes 3 kW and has a battery."""

import pytest
from made_runs import CONSTANT_LOADS
from studies import TWO_HOUSES, small_study

import gldcontrol

_HEAD, _HOME = CONSTANT_LOADS.replace("P_Out 1000", "P_Out 0").split("object triplex_meter")
_SECOND = _HOME.replace("m1", "m2").replace("h1", "h2").replace("inv1", "inv2").replace("b1", "b2")
TWINS = f"{_HEAD}object triplex_meter{_HOME}object triplex_meter{_SECOND}"
MPC = "[time]\nstep = 300\n[controllers.mpc]\nlimit_kw = 99\npeak_usd_per_kw = 0\nhorizon_h = 4\n"


def run(folder, tariff, model=TWINS, **overrides):
    result = gldcontrol.run(
        small_study(folder, MPC + tariff, model), folder / "run", overrides=overrides, progress=False
    )
    assert not [warning for warning in result.manifest["warnings"] if "fell back" in warning]
    return result


def test_only_the_customer_who_pays_for_demand_shaves_it(tmp_path):
    tariff = """
        [tariff]
        price = 0.1
        groups.demand = { meters = ["m2"], price = 0.1, demand.peak = { price = 15, hours = [15, 16] } }
    """

    kw = run(tmp_path, tariff).measurements["measured_real_energy"].diff().dropna() * 12 / 1000

    assert kw["m1"].tolist() == pytest.approx([3] * 12, abs=0.05)
    assert kw["m2"].tolist() == pytest.approx([3] * 6 + [0] * 6, abs=0.05)


def test_a_battery_serves_its_house_once_the_meter_reaches_a_dear_tier_and_never_exports(tmp_path):
    tariff = """
        [tariff]
        price = 0.1
        export_price = 0.02
        periods.afternoon = { price = 0.1, hours = [14, 16], tiers = [{ above_kwh = 1.4, price = 0.3 }] }
    """

    kw = run(tmp_path, tariff).measurements["measured_real_energy"].diff().dropna() * 12 / 1000

    assert kw["m1"].tolist() == pytest.approx([3] * 6 + [0] * 6, abs=0.05)


def test_without_a_battery_a_tank_heats_for_only_a_part_of_each_window(tmp_path):
    # Heating is dear from 13:00, so a plan that ignores demand runs the element of 4.5 kW for whole windows before.
    tariff = "[tariff]\nprice = 0.1\nperiods.dear = { price = 0.4, hours = [13, 20] }\ndemand.any = { price = 15 }"
    model = TWO_HOUSES.replace("12:10", "13:00").replace(
        "water_demand 0.1", "water_demand 0.1; heating_element_capacity 4.5"
    )
    model = model.replace("tank_volume 50", "tank_volume 50; temperature 116")
    overrides = {"time.step": 60, "controllers.mpc.battery.enabled": False, "controllers.mpc.hvac.enabled": False}

    ignoring, heeding = (
        run(tmp_path / str(share), tariff, model, **overrides, **{"controllers.mpc.tuning.demand_price_share": share})
        for share in (0, 1)
    )

    assert heeding.metrics["bills"]["demand_usd"] < 0.5 * ignoring.metrics["bills"]["demand_usd"]
    assert heeding.metrics["water_heaters"]["energy_kwh"] > 0
