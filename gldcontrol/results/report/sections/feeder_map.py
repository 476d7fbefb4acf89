"""The feeder as a map, coloured by one layer at one time, and its voltage against distance."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.within import MAX_LOADING
from gldcontrol.features import contributions
from gldcontrol.results.folder import WITHIN
from gldcontrol.results.metrics.readings import Absent, readings, require, statistics
from gldcontrol.results.probes import METER_POWER
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import MapLayerSource, Page, Section
from gldcontrol.results.report.maps import DrawnLayer, FeederMap, MapLayer
from gldcontrol.results.report.places import Places
from gldcontrol.results.report.sections.voltage import ranges_pu
from gldcontrol.results.report.series import wall_clock_s

_MOST_FRAMES, _LEAST_FRAMES, _BYTES_PER_LAYER = 97, 5, 250_000
_NONE = 255
LOADING_SPAN_PERCENT = (0, 150)


def section(page: Page) -> Section | None:
    maps = [drawn for case in page.cases if (drawn := _map(case, _BYTES_PER_LAYER // len(page.cases)))]
    text = "The feeder at one time. Scroll with Ctrl held to zoom, drag to move, and double-click to go back."
    return Section("Map", text, [], maps=maps) if maps else None


def _map(case: Case, budget: int) -> FeederMap | None:
    places = Places.of(case.feeder)
    if len(places.names) < 2 or len(case.times_s) < 2:
        return None
    frames = np.clip(budget // len(places.names), _LEAST_FRAMES, _MOST_FRAMES)
    steps = len(case.times_s) - 1
    stride = -(-steps // (frames - 1))
    times_s = case.times_s[np.unique([*range(stride, steps, stride), 1, steps])]
    own = MapLayerSource(_voltage_layer, order=10), MapLayerSource(_loading_layer, order=20)
    layers = []
    for source in sorted([*own, *contributions(MapLayerSource)], key=lambda source: source.order):
        with suppress(Absent):
            layers += list(source.layers(case, times_s))
    return drawn_map(case.index, places, case.catalog, layers, times_s, wall_clock_s(case, times_s))


def _voltage_layer(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    require(meters := case.feeder.meters, "meter")
    lowest, highest = np.full((2, len(times_s), len(meters)), np.nan)
    for ends_s, (low, _, high) in ranges_pu(case, meters):
        for frame, step_low, step_high in zip(np.searchsorted(times_s, ends_s), low, high, strict=True):
            if frame < len(times_s):  # A run that is still going may have passed the last frame.
                lowest[frame], highest[frame] = np.fmin(lowest[frame], step_low), np.fmax(highest[frame], step_high)
    values = np.asarray(np.where(highest + lowest >= 2, highest, lowest), float)
    note = "Each meter's voltage furthest from 1 pu since the time before. A line shows the mean of what it feeds."
    yield MapLayer("Voltage (pu)", meters, times_s, values, (0.93, 1.07), 1.0, note=note)


def _loading_layer(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    if MAX_LOADING not in case.watched:
        yield _estimated_loading(case, times_s)
        return
    assets = case.addresses(WITHIN)[MAX_LOADING]
    highest_pu = np.full((len(times_s) + 1, len(assets)), np.nan)  # A run that is still going may pass the last frame.
    for ends_s, loading_pu in statistics(case, {MAX_LOADING: assets}):
        frames, firsts = np.unique(np.searchsorted(times_s, ends_s), return_index=True)
        highest_pu[frames] = np.fmax(highest_pu[frames], np.fmax.reduceat(loading_pu, firsts))
    note = "Each asset's highest loading since the time before, by its worst phase or leg. Grey has no rating."
    yield MapLayer(
        "Loading (%)", assets, times_s, 100 * highest_pu[:-1], LOADING_SPAN_PERCENT, spreads=False, note=note
    )


def _estimated_loading(case: Case, times_s: Ints) -> MapLayer:
    """A run without the links' own flows has the meters that each feeds. They do not tell how a loop shares load."""
    feeder = case.feeder
    require(feeder.meters, "meter")
    metered_kw = _at(times_s, readings(case, {METER_POWER: feeder.meters})).real / 1e3
    meters, behind = set(feeder.meters), defaultdict(list)
    for column, meter in enumerate(feeder.meters):
        for name in feeder.upstream(meter):
            if name in meters and name not in feeder.looped:
                break  # From here on, that meter's reading includes this one's.
            behind[name].append(column)
    radial = (link for link in feeder.links if link in behind and link not in feeder.looped)
    ratings_kva = {link: rating.kva for link in radial if (rating := feeder.rating(link)) and rating.kva > 0}
    require([*ratings_kva], "rating")
    percent = [100 * abs(metered_kw[:, behind[link]].sum(axis=1)) / kva for link, kva in ratings_kva.items()]
    note = (
        "The real power of the meters behind each line or transformer, over its rating. Vars and losses are left out,"
        " and so are links on a loop or without a stated rating."
    )
    values = np.transpose(percent)
    return MapLayer("Loading (%)", [*ratings_kva], times_s, values, LOADING_SPAN_PERCENT, spreads=False, note=note)


def _at(times_s: Ints, chunks: Iterable[tuple[Ints, Array]]) -> Array:
    return np.concatenate([values[np.isin(chunk_s, times_s)] for chunk_s, values in chunks])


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
    values, centre = np.asarray(layer.values, float)[rows], layer.centre

    def by_place(is_taken: Bools) -> Floats:
        highest, lowest = np.full((2, len(places.names), len(times_s)), np.nan)
        np.fmax.at(highest, where[is_taken], values[:, is_taken].T)
        np.fmin.at(lowest, where[is_taken], values[:, is_taken].T)
        return np.transpose(highest if centre is None else np.where(highest + lowest >= 2 * centre, highest, lowest))

    def coded(numbers: Floats) -> str:
        codes = np.nan_to_num(np.rint((numbers - low) * (_NONE - 1) / (high - low or 1)), nan=_NONE)
        return b64encode(codes.astype(np.uint8).tobytes()).decode()

    if not np.isfinite(shown := by_place(where >= 0)).any():
        return None
    low, high = (0.0, _NONE - 1.0) if layer.categories else (float(np.nanmin(shown)), float(np.nanmax(shown)))
    span = layer.span or (low, high)
    if centre is not None and not layer.span:
        reach = float(np.nanpercentile(abs(shown - centre), 99)) or 1e-3
        span = centre - reach, centre + reach
    look = centre is not None, layer.categories, layer.spreads, layer.graded
    # An overloaded service transformer must not make the primary line before it look overloaded.
    is_hidden = np.array([name in places.hidden_links for name in layer.objects], bool)
    line_codes = coded(by_place((where >= 0) & ~is_hidden)) if is_hidden.any() else ""
    return DrawnLayer(layer.title, layer.note, span, (low, high), *look, coded(shown), line_codes)
