"""Telling the user why a power flow has no solution.

The engine says only that some object reached its limit of iterations, or says nothing and goes on with NaN. So the
explanation is put together from evidence: the last voltages that were sound, the load on each transformer against its
rating, and the commands that had just changed. Our server has all of that. For any other, the run has its readings.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple

from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder

NO_SOLUTION = "the power flow has no solution"
"""Every such error has these words, by which it is also recognised when it has come from a server."""
LAST_VOLTAGES = "the last good voltages"

_DEAD_PU = 0.05
_SAGGING_PU = 0.9
"""Below this, the drop in voltage is itself evidence of too much load."""
_OVERLOADED = 1.5
"""Service transformers often carry somewhat more than their rating, so less than this multiple proves nothing."""
_SWITCHGEAR = ("switch", "recloser", "sectionalizer", "fuse", "capacitor")


class Voltage(NamedTuple):
    """The magnitude of the voltage between one conductor of a node and neutral."""

    node: str
    conductor: str
    volts: float


@dataclass
class Evidence:
    """What was known just before the engine failed. Any of it may be lacking."""

    voltages: list[Voltage] = field(default_factory=list)
    voltages_at: str = ""
    """The time of those voltages, and where they were read if that was not at every bus."""
    load_kva: Mapping[str, float] = field(default_factory=dict)
    """What each transformer carried, or was asked to carry."""
    changed: Mapping[str, list[str]] = field(default_factory=dict)
    """By property, the objects whose command changed in the last step."""


def explain(feeder: Feeder, evidence: Evidence, has_no_solution: bool) -> list[str]:
    """Return the lines that follow an error of the engine. An error that is not the power flow's gets no guess."""
    lines, live = [], _live_voltages_pu(feeder, evidence.voltages)
    if live:
        lines.append(f"{LAST_VOLTAGES}, {evidence.voltages_at}: {voltage_range(feeder, evidence.voltages)}")
    properties_by_objects: dict[str, list[str]] = {}
    for prop, names in evidence.changed.items():
        properties_by_objects.setdefault(some_of(names), []).append(prop)
    commands = "; ".join(f"{', '.join(props)} of {names}" for names, props in properties_by_objects.items())
    if commands:
        lines.append(f"the last step's commands changed {commands}")
    if has_no_solution:
        cause, advice = next(_causes(feeder, evidence, min(live)[0] if live else 1.0))
        lines += [f"likely cause: {cause}", f"try: {advice}"]
    else:
        lines.append(
            "try: check the objects that the engine names" + ", or run without the controllers" * bool(commands)
        )
    return lines


def voltage_range(feeder: Feeder, voltages: list[Voltage]) -> str:
    """Say which of these voltages are the lowest and the highest, or nothing if none is live."""
    if not (live := _live_voltages_pu(feeder, voltages)):
        return ""
    (lowest_pu, lowest_at), (highest_pu, highest_at) = min(live), max(live)
    return f"lowest {lowest_pu:.3f} pu at {lowest_at}, highest {highest_pu:.3f} pu at {highest_at}"


def _live_voltages_pu(feeder: Feeder, voltages: list[Voltage]) -> list[tuple[float, str]]:
    """Return each voltage per unit, with its place. Buses that are cut off are left out."""
    live = []
    for node, conductor, volts in voltages:
        bus = feeder.bus(node)
        if conductor in bus.conductors and (per_unit := volts / bus.base_v) > _DEAD_PU:
            live.append((per_unit, f"{node} ({'leg' if conductor.isdigit() else 'phase'} {conductor})"))
    return live


def _causes(feeder: Feeder, evidence: Evidence, lowest_pu: float) -> Iterator[tuple[str, str]]:
    """Yield each cause for which there is evidence, with what to try. The likeliest comes first."""
    changed = [(name, prop) for prop, names in evidence.changed.items() for name in names]
    if taps := [name for name, prop in changed if feeder.kind(name) == "regulator" and prop.startswith("tap_")]:
        yield (
            f"a tap of {some_of(list(dict.fromkeys(taps)))} was written in the last step",
            "set Control to MANUAL in the regulator's configuration, or take_over = true for the controller,"
            " and keep the taps within their range",
        )
    spread = ", or spread the commands so that loads do not start together" if changed else ""
    multiple, overload = _worst_overload(feeder, evidence.load_kva)
    if multiple > _OVERLOADED:
        yield (
            f"the feeder is probably overloaded: {overload}",
            f"check that rating and the loads behind it, with their units{spread}",
        )
    if lowest_pu < _SAGGING_PU:
        yield (
            f"the feeder is probably overloaded, since its voltage had already sagged to {lowest_pu:.2f} pu"
            + (f"; {overload}" if round(multiple, 1) > 1 else ""),
            f"check the lengths and impedances of the lines that lead to the lowest voltage, lessen the load{spread}",
        )
    if switched := [f"{name}.{prop}" for name, prop in changed if feeder.kind(name) in _SWITCHGEAR]:
        yield (
            f"the last step switched {some_of(switched)}",
            "check that every bus still has a source, or use [faults], which can cut buses off",
        )
    yield (
        "nothing that was read shows one; most often a load is too large for the lines that feed it",
        f"check the loads that start at this time, the lines' lengths and impedances, and the nominal voltages{spread}",
    )


def _worst_overload(feeder: Feeder, load_kva: Mapping[str, float]) -> tuple[float, str]:
    """Return the largest multiple of its rating that a transformer has to carry, and a clause that says so."""
    worst = 0.0, ""
    for name, kva in load_kva.items():
        if isfinite(kva) and (rating := feeder.rating(name)):
            multiple = kva / rating.kva
            clause = f"the transformer {name} has a load of {kva:,.0f} kVA, {multiple:.1f} times its {rating.kva:g} kVA"
            worst = max(worst, (multiple, f"{clause} ({rating.origin})"))
    return worst
