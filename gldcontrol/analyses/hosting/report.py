"""The page that shows what each bus can take, and the parts that it shares with the page of the whole feeder."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isnan
from pathlib import Path

import numpy as np
import pandas as pd

from gldcontrol.analyses.hosting.result import BROKEN_FILE, BUSES_FILE, CONFIRMATION_FILE, LIMITS, HostingCapacity
from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.analyses.page import page_of
from gldcontrol.core.arrays import Floats
from gldcontrol.results.report import REPORT
from gldcontrol.results.report.cases import colours
from gldcontrol.results.report.charts import NOTHING, Cell, Section, Table
from gldcontrol.results.report.maps import MapLayer
from gldcontrol.results.report.places import Places
from gldcontrol.results.report.sections.feeder_map import drawn_map

_MOST_ROWS, _MOST_CLASSES = 12, 9
_ONE_FRAME_S = np.zeros(1, int)


def write_bus_report(capacity: HostingCapacity, folder: Path) -> None:
    sections = [_map(capacity), _limits(capacity), _already_broken(capacity), _confirmation(capacity)]
    title = f"The {capacity.settings.addition} that each bus can take: {capacity.scenario.name}"
    write_page(folder, title, [*capacity.warnings, *capacity.notes], list(filter(None, sections)), ["Buses"])


def write_page(
    folder: Path, title: str, cautions: Sequence[str], sections: Sequence[Section], labels: Sequence[str]
) -> None:
    """The `cautions` are worded for a terminal, and become sentences here. Each label gets a colour."""
    sentences = [f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in cautions]
    page = page_of(title, sentences, sections, dict(zip(labels, colours(len(labels)), strict=True)))
    (folder / REPORT).write_text(page, "utf-8", errors="replace")


def cells(rows: Sequence[Sequence[str]]) -> Table:
    return [list(map(Cell, row)) for row in rows]


def band_text(settings: HostingSettings) -> str:
    band = settings.voltage_band_pu
    return f"the band from {band[0]:g} to {band[1]:g} pu" if band else "range A of ANSI C84.1"


def value_text(limit: str, value: float) -> str:
    """Write a value of the quantity that a limit bounds, with its unit."""
    if isnan(value):
        return NOTHING
    if limit == "rating":
        return f"{100 * value:,.1f} %"
    return f"{value:,.1f} kW" if limit == "reverse_flow" else f"{value:.4f} pu"


def _map(capacity: HostingCapacity) -> Section:
    settings, places = capacity.settings, Places.of(capacity.feeder)
    limits = [f"voltages within {band_text(settings)}", "the ratings"]
    limits += [f"a voltage change of {100 * (settings.voltage_change_pu or 0):g} %"] * bool(settings.voltage_change_pu)
    limits += ["no reverse flow"] * settings.reverse_flow
    text = (
        f"Each bus is tried alone, so the capacities cannot be added up. The {settings.addition} is at full power from"
        f" {settings.active_hours[0]}:00 to {settings.active_hours[1]}:00. The limits are {', '.join(limits[:-1])} and"
        f" {limits[-1]}. {BUSES_FILE} has every bus. Scroll with Ctrl held to zoom, and drag to move."
    )
    layers = _layers(capacity.buses, places)
    drawn = drawn_map(0, places, capacity.feeder.catalog, layers, _ONE_FRAME_S, _ONE_FRAME_S.astype(float))
    return Section("Map", text, maps=[drawn] if drawn else [])


def _layers(buses: pd.DataFrame, places: Places) -> Iterator[MapLayer]:
    """A large feeder's map draws the services at their transformers, and a place shows only its own bus."""
    if (shown := buses[buses["bus"].isin(places.names)]).empty:
        return
    names, kw = shown["bus"].tolist(), shown["kw"].to_numpy(float)
    note = "A line has the colour of the bus that it feeds. Grey was not tried."
    note += " The buses behind service transformers are not drawn." * (len(shown) < len(buses))

    def layer(title: str, categories: Sequence[str], indices: Sequence[int], graded: bool) -> MapLayer:
        values = np.array([indices], float)
        return MapLayer(
            title, names, _ONE_FRAME_S, values, categories=categories, spreads=False, note=note, graded=graded
        )

    edges_kw = _class_edges_kw(kw)
    between = [f"{low:,g} to {high:,g} kW" for low, high in pairwise(edges_kw)]
    classes = [f"under {edges_kw[0]:,g} kW", *between, f"{edges_kw[-1]:,g} kW or more"][::-1]
    yield layer("Capacity", classes, (len(edges_kw) - np.searchsorted(edges_kw, kw, "right")).tolist(), graded=True)
    limits = [limit for limit in LIMITS if limit in set(shown["limit"])]
    indices = [limits.index(limit) for limit in shown["limit"]]
    yield layer("The limit that binds", [LIMITS[limit] for limit in limits], indices, graded=False)


