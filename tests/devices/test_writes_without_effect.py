"""A write that has no effect is named before the run or after it, and one that cannot be judged is called so."""

import json
import shutil

import numpy as np
import pytest
from studies import ROOT, cli

import gldcontrol
from gldcontrol import Points, Ports
from gldcontrol.cli.summary import print_summary
from gldcontrol.devices import fixed_properties
from gldcontrol.errors import InputError
from gldcontrol.results.metrics import write_metrics
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.testing import MockServer

CASES = ROOT / "tests/data/cases/solver"
SCENARIO = '[time]\nstart = 2025-07-07T14:00:00\nstop = 2025-07-07T14:15:00\n[simulator]\nmodel = "study/feeder.glm"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("writes")
    cli("init", "study", "--houses", 4, "--pv-share", 0, "--battery-share", 0, cwd=folder)
    cli("init", "rich", "--houses", 1, "--pv-share", 1, "--battery-share", 1, "--ev-share", 1, cwd=folder)
    (folder / "s.toml").write_text(SCENARIO)
    for case in ("tap_write_blowup", "cvr_band_center"):
        shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
        (folder / "scenario.toml").rename(folder / f"{case}.toml")
    return folder


class Write:
    """Give each `object.property` a constant, or a function of its first reading."""

    def __init__(self, values):
        self.values = values

    def setup(self, setup):
        self.commands = None
        points = {key: Points([key.split(".")[0]], key.split(".")[1]) for key in self.values}
        return Ports(reads={key: points[key] for key, value in self.values.items() if callable(value)}, writes=points)

    def step(self, step):
        self.commands = self.commands or {k: v(step.readings[k]) if callable(v) else v for k, v in self.values.items()}
        return self.commands


def run(folder, out, values, **overrides):
    return gldcontrol.run(folder / "s.toml", out, overrides=overrides, controllers={"mine": Write(values)})


def warnings(folder, values, **overrides):
    return "\n".join(prepare_study(folder / "s.toml", overrides, {"mine": Write(values)}).warnings)


def test_a_new_band_center_gives_the_tap_and_voltage_of_a_model_that_states_it(folder, tmp_path):
    scenario = folder / "cvr_band_center.toml"
    written = gldcontrol.run(scenario, tmp_path / "written")
    overrides = {"controllers": {}, "simulator.set.regulator_settings.band_center": 7084.8}
    stated = gldcontrol.run(scenario, tmp_path / "stated", overrides=overrides)
    taps = written.measurements["tap_A", "regulator_1"]
    assert taps.iloc[0] == 4
    assert taps.iloc[-1] == stated.measurements["tap_A", "regulator_1"].iloc[-1] == -2
    assert taps.diff().abs().max() == 1  # The regulator keeps its delay of 60 s for each tap.
    settled = [each.measurements["measured_voltage_1"].iloc[15:].abs().mean().mean() for each in (written, stated)]
    assert settled[0] == pytest.approx(settled[1], abs=0.12)
    assert written.metrics["control"] == {"unheeded_devices": 0, "checked_devices": 1}


def test_a_band_center_under_line_drop_compensation_moves_the_tap_too(folder, tmp_path):
    compensated = {
        "Control": "LINE_DROP_COMP", "power_transducer_ratio": 60, "current_transducer_ratio": 2, "band_width": 2,
        "band_center": 123, **{f"compensator_r_setting_{phase}": 1 for phase in "ABC"},
    }  # fmt: skip
    taps = []
    for name, stated_v in (("written", 123), ("stated", 118)):
        overrides = {"simulator.set.regulator_settings": compensated | {"band_center": stated_v}}
        overrides["record.properties"] = ["regulator_1.tap_B"]
        result = run(folder, tmp_path / name, {"regulator_settings.band_center": 118}, **overrides)
        taps.append(result.measurements["tap_B", "regulator_1"].iloc[-1])
    assert taps[0] == taps[1] < 0


def test_a_band_that_the_regulator_does_not_follow_is_unheeded(folder, tmp_path):
    values = {"regulator_settings.band_center": 7084.8, "regulator_settings.Control": "MANUAL"}
    result = run(folder, tmp_path / "run", values)
    assert result.table("unheeded").command.to_dict() == {"regulator_settings": "band_center"}


@pytest.mark.parametrize(("prop", "control"), [("band_width", "OUTPUT_VOLTAGE"), ("band_center", "REMOTE_NODE")])
def test_a_band_that_cannot_be_moved_is_refused(folder, prop, control):
    with pytest.raises(InputError, match=f"reads {prop} only at the start.*simulator.set"):
        warnings(folder, {f"regulator_settings.{prop}": 100}, **{"simulator.set.regulator_settings.Control": control})


def test_a_stock_server_cannot_move_a_band(tmp_path):
    with MockServer("stock") as server:
        server.add("regulator_configuration", "settings", band_center=7200)
        (tmp_path / "s.toml").write_text(f'[time]\ntimezone = "MST7"\n[simulator]\nurl = "{server.url}"\n')
        with pytest.raises(InputError, match="this server reads band_center only at the start"):
            warnings(tmp_path, {"settings.band_center": 7000})


def test_tap_writes_need_manual_control_and_take_over_gives_it(folder, tmp_path):
    scenario = folder / "tap_write_blowup.toml"
    (warning,) = prepare_study(scenario, {}).warnings
    assert "tap writes to regulator_1 need Control MANUAL" in warning
    assert "controllers.tap.take_over = true" in warning
    result = gldcontrol.run(scenario, tmp_path / "run", overrides={"controllers.tap.take_over": True})
    assert result.metrics["voltage"]["mean_pu"] == pytest.approx(0.961, abs=0.002)
    assert result.metrics["control"] == {"unheeded_devices": 0, "checked_devices": 1}


