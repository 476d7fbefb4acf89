"""Regulators, capacitors and sources of each mode under a user's controller, as the engine's meters show them."""

import numpy as np
import pytest
from zoo import BUS, CAPACITORS, REGULATORS, line, regulator, write_equipment_zoo, write_primary

import gldcontrol
from gldcontrol import InputError, Points, Ports
from gldcontrol.devices import Capacitors, Regulators, Substations
from gldcontrol.runner.study.prepare import prepare_study


class Mover:
    """A user's controller that asks for `wanted(fleet, minute)` at each step."""

    def __init__(self, kind, wanted=None, names=None):
        self.kind, self.wanted, self.names = kind, wanted, names

    def setup(self, setup):
        self.fleet = self.kind.of(setup, self.names)
        self.fleet.sense("voltage_pu")
        return Ports(self.fleet.reads, self.fleet.writes)

    def step(self, step):
        self.voltage_pu = self.fleet.read("voltage_pu", step)
        return self.fleet.move(self.wanted(self.fleet, step.time.minute), step)


def run(scenario, controller, *recorded):
    overrides = {"record.properties": list(recorded)}
    return gldcontrol.run(scenario, scenario.parent / "run", overrides=overrides, controllers={"mine": controller})


def test_regulators_are_taken_over_from_each_mode_and_keep_their_delays(tmp_path):
    mover = Mover(Regulators, lambda fleet, _: [{"A": -4, "B": 2, "C": np.nan, "ABC": 3}[p] for p in fleet.phases])
    result = run(write_equipment_zoo(tmp_path, "regulator"), mover, *(f"meter_*.voltage_{p}" for p in "ABC"))

    for name in REGULATORS:
        taps = np.array([3, 3, 3] if name == "ganged" else [-4, 2, 0])
        expected_pu = 1 + taps * 0.00625 if name == "type_a" else 1 / (1 - taps * 0.00625)  # Kersting, chapter 7.
        metered_v = [abs(result.measurements[f"voltage_{phase}", f"meter_{name}"].iloc[-1]) for phase in "ABC"]
        assert metered_v == pytest.approx(7200 * expected_pu, abs=0.5), name
        assert result.table("regulators").actuations[name] == abs(taps).sum(), name
    assert result.measurements["tap_A", "output"].iloc[:6].tolist() == [0, -1, -2, -3, -4, -4]
    assert result.measurements["tap_A", "slow"].iloc[:6].tolist() == [0, -1, -1, -2, -2, -3]
    assert mover.voltage_pu[mover.fleet.names == "type_a"] == pytest.approx([0.975, 1.0125, 1], abs=1e-4)
    assert result.metrics["control"].keys() == {"unheeded_devices", "checked_devices"}
    assert result.metrics["control"]["unheeded_devices"] == 0
    assert not [warning for warning in result.manifest["warnings"] if "controllers.mine" in warning]


def test_capacitors_are_taken_over_from_each_mode_and_discharge_before_they_close(tmp_path):
    mover = Mover(Capacitors, lambda fleet, minute: (fleet.phases != "C") * (minute != 3))
    result = run(write_equipment_zoo(tmp_path, "capacitor"), mover, "meter_*.measured_reactive_power")

    for name in CAPACITORS:
        kvar = 100 * {"ganged": 3, "one_phase": 1}.get(name, 2)
        metered_kvar = -result.measurements["measured_reactive_power", f"meter_{name}"].to_numpy() / 1000
        is_closed = np.array([0, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1])  # It opens at 13:03, and may close at 13:08.
        assert metered_kvar[:11] == pytest.approx(kvar * is_closed, abs=1), name
        assert result.table("capacitors").actuations[name] == 3 * kvar / 100, name
    assert result.metrics["control"] == {"unheeded_devices": 0, "checked_devices": len(CAPACITORS)}


