"""The hot-spot temperature and the ageing of oil-filled transformers, by IEEE C57.91-2011.

Clause 7 puts the winding's hottest spot at the ambient temperature, plus the top oil's rise over that, plus the spot's
rise over the oil. Each rise moves exponentially towards an ultimate value that the load sets. Clause 5 turns the
temperature into the rate at which the insulation ages. The equations are those for natural cooling (ONAN).
"""

from collections.abc import Callable, Iterable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.formats.values import keyword, number

RATED_AMBIENT_DEGC = 30.0
"""The mean ambient temperature for which a nameplate holds."""
_OIL_EXPONENT = _WINDING_EXPONENT = 0.8
"""The standard's n and m."""
_LONGEST_INTERVAL_S = 300
"""Ageing is far from linear in the temperature, so a longer step is divided."""
_SETTLING_S = 3 * HOUR_S


class ThermalDesign(NamedTuple):
    """A transformer's thermal constants. The defaults are typical of a distribution transformer with a 65 degC rise."""

    top_oil_rise_degc: float = 55.0
    hot_spot_rise_degc: float = 80.0
    """Over the ambient temperature, at rated load. With an ambient of 30 degC, it gives the standard's 110 degC."""
    loss_ratio: float = 5.0
    """The standard's R: the load loss at rated load, over the no-load loss."""
    oil_time_constant_h: float = 3.0
    winding_time_constant_h: float = 5 / 60
    normal_life_h: float = 180_000.0


def is_dry(catalog: Catalog, transformer: str) -> bool:
    """Whether a transformer has no oil, so that the standard does not cover it."""
    coolant = catalog.setting(catalog.reference(transformer, "configuration"), "coolant_type")
    return bool(coolant) and keyword(coolant, "coolant_type") == "DRY"


def thermal_design(catalog: Catalog, transformer: str, rating_kva: float) -> ThermalDesign:
    """Return the constants that the transformer's configuration states, and the defaults for the rest."""
    configuration = catalog.reference(transformer, "configuration")

    def stated(key: str, unit: str) -> float:
        return number(catalog.setting(configuration, key), unit)

    load_loss_pu, no_load_loss_pu = stated("full_load_loss", "pu"), stated("no_load_loss", "pu")
    constants = {
        "top_oil_rise_degc": stated("rated_top_oil_rise", "degC"),
        "hot_spot_rise_degc": stated("rated_winding_hot_spot_rise", "degC"),
        "loss_ratio": load_loss_pu / no_load_loss_pu if no_load_loss_pu > 0 else np.nan,
        "winding_time_constant_h": stated("rated_winding_time_constant", "h"),
        "normal_life_h": stated("installed_insulation_life", "h"),
    }
    design = ThermalDesign(**{name: value for name, value in constants.items() if value > 0})
    capacity_wh_per_degc = (
        0.06 * stated("core_coil_weight", "lb")
        + 0.04 * stated("tank_fittings_weight", "lb")
        + 1.33 * stated("oil_volume", "gal")
    )
    loss_w = (load_loss_pu + no_load_loss_pu) * rating_kva * 1e3
    if capacity_wh_per_degc > 0 and loss_w > 0:
        return design._replace(oil_time_constant_h=capacity_wh_per_degc * design.top_oil_rise_degc / loss_w)
    return design


def ageing_factor(hot_spot_degc: Floats) -> Floats:
    """The hours of normal life that an hour at this temperature uses up. It is 1 at 110 degC."""
    return np.asarray(np.exp(15_000 / 383 - 15_000 / (hot_spot_degc + 273)))


class _Rises:
    """The rise of the top oil over the air, and that of the hot spot over the oil, as two rows by transformers."""

    def __init__(self, designs: Sequence[ThermalDesign], interval_s: float) -> None:
        self._oil_degc, spot_degc, self._loss_ratio, oil_h, winding_h, _ = np.array(designs).T
        self._winding_degc = np.maximum(spot_degc - self._oil_degc, 0)
        self._decay = np.exp(-interval_s / HOUR_S / np.array([oil_h, winding_h]))
        self.now_degc = np.zeros_like(self._decay)

    def ultimate_degc(self, squared_loading: Floats) -> Floats:
        """Return the rises that these loads would reach, were they to last."""
        losses_pu = (squared_loading * self._loss_ratio + 1) / (self._loss_ratio + 1)
        rises = self._oil_degc * losses_pu**_OIL_EXPONENT, self._winding_degc * squared_loading**_WINDING_EXPONENT
        return np.stack(rises, axis=-2)

    def advance(self, squared_loading: Floats) -> Floats:
        """Take intervals by transformers, and return the hot spot's rise over the air now and at the end of each."""
        before_degc = self.now_degc.sum(axis=0)
        rises_degc = self.ultimate_degc(squared_loading) * (1 - self._decay)
        for at_end_degc in rises_degc:
            at_end_degc += self._decay * self.now_degc
            self.now_degc = at_end_degc
        return np.vstack([before_degc, rises_degc.sum(axis=1)])


Loads = Callable[[], Iterable[tuple[Floats, Floats]]]
"""Gives a run's mean squared loading and its ambient temperature in degC, each as steps by transformers, in chunks."""


def heat_and_ageing(designs: Sequence[ThermalDesign], loads: Loads, step_s: int) -> tuple[Floats, Floats]:
    """Return each transformer's highest hot-spot temperature in degC, and the hours of normal life that it lost.

    Nothing tells how warm the oil was at the start. As the standard does for a load cycle, the first day is taken to
    have followed one like it. A shorter run starts from the steady state at the load of its first hours.
    """
    intervals = ceil(step_s / _LONGEST_INTERVAL_S)
    rises = _Rises(designs, step_s / intervals)
    first_day = _first_steps(loads, ceil(DAY_S / step_s))
    rises.now_degc = rises.ultimate_degc(first_day[: ceil(_SETTLING_S / step_s)].mean(axis=0))
    if len(first_day) * step_s >= DAY_S:
        rises.advance(first_day.repeat(intervals, axis=0))
    peak_degc, lost_h = np.full(len(designs), -np.inf), np.zeros(len(designs))
    for squared_loading, ambient_degc in loads():
        air_degc = ambient_degc.repeat(intervals, axis=0)
        rise_degc = rises.advance(squared_loading.repeat(intervals, axis=0))
        peak_degc = np.maximum(peak_degc, (air_degc + rise_degc[1:]).max(axis=0))
        mean_degc = air_degc + (rise_degc[:-1] + rise_degc[1:]) / 2
        lost_h += ageing_factor(mean_degc).sum(axis=0) * step_s / intervals / HOUR_S
    return peak_degc, lost_h


def _first_steps(loads: Loads, steps: int) -> Floats:
    chunks: list[Floats] = []
    for squared_loading, _ in loads():
        chunks.append(squared_loading)
        if sum(map(len, chunks)) >= steps:
            break
    return np.concatenate(chunks)[:steps]