@pytest.mark.parametrize(("take_over", "unheeded"), [(False, 1), (True, 0)])
def test_a_capacitor_is_switched_only_under_manual_control(folder, tmp_path, take_over, unheeded):
    overrides = {"controllers.mine.take_over": take_over, "simulator.set.capacitor_1.voltage_set_low": 6000}
    result = run(folder, tmp_path / "run", {"capacitor_1.switchA": "CLOSED"}, **overrides)
    assert any("because control is VOLT" in warning for warning in result.manifest["warnings"]) != take_over
    assert result.metrics["control"] == {"unheeded_devices": unheeded, "checked_devices": 1}


def test_the_engine_bears_out_the_lists_of_fixed_properties(folder, tmp_path):
    overrides = {"simulator.model": "rich/feeder.glm", "simulator.set.capacitor_1.voltage_set_low": 7430}
    catalog = prepare_study(folder / "s.toml", overrides).simulator.overview.catalog
    not_numbers = "from to configuration connect_type remote_sense remote_sense_B thermal_integrity_level glass_type"
    not_numbers += " glazing_layers glazing_treatment window_frame data_file panel_type"
    # A meter overwrites these too, but first adds them to its counters of energy.
    left_out = [*not_numbers.split(), "measured_real_power", "measured_reactive_power"]
    listed = [*fixed_properties._READ_ONCE.items(), *fixed_properties._RESULTS.items(), ("line_configuration", "z11")]
    keys = [
        f"{name}.{prop}"
        for kind, props in listed
        for name in catalog.of_kind(kind)[:1]
        for prop in props.split()
        if prop not in left_out
    ]
    assert len(keys) > 80
    heads = {}
    for name, values in {
        "fixed": dict.fromkeys(keys, lambda first: 0.5 * first + 1),
        "same": {"house_1.UA": lambda first: first},
        "live": {"house_1.UA": lambda first: 0.5 * first},
    }.items():
        readings = run(folder, tmp_path / name, values, **overrides).measurements
        heads[name] = readings[["measured_real_energy", "measured_voltage_1", "air_temperature"]].to_numpy()
    np.testing.assert_allclose(heads["fixed"], heads["same"], rtol=1e-9)
    assert not np.allclose(heads["live"], heads["same"], rtol=1e-6)


def test_fixed_properties_are_named_before_the_run(folder):
    said = warnings(folder, {"line_1.length": 100, "house_1.Rroof": 50, "house_2.hvac_load": 0, "house_3.UA": 300})
    assert "line_1 would ignore commands, because the engine reads length only at the start" in said
    assert "house_1 would ignore commands, because the engine reads Rroof only at the start" in said
    assert "house_2 would ignore commands, because the engine computes hvac_load itself" in said
    assert "house_3" not in said


def test_what_only_reads_back_is_not_judged_and_never_zero(folder, tmp_path, capsys):
    result = run(folder, tmp_path / "run", {"line_1.length": 100, "house_1.UA": 300})
    listed = "length of line_1; UA of house_1"
    assert result.metrics["control"] == {"checked_devices": 0, "unjudged_devices": 2, "not_judged": listed}
    assert result.metrics["absent"]["control.unheeded_devices"].startswith("not judged")
    reasons = result.table("unjudged").reason
    assert "reads length only at the start" in reasons["line_1"]
    assert "does not prove an effect" in reasons["house_1"]
    assert f"not judged, and may have had no effect: {listed}" in (result.path / "report.html").read_text()
    print_summary({"baseline": {"control": {"unheeded_devices": 0}}, "run": result.metrics})
    summary = " ".join(capsys.readouterr().out.split())
    assert "Devices that did not obey 0 not judged" in summary
    assert f"Commands not judged none {listed}" in summary

    manifest = json.loads((result.path / "manifest.json").read_text())
    del manifest["judges_all_writes"]  # It is then a run as an earlier release stored it.
    (result.path / "manifest.json").write_text(json.dumps(manifest))
    assert write_metrics(result.path)["control"] == {"unheeded_devices": 0, "checked_devices": 0}


def test_a_run_with_judged_overwritten_and_unjudged_commands_names_each(folder, tmp_path):
    values = {
        "house_1.cooling_setpoint": 80,
        "house_2.outdoor_temperature": 60,
        "node_1.voltage_A": 5000 + 0j,
        "house_3.cooling_COP": 3,
        "house_3.fan_type": "NONE",
        "water_heater_4.temperature": 110,
    }
    result = run(folder, tmp_path / "run", values)
    assert result.table("unheeded").command.to_dict() == {"house_2": "outdoor_temperature", "node_1": "voltage_A"}
    assert list(result.table("unjudged").command) == ["cooling_COP", "fan_type", "temperature"]
    control = result.metrics["control"]
    assert (control["checked_devices"], control["unheeded_devices"], control["unjudged_devices"]) == (3, 2, 2)


def test_a_sweep_says_not_judged(folder, tmp_path):
    (folder / "line.py").write_text(
        (CASES / "cvr_band_center/cvr.py")
        .read_text()
        .replace('["regulator_settings"], "band_center"', '["line_1"], "length"')
    )
    (folder / "line.toml").write_text(SCENARIO + '[controllers.line]\nkind = "line.py:Cvr"\n')
    swept = cli("sweep", folder / "line.toml", "--vary", "seed=1", "--out", tmp_path / "sweep")
    assert "Devices not judged" in swept.stdout, swept.stderr
    assert "length of line_1" in next((tmp_path / "sweep").glob("*.csv")).read_text()