SHOP = f"object meter {{ name shop; {BUS} }}\n" + line("spur", "head", "shop")
SOURCES = {
    "meter": f"object meter {{ name head; bustype SWING; {BUS} }}",
    "substation": f"object substation {{ name head; bustype SWING; {BUS} positive_sequence_voltage 7200; }}",
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_moves_by_taps_as_far_as_its_range(tmp_path, source):
    scenario = write_primary(tmp_path, SHOP, SOURCES[source])
    overrides = {"time.stop": "2025-07-07T13:20:00", "record.properties": ["shop.voltage_C"]}
    controllers = {"mine": Mover(Substations, lambda *_: -30)}
    result = gldcontrol.run(scenario, tmp_path / "run", overrides=overrides, controllers=controllers)

    metered_v = result.measurements["voltage_C", "shop"].to_numpy()
    assert abs(metered_v) / 7200 == pytest.approx(1 - 0.00625 * np.minimum(np.arange(21), 16), abs=1e-5)
    assert np.angle(metered_v, deg=True) == pytest.approx(120, abs=0.01)
    assert result.metrics["control"] == {"unheeded_devices": 0, "checked_devices": 1}


def test_a_source_that_overwrites_its_voltage_is_unheeded(tmp_path):
    class Blind:
        def setup(self, setup):
            return Ports(writes={"it": Points(["head"], "voltage_A")})

        def step(self, step):
            return {"it": 7000 + 0j}

    result = run(write_primary(tmp_path, SHOP, SOURCES["substation"]), Blind())
    assert result.table("unheeded").command.to_dict() == {"head": "voltage_A"}


def test_equipment_obeys_through_an_outage_and_a_phase_without_a_bank_is_not_switched(tmp_path):
    objects = f"object node {{ name bus; {BUS} }}\nobject meter {{ name shop; {BUS} }}\n" + line("trunk", "head", "bus")
    objects += regulator("taps", "bus", "shop", REGULATORS["output"])
    objects += (
        f"object capacitor {{ name bank; parent shop; {BUS} pt_phase ABC; {CAPACITORS['volt']} capacitor_A 1e5; }}"
    )
    objects += f"\nobject load {{ parent shop; {BUS} constant_power_A 1000; }}"
    fault = {"faults.storm": {"start": "2025-07-07T13:03:00", "duration": 420}}
    movers = {"taps": Mover(Regulators, lambda _, minute: -minute // 2), "banks": Mover(Capacitors, lambda *_: 1)}

    result = gldcontrol.run(write_primary(tmp_path, objects), tmp_path / "run", overrides=fault, controllers=movers)

    assert result.metrics["voltage"]["hours_outage"] > 0.1
    assert result.metrics["control"]["unheeded_devices"] == 0
    assert result.measurements["tap_A", "taps"].iloc[-1] < -2
    assert abs(result.measurements["shunt_A", "bank"].iloc[-1]) > 0
    assert movers["banks"].fleet.phases.tolist() == ["A"]


def test_equipment_that_cannot_obey_is_named_and_left_alone(tmp_path):
    (tmp_path / "volts.player").write_text("2025-07-07 13:00:00,7200\n")
    objects = "".join(f"object meter {{ name {name}; {BUS} }}\n" for name in ("north", "south"))
    objects += regulator("first", "head", "north", REGULATORS["output"])
    objects += "object regulator { name second; from head; to south; phases ABCN; configuration first_settings; }\n"
    objects += f"object capacitor {{ name deaf; parent north; {BUS} control_level BANK; capacitor_A 1000; }}\n"
    objects += "object player { parent head; property voltage_A; file volts.player; }\n"
    scenario = write_primary(tmp_path, objects)

    def warnings(mover):
        said = prepare_study(scenario, {}, {"mine": mover}).warnings
        return len(mover.fleet), "\n".join(each for each in said if "controllers.mine" in each)

    assert warnings(Mover(Regulators)) == (6, "")
    count, said = warnings(Mover(Regulators, names=["first"]))
    assert count == 0
    assert "leaves first alone, because a regulator that is not driven has the same configuration" in said
    count, said = warnings(Mover(Substations))
    assert count == 0
    assert "leaves head alone, because a player drives voltage_A" in said
    count, said = warnings(Mover(Capacitors))
    assert count == 0
    assert "leaves deaf alone, because a ganged capacitor follows only the switch of its pt_phase" in said
    with pytest.raises(InputError, match=r"firts is no regulator.*first"):
        warnings(Mover(Regulators, names=["firts"]))
