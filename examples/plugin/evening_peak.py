"""A controller, metrics and a report section, all about the evening's peak. pyproject.toml names the three."""

import numpy as np
import pandas as pd

from gldcontrol import ControllerSettings, Points, Ports, Run, Setup, Step

EVENING_HOURS = range(17, 21)


class EveningSettings(ControllerSettings):
    offset_degf: float = 3.0


class EveningSetback:
    """Raises the cooling setpoints in the evening."""

    def __init__(self, settings: EveningSettings) -> None:
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        return Ports(
            reads={"own": Points(setup.houses.house, "own_cooling_setpoint")},
            writes={"cooling": Points(setup.houses.house, "cooling_setpoint")},
        )

    def step(self, step: Step) -> dict[str, np.ndarray]:
        is_evening = step.time.hour in EVENING_HOURS
        return {"cooling": step.readings["own"] + is_evening * self.settings.offset_degf}


def hvac_kw(run: Run) -> pd.Series | None:
    """Return the load of all heating and cooling at the end of each step, if the run recorded it."""
    if "hvac_load" not in run.measurements:
        return None
    return run.measurements["hvac_load"].iloc[1:].sum(axis="columns").rename("all houses")


def metrics(run: Run) -> dict[str, object] | None:
    """Return the group `evening` of metrics.json. The peak is a headline figure, and the mean is only listed."""
    if (load_kw := hvac_kw(run)) is None:
        return None
    evening_kw = load_kw[load_kw.index.hour.isin(EVENING_HOURS)]
    peak = {"value": evening_kw.max(), "title": "Evening peak of HVAC", "unit": "kW", "decimals": 1, "better": "lower"}
    return {"peak_kw": peak, "mean_kw": evening_kw.mean()}


def section(run: Run) -> dict[str, object] | None:
    """Return one run's part of the section. The report sets the runs side by side."""
    if (load_kw := hvac_kw(run)) is None or load_kw.empty:
        return None
    return {
        "title": "Evening peak",
        "text": "The load of heating and cooling is summed over the houses.",
        "table": {
            "Time of the highest load": f"{load_kw.idxmax():%H:%M}",
            "Highest load (kW)": round(load_kw.max(), 1),
        },
        "charts": [{"title": "Heating and cooling", "y_title": "Power (kW)", "data": load_kw}],
    }
