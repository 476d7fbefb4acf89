"""How heavily each transformer, line, regulator and fuse was loaded, and what that did to the transformers.

Every figure comes from the statistics that the engine's process took over all of its solutions. An asset without a
rating has no loading, and is in no count of overloads. A count of which no asset could be judged is absent, never 0.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.catalog import FEEDER
from gldcontrol.core.clock import HOUR_S
from gldcontrol.core.within import (
    MAX_FLOW,
    MAX_LOADING,
    MEAN_LOADING,
    OVERLOAD_AGE_S,
    OVERLOAD_S,
    REVERSE_FLOW_S,
    SQUARED_LOADING,
)
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.assets import LINE, TRANSFORMER, Asset, assets_of
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics, metric_value
from gldcontrol.results.metrics.readings import Absent, over_run, recorded_times, require, statistics
from gldcontrol.results.metrics.sheet import ABSENT, Sheet
from gldcontrol.results.metrics.transformer_heat import RATED_AMBIENT_DEGC, heat_and_ageing, is_dry, thermal_design
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import OUTDOOR_DEGF

ASSETS = "assets"
"""The name of the table, and of the group of metrics."""
COLUMNS = (
    *("asset", "kind", "class", "phases", "customers", "rating_kva", "rating_a", "rating_source"),
    *("peak_loading_pu", "peak_kva", "peak_a", "peak_time", "mean_loading_pu"),
    *("hours_over_rating", "longest_overload_h", "reverse_flow_h"),
    *("peak_hot_spot_degc", "loss_of_life_h", "loss_of_life_percent", "note"),
)
_OF_ALL = ("overloaded", "overload_hours", "peak_loading_pu")
_OF_TRANSFORMERS = ("overloaded_transformers", "transformer_overload_hours", "peak_transformer_loading_pu")
_OF_LINES = ("overloaded_lines",)
_OF_HEAT = ("peak_hot_spot_degc", "transformer_loss_of_life_h")
_ANY_KIND = "transformer, line, regulator or fuse"
_NO_ASSET = f"no {_ANY_KIND} is known"
_UNTOLD = "the simulator did not tell the model's ratings"


def loading(run: Reader, sheet: Sheet) -> None:
    """Give the table `assets` and its totals."""
    sheet.keep_table(ASSETS, COLUMNS)
    with sheet.giving(ASSETS, "rated", "unrated", *_OF_ALL, *_OF_TRANSFORMERS, *_OF_LINES, *_OF_HEAT):
        if not (assets := assets_of(run.feeder)):
            raise Absent(_NO_ASSET)
        _describe(run, sheet, assets)
        recorded_times(run)
        if not run.catalog.has_text_settings:
            raise Absent(_UNTOLD)
        rated = sum(asset.rating is not None for asset in assets)
        sheet.total(ASSETS, rated=rated, unrated=len(assets) - rated)
        _give_loading(run, sheet, _watched(run, MAX_LOADING, assets))
        _give_flows(run, sheet, assets)
        _give_totals(run, sheet, assets, _ANY_KIND, _OF_ALL)
        for kind, keys in ((TRANSFORMER, _OF_TRANSFORMERS), (LINE, _OF_LINES)):
            _give_totals(run, sheet, [asset for asset in assets if asset.kind == kind], kind, keys)
        _give_heat(run, sheet, [asset for asset in assets if asset.kind == TRANSFORMER])


def _watched(run: Reader, column: str, assets: Sequence[Asset]) -> list[Asset]:
    return [asset for asset in assets if asset.name in run.watched.get(column, ())]


def _names(assets: Sequence[Asset]) -> list[str]:
    return [asset.name for asset in assets]


def _describe(run: Reader, sheet: Sheet, assets: Sequence[Asset]) -> None:
    feeder, names, customers = run.feeder, _names(assets), _customers_behind(run.feeder)
    sheet.table(
        ASSETS,
        names,
        asset=names,
        kind=[asset.kind for asset in assets],
        phases=[feeder.catalog.setting(name, "phases") for name in names],
        rating_kva=[asset.rating_kva for asset in assets],
        rating_a=[asset.rating_a for asset in assets],
        rating_source=[asset.rating.origin if asset.rating else "" for asset in assets],
        note=["; ".join(_notes(run, asset)) for asset in assets],
        **{"class": [feeder.kind(name) for name in names]},
    )
    radial = [name for name in names if name not in feeder.looped]
    sheet.table(ASSETS, radial, customers=[customers[name] for name in radial])


def _customers_behind(feeder: Feeder) -> Counter[str]:
    """Count the customers' meters that each object feeds."""
    counts = Counter(feeder.meters)
    for name, neighbour in reversed(feeder.feeding.items()):
        counts[neighbour] += counts[name]
    return counts


