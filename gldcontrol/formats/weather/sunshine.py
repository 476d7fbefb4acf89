"""The three parts of sunshine that the engine needs, worked out from those that a file gives."""

from collections.abc import Mapping

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.formats.weather.quantities import DIFFUSE, DIRECT, IRRADIANCE, SUNSHINE

_LOWEST_SUN_ZENITH_DEG = 87
"""Nearer the horizon, the beam divided by the cosine of this angle means nothing. pvlib has the same limit."""


def completed(parts: Mapping[str, Floats], times_s: Ints, latitude: float, longitude: float) -> dict[str, Floats]:
    """Return the global, direct and diffuse sunshine in W/m2, with what is absent or NaN filled in row by row.

    Two parts give the third. The global part alone is split by the model of Erbs, Klein and Duffie (1982). Any other
    row keeps its NaN. `times_s` are the middles of the rows' intervals.
    """
    ghi, dni, dhi = (parts.get(name, np.full(len(times_s), np.nan)) for name in SUNSHINE)
    if np.isnan(ghi + dni + dhi).any():
        import pandas as pd
        from pvlib import irradiance, solarposition

        times = pd.to_datetime(times_s, unit="s", utc=True)
        zenith_deg = solarposition.get_solarposition(times, latitude, longitude)["zenith"].to_numpy()
        cosine = np.cos(np.radians(zenith_deg)).clip(0)
        split = irradiance.erbs(ghi, zenith_deg, times.day_of_year.to_numpy())
        is_alone = np.isnan(dni) & np.isnan(dhi) & ~np.isnan(ghi)
        dni, dhi = np.where(is_alone, split["dni"], dni), np.where(is_alone, split["dhi"], dhi)
        per_beam = np.where(zenith_deg < _LOWEST_SUN_ZENITH_DEG, 1 / cosine.clip(0.05), 0)
        ghi, dni, dhi = (
            np.where(np.isnan(given), made, given)
            for given, made in ((ghi, dni * cosine + dhi), (dni, (ghi - dhi) * per_beam), (dhi, ghi - dni * cosine))
        )
    return {IRRADIANCE: ghi.clip(0), DIRECT: dni.clip(0), DIFFUSE: dhi.clip(0)}
