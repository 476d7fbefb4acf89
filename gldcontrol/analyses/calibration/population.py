"""Fitting all houses together, where only the feeder's head is measured.

One series can tell two things apart: the part of the load that follows the weather, and the part that follows the
clock. So one factor scales the size of every house, and with it the heating and cooling, and one daily shape takes the
place of every house's plug loads. Thermostats, water heaters, PV and EVs stay as the model has them.

Three runs of the engine show how the head's load responds to the size, and to the plug loads with the heat that they
give off. A regression on those responses finds both, and further runs correct it. This is the Gauss-Newton method with
a Jacobian that is worked out once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from gldcontrol.analyses.calibration.days import span_s
from gldcontrol.analyses.calibration.edits import ModelEdits
from gldcontrol.analyses.calibration.metering import HEAD, HVAC, Engine, opened
from gldcontrol.analyses.calibration.unmetered import daily_schedule, unused_name
from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import HOUR_S, Clock
from gldcontrol.errors import InputError
from gldcontrol.generate.syntax import glm_object
from gldcontrol.glm.model import Model

_FIRST_BASE_KW, _PROBED_BASE_KW, _PROBED_SIZE = 0.6, 1.2, 1.4
_MOST_CORRECTIONS = 2
_SETTLED = 0.02
"""The fit ends when a step moves the head's load by less than this share, in the root mean square."""
_SIZE_BOUNDS = (0.25, 4.0)
_SIZE_DEVIATION = 0.35
"""The standard deviation of the size's logarithm before any data is seen."""
_HOURS_PER_INDEPENDENT_ERROR = 4
_START_UP_HOURS = 6
"""The first hours may have had no warm-up, and are left out."""
_SIZE_ELASTICITY = 0.7
"""A building's loads grow with about this power of its floor area: the roof's with 1, and the walls' with a half."""
_WEEKEND_PRIOR_DAYS = 1.0
"""A weekend's hour is drawn towards the weekday's with the weight of this many days of data."""
_LEAST_BASE_KW = 0.01
_AREA = "floor_area"
_GROWING_WITH_AREA = (
    "envelope_UA", "UA", "air_heat_capacity", "mass_heat_capacity", "mass_heat_coeff",
    "design_cooling_capacity", "design_heating_capacity", "auxiliary_heat_capacity",
)  # fmt: skip
"""The engine works these out from the floor area, unless the model states them."""


@dataclass(frozen=True)
class Population:
    size: float
    """The factor on every house's floor area."""
    base_kw: Floats
    """The mean house's plug load in each hour of a weekday, and then of a weekend's day."""

    def cautions(self) -> list[str]:
        found = []
        if np.isclose(self.size, _SIZE_BOUNDS, rtol=0.01).any():
            found.append(f"The houses' size is at its limit of {self.size:.2g} times the model's: check their number.")
        if (self.base_kw < 2 * _LEAST_BASE_KW).any():
            found.append("In some hours the head draws too little even without plug loads: the model may lack PV.")
        return found


def fit_population(
    engine: Engine, model: Model, head_kw: pd.DataFrame, days: Sequence[date], progress: Callable[[str], None]
) -> tuple[ModelEdits, Population]:
    """Fit the model to the head's hourly load on these days."""
    houses = _Houses(engine, model, days[0])

    def run(population: Population, purpose: str) -> pd.DataFrame:
        progress(f"running the feeder {purpose}")
        totals_kw = engine.hours_of(days, [houses.edits(population).apply], [HVAC]).totals_kw
        return totals_kw.assign(measured=head_kw[HEAD])[_START_UP_HOURS:].dropna()

    population = Population(1.0, np.full(48, _PROBED_BASE_KW))
    first = run(Population(1.0, np.full(48, _FIRST_BASE_KW)), "with even plug loads")
    larger = run(Population(_PROBED_SIZE, np.full(48, _FIRST_BASE_KW)), "with larger houses")
    latest = run(population, "with larger plug loads")
    responses = _responses(first, larger, latest)
    for correction in range(_MOST_CORRECTIONS + 1):
        population, moved_kw = _stepped(population, responses, latest["measured"] - latest[HEAD])
        if correction == _MOST_CORRECTIONS or np.linalg.norm(moved_kw) < _SETTLED * np.linalg.norm(latest["measured"]):
            break
        latest = run(population, f"to correct the fit, {correction + 1} of at most {_MOST_CORRECTIONS} times")
    return houses.edits(population), population


