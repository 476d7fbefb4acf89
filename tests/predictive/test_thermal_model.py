"""Learning two of the engine's houses, which have resistance heat so that their meters show the heat itself."""

import numpy as np
import pytest

import gldcontrol
from gldcontrol.generate.study import write_study
from gldcontrol.predictive.thermal_model import ThermalModels

STEP_H, BTU_PER_KWH = 1 / 60, 3412.14
HOUSES = ["house_1", "house_2"]
PROPERTIES = ("UA", "mass_heat_capacity", "air_heat_capacity", "outdoor_temperature")


class Swinging:
    """Holds each house 2 degF above and then 2 degF below its setpoint, for two hours each."""

    def setup(self, setup):
        own, heating = (gldcontrol.Points(HOUSES, name) for name in ("own_heating_setpoint", "heating_setpoint"))
        return gldcontrol.Ports({"own": own}, {"heating": heating})

    def step(self, step):
        return {"heating": step.readings["own"] + (2 if step.time.hour % 4 < 2 else -2)}


@pytest.fixture(scope="module")
def readings(tmp_path_factory):
    """From dusk until dawn, so that no sun shines."""
    study = tmp_path_factory.mktemp("winter")
    write_study(study, houses=2, season="winter")
    keys = {
        "time": {"start": "2025-01-06T18:00:00", "stop": "2025-01-07T07:00:00", "step": 60},
        "simulator.draft": True,
        "simulator.set": {"house": {"heating_system_type": "RESISTANCE", "auxiliary_system_type": "NONE"}},
        "record.properties": [f"house_*.{name}" for name in PROPERTIES],
    }
    swinging = {"swinging": Swinging()}
    run = gldcontrol.run(study / "baseline.toml", study / "run", overrides=keys, controllers=swinging, progress=False)
    wanted = (*PROPERTIES, "air_temperature", "hvac_load")
    return {name: run.measurements[name][HOUSES].to_numpy()[1:] for name in wanted}


def taught(readings, hours, metered=(True, True)):
    air_degf, outdoor_degf = readings["air_temperature"], readings["outdoor_temperature"][:, 0]
    models = ThermalModels(air_degf[0])
    for step in range(1, round(hours / STEP_H)):
        heat_kw = np.where(metered, readings["hvac_load"][step], np.nan)
        models.observe(air_degf[step], heat_kw, outdoor_degf[step], 0.0, STEP_H)
    return models


def test_a_night_teaches_the_heat_capacity_that_the_engine_gave_each_house(readings):
    _, mass, air, *_ = taught(readings, hours=12).parameters.T

    engine_kwh_per_degf = (readings["mass_heat_capacity"][-1] + readings["air_heat_capacity"][-1]) / BTU_PER_KWH
    assert mass + air == pytest.approx(engine_kwh_per_degf, rel=0.25)


def test_after_eight_hours_it_foresees_the_heat_of_the_next_four(readings):
    models, later = taught(readings, hours=8), slice(480, 720)
    outdoor_degf, air_degf = readings["outdoor_temperature"][later, 0], readings["air_temperature"][later].mean(axis=0)

    foreseen_kw = models.holding_kw(air_degf, outdoor_degf, np.zeros(240), STEP_H * np.arange(240))

    assert foreseen_kw.mean(axis=1) == pytest.approx(readings["hvac_load"][later].mean(axis=0), rel=0.1)


def test_a_house_whose_heat_no_meter_shows_keeps_the_default(readings):
    models, default = taught(readings, hours=3, metered=(False, True)), ThermalModels(np.zeros(1)).parameters[0]

    assert models.parameters[0] == pytest.approx(default)
    assert models.parameters[1] != pytest.approx(default, rel=0.05)