def _notes(run: Reader, asset: Asset) -> Iterator[str]:
    """Say why cells of an asset's row are empty, or what they assume."""
    feeder, name = run.feeder, asset.name
    if asset.rating is None:
        yield "the model states no rating" if run.catalog.has_text_settings else _UNTOLD
    if not any(name in run.watched.get(column, ()) for column in (MAX_LOADING, MAX_FLOW)):
        yield "its flow was not recorded"
    elif name in feeder.open_links:
        yield "it was open at the start, so no flow is reverse"
    elif name in feeder.looped:
        yield "it lies on a loop, so no flow is reverse"
    elif name not in feeder.supplied:
        yield "no source fed it at the start, so no flow is reverse"
    if name in run.watched.get(SQUARED_LOADING, ()):
        if is_dry(run.catalog, name):
            yield "it is of the dry type, which IEEE C57.91 does not cover"
        elif not _climate_of(run, name):
            yield f"the model has no weather, so the air is taken to be at {RATED_AMBIENT_DEGC:g} degC"


def _give_loading(run: Reader, sheet: Sheet, assets: Sequence[Asset]) -> None:
    if not (names := _names(assets)):
        return
    peak_pu, peak_s = _peaks(run, names)
    sheet.table(
        ASSETS,
        names,
        peak_loading_pu=peak_pu,
        peak_kva=peak_pu * [asset.rating_kva for asset in assets],
        peak_a=peak_pu * [asset.rating_a for asset in assets],
        peak_time=[run.clock.local(time_s).isoformat() for time_s in peak_s],
        mean_loading_pu=over_run(run, MEAN_LOADING, names) / (len(run.times_s) - 1),
        hours_over_rating=over_run(run, OVERLOAD_S, names) / HOUR_S,
        longest_overload_h=_longest_overloads_s(run, names) / HOUR_S,
    )


def _peaks(run: Reader, names: Sequence[str]) -> tuple[Floats, list[int]]:
    """Return each asset's highest loading, and the end of the first step that had it."""
    peak_pu, peak_s = np.full(len(names), -np.inf), np.full(len(names), run.clock.start_s)
    for ends_s, highest_pu in statistics(run, {MAX_LOADING: names}):
        peak_s = np.where(highest_pu.max(axis=0) > peak_pu, ends_s[highest_pu.argmax(axis=0)], peak_s)
        peak_pu = np.maximum(peak_pu, highest_pu.max(axis=0))
    return peak_pu, peak_s.tolist()


def _longest_overloads_s(run: Reader, names: Sequence[str]) -> Floats:
    """Return each asset's longest unbroken overload.

    The engine's process times each overload from its beginning. That may lie before the run's start, so the time is cut
    to what the run has seen. And a piece of a run knows nothing of the piece before, so whole steps are chained here.
    """
    longest_s, seen_s, chained_s = np.zeros((3, len(names)))
    for _, chunk in statistics(run, {OVERLOAD_S: names, OVERLOAD_AGE_S: names}):
        over_s, age_s = np.hsplit(chunk, 2)
        seen = _running_sums(over_s, over_s > 0, seen_s)
        chained = _running_sums(over_s, over_s >= run.clock.step_s, chained_s)
        longest_s = np.maximum(longest_s, np.maximum(np.minimum(age_s, seen), chained).max(axis=0))
        seen_s, chained_s = seen[-1], chained[-1]
    return longest_s


def _running_sums(seconds: Floats, goes_on: Bools, before_s: Floats) -> Floats:
    """Add up steps by assets, and fall back to 0 at each step that does not go on."""
    sums_s = before_s + seconds.cumsum(axis=0)
    return np.asarray(sums_s - np.maximum.accumulate(np.where(goes_on, 0, sums_s)))


def _give_flows(run: Reader, sheet: Sheet, assets: Sequence[Asset]) -> None:
    """Give what needs no rating."""
    if names := _names(_watched(run, REVERSE_FLOW_S, assets)):
        sheet.table(ASSETS, names, reverse_flow_h=over_run(run, REVERSE_FLOW_S, names) / HOUR_S)
    if names := [asset.name for asset in _watched(run, MAX_FLOW, assets) if asset.kind != TRANSFORMER]:
        sheet.table(ASSETS, names, peak_a=over_run(run, MAX_FLOW, names))


def _judged(run: Reader, assets: Sequence[Asset], what: str) -> list[Asset]:
    """Return those of these assets that have a loading, or raise `Absent` with the reason why none has."""
    require(_names(assets), what)
    if not (rated := [asset for asset in assets if asset.rating]):
        raise Absent(f"the model states no rating for any {what}")
    if not (watched := _watched(run, MAX_LOADING, rated)):
        raise Absent("the run did not record the links' flows")
    return watched