def _responses(first: pd.DataFrame, larger: pd.DataFrame, more_base: pd.DataFrame) -> Floats:
    """Return each hour's change of the head's load with each of the 48 base loads, and with the size's logarithm."""
    times = pd.DatetimeIndex(first.index)
    per_base_kw = (more_base[HEAD] - first[HEAD]).mean() / (_PROBED_BASE_KW - _FIRST_BASE_KW)
    # The difference of two runs is noisy with the thermostats' cycles, so a line through their HVAC load stands for it.
    terms = np.column_stack([np.ones(len(times)), first[HVAC] + larger[HVAC]])
    per_size_kw = terms @ np.linalg.lstsq(terms, larger[HEAD] - first[HEAD])[0] / np.log(_PROBED_SIZE)
    return np.column_stack([per_base_kw * np.eye(48)[times.hour + 24 * (times.day_of_week >= 5)], per_size_kw])


def _stepped(now: Population, responses: Floats, error_kw: "pd.Series[float]") -> tuple[Population, Floats]:
    """Return the population that best removes the error, and by how much it should move the head's load."""
    noise_kw = (error_kw - error_kw.groupby(pd.DatetimeIndex(error_kw.index).hour).transform("mean")).std()
    priors = np.zeros((25, 49))
    priors[:24, :48] = responses[:, :48].max() * np.sqrt(_WEEKEND_PRIOR_DAYS) * np.hstack([np.eye(24), -np.eye(24)])
    priors[24, 48] = noise_kw * np.sqrt(_HOURS_PER_INDEPENDENT_ERROR) / _SIZE_DEVIATION
    present = np.append(now.base_kw, np.log(now.size))
    lowest = np.append(np.full(48, _LEAST_BASE_KW), np.log(_SIZE_BOUNDS[0]))
    highest = np.append(np.full(48, np.inf), np.log(_SIZE_BOUNDS[1]))
    wanted = np.concatenate([error_kw, -priors @ present])
    change = lsq_linear(np.vstack([responses, priors]), wanted, (lowest - present, highest - present), "bvls").x
    return Population(now.size * float(np.exp(change[48])), now.base_kw + change[:48]), responses @ change


class _Houses:
    """The model's houses, and how a population is written into them."""

    def __init__(self, engine: Engine, model: Model, day: date) -> None:
        simulator = engine.simulator(model)
        names = simulator.overview.feeder.wired_houses
        if not names:
            raise InputError("the model has no houses to fit: add them with gldcontrol init --feeder")
        start_s = span_s([day], engine.zone)[0]
        with opened(simulator, Clock(start_s, start_s + HOUR_S, HOUR_S, engine.zone), 0, engine.warn, commanded={}):
            self.area_sf = dict(zip(names, simulator.read({_AREA: names})[_AREA].tolist(), strict=True))
        self._model = model
        self._name = unused_name("base_load", model.objects.blocks)

    def edits(self, population: Population) -> ModelEdits:
        catalog, mean_area_sf = self._model.catalog, np.mean(list(self.area_sf.values()))
        shapes = {"1-5": population.base_kw[:24], "6,0": population.base_kw[24:]}
        loads = (
            _plug_load(f"{self._name}_{house}", house, f"{self._name}_kw*{area_sf / mean_area_sf:.4f}")
            for house, area_sf in self.area_sf.items()
        )
        return ModelEdits(
            changes={house: self._resized(house, population.size) for house in self.area_sf},
            removed=[load for load in catalog.of_kind("ZIPload") if catalog.entries[load].parent in self.area_sf],
            schedules=daily_schedule(f"{self._name}_kw", shapes),
            additions="\n".join(loads),
        )

    def _resized(self, house: str, size: float) -> dict[str, str | None]:
        changes: dict[str, str | None] = {_AREA: f"{size * self.area_sf[house]:.0f}"}
        for key in _GROWING_WITH_AREA:
            number, _, unit = self._model.objects.blocks[house].get(key).partition(" ")
            if number.replace(".", "", 1).isdecimal():
                changes[key] = f"{float(number) * size**_SIZE_ELASTICITY:.6g} {unit}".strip()
        return changes


def _plug_load(name: str, house: str, base_power: str) -> str:
    """It takes constant power, and has the power factor and the heat gain of a generated house's plug load."""
    shares = {"impedance_fraction": 0, "current_fraction": 0, "power_fraction": 1, "heatgain_fraction": 0.8}
    return glm_object("ZIPload", name, parent=house, base_power=base_power, power_pf=0.95, **shares)
