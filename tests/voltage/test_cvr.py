"""Conservation voltage reduction on the engine, against the closed form of ZIP loads."""

import numpy as np
import pytest
from zoo import BUS, REGULATORS, line, regulator, write_primary, write_zoo

import gldcontrol
from gldcontrol import InputError
from gldcontrol.api import compare
from gldcontrol.results.report.cases import open_cases
from gldcontrol.runner.study.prepare import prepare_study

CVR = {"controllers.cvr": {}, "time.stop": "2025-07-07T13:30:00"}
TARGET_PU, TAP_PU = 0.965, 0.00625
IDLE = """
from gldcontrol import Ports

class Idle:
    def setup(self, setup):
        return Ports()

    def step(self, step):
        return {}
"""


def customer(name, impedance=0.0, current=0.0, kw=(300, 300, 300)):
    shares = {"impedance": impedance, "current": current, "power": 1 - impedance - current}
    parts = (
        f"base_power_{phase} {own}; "
        + " ".join(f"{k}_fraction_{phase} {v:g}; {k}_pf_{phase} 1;" for k, v in shares.items())
        for phase, own in zip("ABC", (each if isinstance(each, str) else 1000 * each for each in kw), strict=True)
    )
    return f"object meter {{ name {name}; {BUS} }}\nobject load {{ parent {name}; {BUS} {' '.join(parts)} }}\n"


def voltages_pu(run, meter):
    prefix = "" if meter == "near" else "measured_"  # A meter on the trunk is no customer's.
    return np.column_stack([abs(run.measurements[f"{prefix}voltage_{phase}", meter]) / 7200 for phase in "ABC"])


@pytest.mark.parametrize(
    ("impedance", "current", "through"), [(1, 0, "substation"), (0, 0, "substation"), (0.4, 0.3, "regulator")]
)
def test_the_factor_is_that_of_the_zip_loads(tmp_path, impedance, current, through):
    link = regulator("taps", "head", "shop", REGULATORS["output"]) if through == "regulator" else ""
    scenario = write_primary(tmp_path, customer("shop", impedance, current) + (link or line("spur", "head", "shop", 1)))

    run = compare(scenario, tmp_path / "run", overrides=CVR | {"time.stop": "2025-07-07T15:00:00"})

    # From 1 pu to 1 - d, a ZIP load falls by the share Z (2 d - d²) + I d.
    drop = 1 - voltages_pu(run, "shop")[-1, 0]
    assert TARGET_PU <= 1 - drop < TARGET_PU + 1.5 * TAP_PU
    assert run.metrics["cvr"]["factor"] == pytest.approx(impedance * (2 - drop) + current, abs=0.01)
    assert run.metrics["cvr"]["voltage_reduction_percent"] == pytest.approx(100 * drop, rel=0.03)
    assert run.metrics[f"{through}s"]["actuations"] == 3 * round(drop / TAP_PU)
    assert run.metrics["control"]["unheeded_devices"] == 0
    assert open_cases([run.path / "baseline", run.path])[1].groups["cvr"] == run.metrics["cvr"]


def test_each_phase_and_each_zone_is_lowered_by_itself(tmp_path):
    objects = f"object node {{ name start; {BUS} }}\nobject node {{ name boosted; {BUS} }}\n"
    objects += customer("near", kw=(100, 300, 500)) + customer("far", kw=(600, 300, 100))
    objects += regulator("first", "head", "start", REGULATORS["compensated"]) + line("trunk", "start", "near", 15000)
    objects += regulator("second", "near", "boosted", REGULATORS["output"]) + line("spur", "boosted", "far", 30000)

    recorded = {"record.properties": [f"near.voltage_{phase}" for phase in "ABC"]}
    run = gldcontrol.run(write_primary(tmp_path, objects), tmp_path / "run", overrides=CVR | recorded)

    for meter in ("near", "far"):
        settled_pu = voltages_pu(run, meter)[15:]
        assert (settled_pu >= TARGET_PU).all()
        assert (settled_pu < TARGET_PU + 1.5 * TAP_PU).all()
        assert np.ptp(settled_pu, axis=0).max() < 1e-6


def test_a_cycling_load_does_not_make_the_taps_hunt(tmp_path):
    minutes = {1: "0-4,10-14,20-24", 0.2: "5-9,15-19,25-59"}
    cycle = "schedule cycle { " + " ".join(f"{when} * * * * {share};" for share, when in minutes.items()) + " }\n"
    objects = f"{cycle}object node {{ name start; {BUS} }}\n" + customer("shop", kw=["cycle*500000"] * 3)
    objects += regulator("taps", "head", "start", REGULATORS["ganged"]) + line("trunk", "start", "shop", 30000)
    scenario = write_primary(tmp_path, objects)

    runs = [
        gldcontrol.run(scenario, tmp_path / name, overrides=CVR | {"controllers.cvr": table})
        for name, table in {"patient": {}, "hasty": {"window": 0}}.items()
    ]

    patient, hasty = (run.measurements["tap_A", "taps"].iloc[5:].diff().abs().sum() for run in runs)
    assert patient == 0
    assert hasty >= 8
    assert voltages_pu(runs[0], "shop").min() >= TARGET_PU


def test_a_split_phase_source_is_lowered_for_the_chosen_houses(tmp_path):
    table = {"controllers.cvr": {"houses": ["steady"]}}
    run = gldcontrol.run(write_zoo(tmp_path, "load"), tmp_path / "run", overrides=table)
    for leg in "12":
        assert 0.965 <= abs(run.measurements[f"measured_voltage_{leg}", "meter_steady"].iloc[-1]) / 120 < 0.976
    assert run.metrics["control"] == {"unheeded_devices": 0, "checked_devices": 1}


def test_no_factor_is_given_against_a_run_that_differs_in_more(tmp_path):
    scenario = write_primary(tmp_path, customer("shop", 1) + line("spur", "head", "shop"))
    (tmp_path / "idle.py").write_text(IDLE)
    run = compare(scenario, tmp_path / "run", overrides={"controllers": {"cvr": {}, "other": {"kind": "idle.py:Idle"}}})
    assert "cvr" not in run.metrics
    assert "differ in other controllers" in run.metrics["absent"]["cvr.factor"]


def test_a_feeder_with_nothing_to_drive_is_refused(tmp_path):
    scenario = write_primary(tmp_path, customer("shop") + line("spur", "head", "shop"))
    with pytest.raises(InputError, match="no regulator and no source that it can drive"):
        prepare_study(scenario, {"controllers.cvr.substation": False})


def test_a_substation_behind_a_regulator_that_acts_alone_is_refused(tmp_path):
    scenario = write_primary(tmp_path, customer("shop") + regulator("taps", "head", "shop", REGULATORS["output"]))
    with pytest.raises(InputError, match="taps would undo each of its moves"):
        prepare_study(scenario, {"controllers.cvr": {"substation": True, "regulators": []}})
