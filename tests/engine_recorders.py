"""A study in which the engine's own recorders note every solution, and the figures that follow from their files."""

import io
import shutil
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import tomlkit
from studies import ROOT

from gldcontrol.core.settings import overlaid
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.spec import FeederSpec

MINIMUM_STEP_S = 15
RECORDED = {
    "leg_1": ("triplex_meter", "measured_voltage_1", "MAG"),
    "leg_2": ("triplex_meter", "measured_voltage_2", "MAG"),
    "meters": ("triplex_meter", "measured_real_power", ""),
    "head": ("meter", "measured_real_power", ""),
    "hvac": ("house", "hvac_load", ""),
    "heaters": ("waterheater", "actual_load", ""),
    "inverters": ("inverter", "VA_Out", "REAL"),
    "evs": ("evcharger_det", "realized_charge_rate", ""),
}


def weak_feeder():
    """Return the small feeder of the TE Challenge, whose PV takes it out of range A around noon."""
    model = (ROOT / "models/glm/te-challenge.glm").read_text()
    return model.replace("minimum_timestep=60", f"minimum_timestep={MINIMUM_STEP_S}")


def feeder_with_evs():
    return feeder_glm(FeederSpec(12, ev_share=0.5, minimum_timestep=MINIMUM_STEP_S))


def recorded_study(folder, model, start, minutes, step_s, tables=None):
    """Write a scenario whose model has a recorder for each of `RECORDED`, and return its path."""
    shutil.copytree(ROOT / "models/glm", folder / "models/glm")
    shutil.copytree(ROOT / "players", folder / "players")
    for name, (kind, prop, part) in RECORDED.items():
        if f"object {kind} " in model:
            model += (
                f'\nmodule tape;\nobject group_recorder {{ name recorder_{name}; group "class={kind}"; property {prop};'
                f" {f'complex_part {part};' if part else ''} interval {MINIMUM_STEP_S}; file {name}.csv; }}\n"
            )
    (folder / "models/glm/model.glm").write_text(model)
    first = datetime.fromisoformat(f"2025-07-07T{start}")
    scenario = {
        "seed": 1,
        "time": {"start": first, "stop": first + timedelta(minutes=minutes), "step": step_s},
        "simulator": {"model": "models/glm/model.glm"},
        "prices": {"day_ahead": "players/day_ahead.csv", "real_time": "players/real_time.csv"},
    }
    (folder / "scenario.toml").write_text(tomlkit.dumps(overlaid(scenario, tables or {})))
    return folder / "scenario.toml"


def recording(run, name, objects):
    """Return a recorder's rows from the run's start to its stop, as solutions by objects."""
    lines = (run.path / f"engine/{name}.csv").read_text().splitlines()
    text = "\n".join(line for line in lines if line[:1] != "#" or line.startswith("# timestamp"))
    rows = pd.read_csv(io.StringIO(text), index_col=0)
    rows.index = pd.to_datetime(rows.index.str[:19])
    first, last = run.measurements.index.tz_localize(None)[[0, -1]]
    rows = rows[~rows.index.duplicated(keep="last")].loc[first:last, list(objects)]
    assert len(rows) == (last - first).total_seconds() / MINIMUM_STEP_S + 1, "the recorder has missed a solution"
    return rows.to_numpy()


def recorders_figures(run):
    """Return what the recorders make of the run's metrics, by the metrics' keys."""

    def hours(series):
        return float(series[:-1].sum() * MINIMUM_STEP_S / 3600)

    meters = run.table("meters").index
    volts = (recording(run, "leg_1", meters) + recording(run, "leg_2", meters)) / 2
    live_v = np.where(volts < 10, np.nan, volts)
    head_kw = recording(run, "head", ["substation"]) / 1000
    figures = {
        "voltage.hours_outside_range_a": hours((live_v < 114) | (live_v > 126)),
        "voltage.hours_outside_range_b": hours((live_v < 110) | (live_v > 127)),
        "voltage.hours_outage": hours(volts < 10),
        "voltage.min_pu": np.nanmin(live_v) / 120,
        "voltage.max_pu": np.nanmax(live_v) / 120,
        "feeder.peak_kw": head_kw.max(),
        "feeder.min_kw": head_kw.min(),
    }
    batteries_kw = recording(run, "inverters", run.table("batteries").index) / 1000
    heaters_kw = recording(run, "heaters", run.table("water_heaters").index)
    devices_kw = {
        ("houses.hvac_energy_kwh", "houses.hvac_peak_kw"): recording(run, "hvac", run.table("houses").index),
        ("water_heaters.energy_kwh", "water_heaters.peak_kw"): heaters_kw,
        ("pv.energy_kwh", "pv.peak_kw"): recording(run, "inverters", run.table("pv").index) / 1000,
        ("batteries.charged_kwh", "batteries.peak_charge_kw"): np.maximum(-batteries_kw, 0),
        ("batteries.discharged_kwh", "batteries.peak_discharge_kw"): np.maximum(batteries_kw, 0),
    }
    if "evs" in run.metrics:
        devices_kw["evs.energy_kwh", "evs.peak_kw"] = recording(run, "evs", run.table("evs").index)
    for (energy, peak), power_kw in devices_kw.items():
        figures |= {energy: hours(power_kw), peak: power_kw.sum(axis=1).max()}
    return figures | {"water_heaters.starts": ((heaters_kw[:-1] == 0) & (heaters_kw[1:] > 0)).sum()}


def disagreements(run):
    """Return each metric's relative distance from the recorders' figure. A figure below 0.001 counts as that much."""
    return {
        key: abs(run.metrics[group][name] - figure) / max(abs(figure), 1e-3)
        for key, figure in recorders_figures(run).items()
        for group, name in [key.split(".")]
    }