def _class_edges_kw(kw: Floats) -> list[float]:
    """Return round numbers that part the capacities into a few classes.

    A service takes some kW and the substation's bus some MW, so no linear scale could show both.
    """
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        numbers = [step * 10.0**power for power in range(7) for step in steps]
        if len(edges_kw := [number for number in numbers if kw.min() < number <= kw.max()]) < _MOST_CLASSES:
            break
    return edges_kw or [max((number for number in numbers if number <= kw.min()), default=1.0)]


def _limits(capacity: HostingCapacity) -> Section:
    buses = capacity.buses
    limited = buses[buses["where"] != ""]
    groups = sorted(limited.groupby(["limit", "where"]), key=lambda group: (-len(group[1]), group[1]["kw"].min()))
    places = [["Where it binds", "Limit", "Buses", "Least kW", "At the bus", "When"]]
    for (limit, where), rows in groups[:_MOST_ROWS]:
        least = rows.sort_values("kw").iloc[0]
        figures = f"{len(rows):,}", f"{least['kw']:,.1f}", least["bus"], f"{least['when']:%Y-%m-%d %H:%M}"
        places.append([str(where), LIMITS[str(limit)], *figures])
    text = "Which kind of limit each bus reaches first, and the places that hold back the most buses."
    return Section("Limits", text, tables=[cells(capacity.by_limit()), *[cells(places)] * bool(groups)])


def _already_broken(capacity: HostingCapacity) -> Section | None:
    if (broken := capacity.broken).empty:
        return None
    furthest = broken.iloc[np.argsort(-(broken["value"] - broken["allowed"]).abs().to_numpy(), kind="stable")]
    rows = [["Where", "Phase", "Limit", "Reaches", "Allowed", "When"]]
    for row in furthest.head(_MOST_ROWS).to_dict("records"):
        values = (value_text(row["limit"], row[column]) for column in ("value", "allowed"))
        rows.append([row["where"], row["phase"], LIMITS[row["limit"]], *values, f"{row['when']:%Y-%m-%d %H:%M}"])
    text = f"The scenario breaks these limits before anything is added. {BROKEN_FILE} has all {len(broken):,}."
    return Section("Already broken", text, tables=[cells(rows)])


def _confirmation(capacity: HostingCapacity) -> Section:
    title, sample = "Confirmation by the engine", capacity.confirmation
    if sample.empty:
        return Section(title, "The engine has confirmed no bus, so every capacity rests on our own power flow.")
    rows = [["Bus", "Capacity (kW)", "Limit", "By the engine (kW)", "Its limit", "Difference (%)"]]
    for row in sample.sort_values("error", key=abs, ascending=False).head(_MOST_ROWS).to_dict("records"):
        ours = f"{row['kw']:,.1f}", LIMITS[row["limit"]]
        engines = f"{row['engine_kw']:,.1f}", LIMITS[row["engine_limit"]]
        rows.append([row["bus"], *ours, *engines, f"{100 * row['error']:+z.2f}"])
    text = (
        "The capacities come from our own power flow. GridLAB-D has repeated the search at a sample of the buses, each"
        f" at the time at which its limit binds. {CONFIRMATION_FILE} has the whole sample."
    )
    return Section(title, text, tables=[cells(rows)])