def _give_totals(run: Reader, sheet: Sheet, assets: Sequence[Asset], what: str, keys: Sequence[str]) -> None:
    """Give the number of overloaded assets, their hours and their highest loading, as far as there are `keys`."""
    with sheet.giving(ASSETS, *keys):
        names = _names(_judged(run, assets, what))
        columns = sheet.column(ASSETS, "hours_over_rating"), sheet.column(ASSETS, "peak_loading_pu")
        hours, peak_pu = np.array([[column.get(name, np.nan) for name in names] for column in columns])
        if np.isnan(peak_pu).any():
            raise Absent("some of the flows are not numbers")
        sheet.total(ASSETS, **dict(zip(keys, (np.count_nonzero(hours), hours.sum(), peak_pu.max()), strict=False)))


def _climate_of(run: Reader, transformer: str) -> str:
    """Return the first climate of the transformer's own feeder, or nothing."""
    setting, watched = run.catalog.setting, run.watched.get(f"{OUTDOOR_DEGF}.mean", ())
    climates = (name for name in run.catalog.of_kind("climate") if name in watched)
    return next((name for name in climates if setting(name, FEEDER) == setting(transformer, FEEDER)), "")


def _give_heat(run: Reader, sheet: Sheet, transformers: Sequence[Asset]) -> None:
    with sheet.giving(ASSETS, *_OF_HEAT):
        in_oil = [asset for asset in _judged(run, transformers, TRANSFORMER) if not is_dry(run.catalog, asset.name)]
        require(names := _names(in_oil), "oil-filled transformer")
        designs = [thermal_design(run.catalog, asset.name, asset.rating_kva) for asset in in_oil]
        peak_degc, lost_h = heat_and_ageing(designs, lambda: _loads_and_air(run, names), run.clock.step_s)
        lost_percent = 100 * lost_h / [design.normal_life_h for design in designs]
        sheet.table(
            ASSETS, names, peak_hot_spot_degc=peak_degc, loss_of_life_h=lost_h, loss_of_life_percent=lost_percent
        )
        sheet.total(ASSETS, peak_hot_spot_degc=peak_degc.max(), transformer_loss_of_life_h=lost_h.sum())


def _loads_and_air(run: Reader, transformers: Sequence[str]) -> Iterator[tuple[Floats, Floats]]:
    own_climates = [_climate_of(run, name) for name in transformers]
    climates = list(dict.fromkeys(filter(None, own_climates)))
    columns = rows_of(own_climates, climates, absent=len(climates))
    wanted = {SQUARED_LOADING: transformers} | ({f"{OUTDOOR_DEGF}.mean": climates} if climates else {})
    for _, chunk in statistics(run, wanted):
        squared_loading, air_degf = np.hsplit(chunk, [len(transformers)])
        air_degc = np.column_stack([(air_degf - 32) / 1.8, np.full(len(chunk), RATED_AMBIENT_DEGC)])
        yield squared_loading, air_degc[:, columns]


def unjudged_note(metrics: Metrics) -> str:
    """Say which of a run's assets its counts of overloads leave out, or nothing if they cover all that it has."""
    if reason := metrics.get(ABSENT, {}).get(f"{ASSETS}.overloaded"):
        return "" if reason == _NO_ASSET else f"No overload can be told: {reason}."
    return f"{share} assets have no rating, and are not judged." if (share := _unrated_share(metrics)) else ""


def _unrated_share(metrics: Metrics) -> str:
    """Return a text such as `3 of 10`. It is empty if all are rated, or if the rated ones were not judged either."""
    rated, unrated, overloaded = (
        metric_value(metrics, f"{ASSETS}.{key}") for key in ("rated", "unrated", "overloaded")
    )
    return f"{unrated:,} of {rated + unrated:,}" if unrated and (not rated or overloaded is not None) else ""


def _summary_rows(runs: Sequence[Metrics]) -> Iterator[tuple[str, list[str]]]:
    if any(shares := list(map(_unrated_share, runs))):
        counts = (metric_value(metrics, f"{ASSETS}.unrated") for metrics in runs)
        yield (
            "Assets not judged: no rating",
            ["0" if n == 0 else share for n, share in zip(counts, shares, strict=True)],
        )


def _figure(name: str, title: str, unit: str, decimals: int, **more: Any) -> Figure:
    return Figure(f"{ASSETS}.{name}", title, unit, decimals, better="lower", order=65, **more)


METRICS = MetricGroup(
    (ASSETS,),
    loading,
    order=55,
    figures=(
        _figure("overloaded", "Overloaded assets", "", 0, in_report="always", in_summary="Overloaded assets"),
        _figure("overload_hours", "Overloads of all assets", "h", 2, in_summary="Overloads of all assets (h)"),
        _figure("overloaded_transformers", "Overloaded transformers", "", 0, in_summary="Overloaded transformers"),
        _figure("transformer_overload_hours", "Transformer overloads", "h", 2, in_summary="Transformer overloads (h)"),
        _figure("peak_loading_pu", "Highest loading", "pu", 2),
        _figure("transformer_loss_of_life_h", "Transformer life lost", "h", 1),
    ),
    summary_rows=_summary_rows,
)
