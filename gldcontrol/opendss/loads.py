"""Loads, with each of the eight models of OpenDSS, as the engine's mix of constant impedance, current and power.

Within its range of voltage, the watts and the vars of every model are sums of terms `power * voltage^exponent`.
Exponents of 0, 1 and 2 carry over exactly. Any other becomes two terms that have the same value and slope at the
snapshot's voltage. Outside `vminpu` to `vmaxpu` OpenDSS changes to another law, and the engine cannot change. So a load
that lies outside in the snapshot becomes the impedance that draws the same power there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import copysign, nextafter, tanh
from typing import Any, NamedTuple

from gldcontrol.opendss.connections import (
    Branch,
    Unconnectable,
    branches_of,
    by_object,
    drawn_va,
    placement,
    rated_branch_v,
)
from gldcontrol.opendss.model import ImportedModel, Value
from gldcontrol.opendss.shapes import Shapes, shaped

_PARTS = ("power", "current", "impedance")
"""The engine's words for the exponents 0, 1 and 2."""
_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
"""Of the watts and the vars, by the number of the model."""
_IMPEDANCE, _CVR, _CURRENT, _FIXED_VARS, _FIXED_REACTANCE, _ZIPV = 2, 4, 5, 6, 7, 8
_VARIABLE, _FIXED = 0, 1
_SMALLEST_POWER_FACTOR = 1e-9
"""The engine takes the sign of the vars from the power factor, which therefore must not be 0."""


class Term(NamedTuple):
    """A part of a branch's power, which goes with its voltage to some power."""

    va: complex
    """At the rated voltage."""
    exponent: float


@dataclass(frozen=True)
class _LoadLaw:
    """How the power of one branch of a load depends on its voltage, in per unit of its rating."""

    model: int
    terms: list[Term]
    low_pu: float
    min_pu: float
    max_pu: float
    cutoff_pu: float

    def holds_at(self, voltage_pu: float) -> bool:
        is_cut_off = voltage_pu < self.cutoff_pu + 0.01
        return self.model == _IMPEDANCE or (self.min_pu < voltage_pu <= self.max_pu and not is_cut_off)

    def outside_va(self, voltage_pu: float) -> complex:
        """The power at a voltage at which the load's own law does not hold."""
        total_va = sum((term.va * self._outside_pu(term, voltage_pu) for term in self.terms), 0j)
        return total_va * (1 + tanh(500 * (voltage_pu - self.cutoff_pu))) / 2 if self.cutoff_pu else total_va

    def _outside_pu(self, term: Term, voltage_pu: float) -> float:
        if self.min_pu < voltage_pu <= self.max_pu:
            return float(voltage_pu**term.exponent)
        has_fixed_vars = self.model in (_FIXED_VARS, _FIXED_REACTANCE)
        if voltage_pu <= self.low_pu or (has_fixed_vars and term.va.imag):
            return voltage_pu**2
        # At either limit, the other models draw their nominal power whatever their exponents are.
        exponent = term.exponent if self.model in (_CURRENT, _ZIPV) else 0
        limit_pu = self.max_pu if voltage_pu > self.max_pu else self.min_pu
        limit_current_pu = float(limit_pu ** (exponent - 1))
        if voltage_pu > self.max_pu or has_fixed_vars:
            return voltage_pu**2 * limit_current_pu / limit_pu
        # Below the range, the current falls in a straight line to that of the nominal impedance at `vlowpu`.
        share = (voltage_pu - self.low_pu) / (self.min_pu - self.low_pu)
        return voltage_pu * (self.low_pu + share * (limit_current_pu - self.low_pu))


def convert_loads(dss: Any, model: ImportedModel, shapes: Shapes) -> list[str]:
    """Add the circuit's loads, and return what the user should know of them."""
    outside_kw = []
    for _ in dss.Loads:
        name, solved_kw = dss.CktElement.Name(), drawn_va(dss).real / 1000
        try:
            if not _convert_load(dss, model, shapes):
                outside_kw.append(solved_kw)
        except Unconnectable as reason:
            model.omit(name, str(reason), solved_kw)
    if not outside_kw:
        return []
    return [
        f"Loads outside their vminpu to vmaxpu became the impedances that draw the same power: {len(outside_kw):,},"
        f" with {sum(outside_kw):,.1f} kW."
    ]


def _convert_load(dss: Any, model: ImportedModel, shapes: Shapes) -> bool:
    """Add the active load, and say whether it lies within its range of voltage."""
    load, phases = dss.Loads, dss.CktElement.NumPhases()
    if dss.CktElement.IsOpen(1, 0):
        raise Unconnectable("its terminal is open")
    branches = branches_of(dss, model, load.IsDelta())
    rated_v = rated_branch_v(load.kV(), phases, load.IsDelta())
    law, name, customers = _law(dss), load.Name(), load.NumCust()
    terms, is_within = {}, True
    for branch in branches:
        voltage_pu = branch.solved_v / rated_v
        if law.holds_at(voltage_pu):
            terms[branch] = law.terms
        else:
            terms[branch], is_within = [Term(law.outside_va(voltage_pu) / voltage_pu**2, 2)], False
    player = ""
    if load.Status() != _FIXED:
        if load.Duty() and load.Duty() not in (load.Yearly(), load.Daily()):
            model.omit(f"Load.{name}", "its duty shape is left out")
        snapshot_kw = phases * sum(term.va.real for term in law.terms) / 1000
        player = shapes.player(yearly=load.Yearly(), daily=load.Daily(), snapshot_kw=snapshot_kw)
    add_load(model, f"load_{name}", terms, rated_v, player, f"customers_{customers}" if customers != 1 else "")
    return is_within


