"""`opf` sets taps, capacitors and the substation's voltage when that has paid for their wear, and only then."""

import numpy as np
import pytest
from zoo import BUS, REGULATORS, line, regulator, write_primary

import gldcontrol
from gldcontrol import InputError
from gldcontrol.runner.study.prepare import prepare_study

LOADS = " ".join(f"constant_power_{phase} 300000+100000j;" for phase in "ABC")
SHOP = f"object meter {{ name shop; {BUS} }}\nobject load {{ parent shop; {BUS} {LOADS} }}\n"
REGULATED = f"object node {{ name start; {BUS} }}\n" + regulator("taps", "head", "start", REGULATORS["output"])
BANK = f"""object capacitor {{ name bank; parent shop; {BUS} phases_connected ABC; pt_phase A; control_level BANK;
  control VOLT; voltage_set_low 6000; voltage_set_high 7000; capacitor_A 1e5; capacitor_B 1e5; capacitor_C 1e5; }}
"""


def run_opf(folder, objects, **equipment):
    overrides = {"controllers.opf": {"price": 0.1, "equipment": equipment}, "time.stop": "2025-07-07T13:20:00"}
    return gldcontrol.run(write_primary(folder, objects), folder / "run", overrides=overrides)


@pytest.mark.parametrize("key", ["regulators", "substation"])
def test_a_low_voltage_is_raised_into_its_range_and_no_further(tmp_path, key):
    start, group = ("start", "regulators") if key == "regulators" else ("head", "substations")
    objects = SHOP + REGULATED * (key == "regulators") + line("trunk", start, "shop", 80000)

    run = run_opf(tmp_path, objects, **{key: True, "tap_change_usd": 0.002, "cvr_factor": 0.1})

    voltage_pu = abs(run.measurements["measured_voltage_A", "shop"].to_numpy()) / 7200
    assert voltage_pu[0] < 0.94
    assert 0.95 < voltage_pu[-1] < 0.965
    assert (np.diff(voltage_pu) > -1e-6).all()
    taps = round((voltage_pu[-1] - voltage_pu[0]) / 0.0067)  # A load of constant power adds a little to a tap's effect.
    assert run.metrics[group]["actuations"] == 3 * taps
    assert run.metrics["wear"]["usd"] == pytest.approx(3 * taps * 0.002)
    assert run.metrics["control"]["unheeded_devices"] == 0


@pytest.mark.parametrize("switching_usd", [0.003, 1.0])
def test_a_capacitor_closes_once_the_losses_that_it_would_save_have_paid_for_that(tmp_path, switching_usd):
    objects = SHOP + BANK + line("trunk", "head", "shop", 21120)

    run = run_opf(tmp_path, objects, capacitors=True, switching_usd=switching_usd, cvr_factor=0)

    saved_kw = 2 * (1e5 / 7200) ** 2 / 1000  # On each phase, 100 kvar flow through 2 ohm.
    due_min = 60 * switching_usd / (0.1 * saved_kw)
    is_closed = (run.measurements["switchB", "bank"] == "CLOSED").to_numpy()
    assert is_closed.tolist() == (np.arange(21) >= due_min).tolist()
    assert run.metrics["wear"]["usd"] == pytest.approx(3 * switching_usd * is_closed[-1])


@pytest.mark.parametrize(
    ("equipment", "message"),
    [({"substation": True}, "taps would undo each change"), ({"capacitors": True}, "capacitors: the feeder has none")],
)
def test_equipment_that_would_have_no_effect_is_refused(tmp_path, equipment, message):
    scenario = write_primary(tmp_path, SHOP + REGULATED + line("trunk", "start", "shop"))
    with pytest.raises(InputError, match=message):
        prepare_study(scenario, {"controllers.opf.equipment": equipment})
