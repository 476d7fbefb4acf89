"""The feeder as a map, coloured by one layer at one time, and its voltage against distance."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.catalog import Catalog
from gldcontrol.outages import section as outage
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.report import map_layers
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import Page, Section
from gldcontrol.results.report.maps import DrawnLayer, FeederMap, MapLayer
from gldcontrol.results.report.places import Places
from gldcontrol.results.report.series import wall_clock_s

LAYERS: tuple[Callable[[Case, Ints], Iterable[MapLayer]], ...] = (
    map_layers.voltage,
    map_layers.loading,
    map_layers.price,
    outage.supply_layer,
)
"""Each gets a run and the instants that its map shows. It yields nothing, or raises `Absent`, if it has no layer."""

_MOST_FRAMES, _LEAST_FRAMES, _BYTES_PER_LAYER = 97, 5, 250_000
_NONE = 255


def section(page: Page) -> Section | None:
    maps = [drawn for case in page.cases if (drawn := _map(case, _BYTES_PER_LAYER // len(page.cases)))]
    text = "The feeder at one instant. Scroll with Ctrl held to zoom, drag to move, and double-click to go back."
    return Section("Map", text, [], maps=maps) if maps else None


def _map(case: Case, budget: int) -> FeederMap | None:
    places = Places.of(case.feeder)
    if len(places.names) < 2 or len(case.times_s) < 2:
        return None
    frames = np.clip(budget // len(places.names), _LEAST_FRAMES, _MOST_FRAMES)
    steps = len(case.times_s) - 1
    stride = -(-steps // (frames - 1))
    times_s = case.times_s[np.unique([*range(stride, steps, stride), 1, steps])]
    layers = []
    for supply in LAYERS:
        with suppress(Absent):
            layers += list(supply(case, times_s))
    return drawn_map(case.index, places, case.catalog, layers, times_s, wall_clock_s(case, times_s))


def drawn_map(
    run: int, places: Places, catalog: Catalog, supplied: Iterable[MapLayer], times_s: Ints, wall_s: Floats
) -> FeederMap | None:
    layers = [drawn for layer in supplied if (drawn := _drawn(layer, places, times_s))]
    if not layers or len(places.names) < 2:
        return None
    measured = places.distance_km.any()
    distance = places.distance_km if measured else places.depth
    title = "Distance from the source (km)" if measured else "Links from the source"
    coordinates = places.coordinates(catalog)
    east, north = coordinates or (distance, places.rows())
    shape = np.array(places.feeding, float), east, north, bool(coordinates), distance, title
    return FeederMap(run, places.names, *shape, wall_s, layers)


def _drawn(layer: MapLayer, places: Places, times_s: Ints) -> DrawnLayer | None:
    where = np.array([places.index.get(name, -1) for name in layer.objects], int)
    rows = np.maximum(np.searchsorted(layer.times_s, times_s, "right") - 1, 0)
    values = np.asarray(layer.values, float)[rows][:, where >= 0]
    if not np.isfinite(values).any():
        return None
    highest, lowest = np.full((2, len(places.names), len(times_s)), np.nan)
    np.fmax.at(highest, where[where >= 0], values.T)
    np.fmin.at(lowest, where[where >= 0], values.T)
    centre = layer.centre
    shown = np.transpose(highest if centre is None else np.where(highest + lowest >= 2 * centre, highest, lowest))
    low, high = (0.0, _NONE - 1.0) if layer.categories else (float(np.nanmin(shown)), float(np.nanmax(shown)))
    codes = np.nan_to_num(np.rint((shown - low) * (_NONE - 1) / (high - low or 1)), nan=_NONE).astype(np.uint8)
    span = layer.span or (low, high)
    if centre is not None and not layer.span:
        reach = float(np.nanpercentile(abs(shown - centre), 99)) or 1e-3
        span = centre - reach, centre + reach
    look = centre is not None, layer.categories, layer.spreads
    return DrawnLayer(layer.title, layer.note, span, (low, high), *look, b64encode(codes.tobytes()).decode())