def _law(dss: Any) -> _LoadLaw:
    load = dss.Loads
    number, cutoff_pu = int(load.Model()), 0.0
    factor = _growth(dss) * (dss.Solution.LoadMult() if load.Status() == _VARIABLE else 1)
    per_branch = 1000 / dss.CktElement.NumPhases()
    watts = per_branch * load.kW() * factor
    vars_ = 1j * per_branch * load.kvar() * (1 if number in (_FIXED_VARS, _FIXED_REACTANCE) else factor)
    if number == _ZIPV:
        *shares, cutoff_pu = load.ZipV()
        terms = [Term(watts * shares[part] + vars_ * shares[3 + part], 2 - part) for part in range(3)]
    else:
        of_watts, of_vars = (load.CVRwatts(), load.CVRvars()) if number == _CVR else _EXPONENTS[number]
        terms = [Term(watts, of_watts), Term(vars_, of_vars)]
    low_pu = float(dss.Properties.Value("vlowpu"))
    return _LoadLaw(number, terms, low_pu, load.Vminpu(), load.Vmaxpu(), cutoff_pu)


def _growth(dss: Any) -> float:
    """The factor by which the active load has grown, in the year that the script sets."""
    year, shape = dss.Solution.Year(), dss.Loads.Growth()
    if not year:
        return 1.0
    if not shape:
        return float((1 + dss.Solution.PctGrowth() / 100) ** (year - 1))
    name = dss.Loads.Name()
    years, rates = (numbers_of(dss, f"GrowthShape.{shape}.{key}") for key in ("year", "mult"))
    dss.Loads.Name(name)
    factor, rate = 1.0, 1.0
    for past in range(round(years[0]), year):
        rate = rates[years.index(past)] if past in years else rate
        factor *= rate
    return factor


def numbers_of(dss: Any, address: str) -> list[float]:
    """An array of OpenDSS, such as `Capacitor.c1.cuf`. Asking makes its object the active one."""
    dss.Text.Command(f'? "{address}"')
    return [float(word) for word in dss.Text.Result().strip("[] ").replace(",", " ").split()]


def add_load(
    model: ImportedModel, name: str, terms: dict[Branch, list[Term]], rated_v: float, player: str, group_id: str
) -> None:
    """Add a `load` or `triplex_load` with these branches, whose terms are stated at `rated_v`."""
    for group in by_object(list(terms)):
        properties = placement(model, group) | ({"groupid": group_id} if group_id else {})
        for branch in group:
            properties |= _zip_properties(_zip_parts(terms[branch], branch, rated_v), branch.suffix, player)
        model.add("triplex_load" if group[0].is_triplex else "load", name, **properties)


def _zip_parts(terms: Sequence[Term], branch: Branch, rated_v: float) -> list[complex]:
    """The constant power, current and impedance of a branch, in VA at the engine's nominal voltage."""
    # A triplex load's constant current takes its angle from the solution before, which is wrong at the start.
    exponents = (0, 2) if branch.is_triplex else (0, 1, 2)
    parts, solved_pu = [0j, 0j, 0j], branch.solved_v / branch.nominal_v
    for va, exponent in terms:
        solved_va = va * (branch.solved_v / rated_v) ** exponent
        lower = max((each for each in exponents if each <= exponent), default=0) if exponent < 2 else 0
        upper = min(each for each in exponents if each > lower) if exponent < 2 else 2
        upper_share = (exponent - lower) / (upper - lower)
        parts[lower] += (1 - upper_share) * solved_va / solved_pu**lower
        parts[upper] += upper_share * solved_va / solved_pu**upper
    return parts


def _zip_properties(parts: list[complex], suffix: str, player: str) -> dict[str, Value]:
    """The engine gives each part a signed size and a power factor, whose sign is that of the vars over the watts."""
    sizes_va = [-abs(part) if part.real < 0 else abs(part) for part in parts]
    base_va = sum(sizes_va)
    properties: dict[str, Value] = {f"base_power_{suffix}": shaped(player, base_va)}
    if not base_va:
        return properties
    fractions = _summing_to_one([size_va / base_va for size_va in sizes_va])
    for word, part, size_va, fraction in zip(_PARTS, parts, sizes_va, fractions, strict=True):
        if fraction:
            power_factor = max(abs(part.real / size_va), _SMALLEST_POWER_FACTOR) if size_va else 1.0
            properties[f"{word}_fraction_{suffix}"] = repr(fraction).removesuffix(".0")
            properties[f"{word}_pf_{suffix}"] = copysign(power_factor, part.imag * size_va + 0.0)
    return properties


def _summing_to_one(fractions: list[float]) -> list[float]:
    """The engine warns of each load whose fractions miss 1 by as much as a bit."""
    power, current, impedance = (round(fraction, 7) for fraction in fractions)
    rest = 1 - current - impedance
    candidates = (power, rest, nextafter(rest, 9e9), nextafter(rest, -9e9))
    return [next((each for each in candidates if each + current + impedance == 1), rest), current, impedance]
