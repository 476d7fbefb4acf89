"""Sources, lines, cables, switches, fuses and series reactors."""

from itertools import product
from math import pi

import numpy as np

from gldcontrol.core.arrays import Array
from gldcontrol.errors import InputError
from gldcontrol.opendss.buses import LEAST_OHM, Wiring, object_name
from gldcontrol.opendss.elements import Branch, FuseLink, SolvedCircuit, Source
from gldcontrol.opendss.model import GlmObject, Terminal, Value
from gldcontrol.opendss.tracing import PHASES

_MILE_FT = 5280.0
_CABLE_NF_PER_MILE = 60.0
"""Overhead lines have about 15 nF per mile, and shielded cables have hundreds."""
_LARGEST_SWITCH_OHM = 0.01
_UNSTATED_LENGTH_FT = 1.0
_CHOKE_RATIO = 3e5
"""A choke's mutual impedance over that of its positive sequence. The engine could not invert a much larger one."""
_FUSE_REPLACEMENT_S = 3600.0
"""The engine's default, which it warns of unless it is stated."""


def add_source(wiring: Wiring, source: Source) -> None:
    """Add a swing meter that holds the source's voltage, and a line for its impedance."""
    model = wiring.model
    if len(source.nodes) > 3 or any(node not in model.terminals for node in source.nodes):
        raise InputError(f"{source.name} must have at most three phases, each from a node to ground")
    terminals = [model.terminals[node] for node in source.nodes]
    name, bus, conductors = object_name(source.name), terminals[0].object, [each.conductor for each in terminals]
    phases = wiring.link_phases(bus, conductors)
    held = {f"voltage_{phase}": complex(volts) for phase, volts in zip(conductors, source.volts, strict=True)}
    swing = model.add("meter", name, bustype="SWING", phases=phases, nominal_voltage=source.base_v, **held)
    per_mile = _matrix("z", conductors, source.impedance_ohm * _MILE_FT / _UNSTATED_LENGTH_FT)
    configuration = model.shared("line_configuration", f"{name}_configuration", **per_mile)
    line = wiring.link(
        "overhead_line",
        f"{name}_impedance",
        swing.name,
        bus,
        phases,
        length=_UNSTATED_LENGTH_FT,
        configuration=configuration,
    )
    model.links[source.name.lower()] = line.name
    if not model.head:
        model.head, model.source_link = swing.name, line.name


def add_branch(wiring: Wiring, circuit: SolvedCircuit, branch: Branch, rank: dict[str, int]) -> None:
    """Add a branch, drawn away from the source. `rank` numbers the model's nodes in the order of their supply."""
    model = wiring.model
    ends = [(model.terminals.get(a), model.terminals.get(b)) for a, b in zip(branch.start, branch.end, strict=True)]
    live = {at: (a, b) for at, (a, b) in enumerate(ends) if a and b and _can_join(wiring, a, b)}
    closed = {at: pair for at, pair in live.items() if branch.is_closed[at]}
    if not (joined := closed or live) or (not closed and joined[min(joined)][0].is_triplex):
        return
    terminals = [start for start, _ in joined.values()]
    start, end = sorted((each.object for each in joined[min(joined)]), key=rank.__getitem__)
    name, conductors = object_name(branch.name), [each.conductor for each in terminals]
    if len(set(conductors)) < len(conductors) or len({each.object for pair in joined.values() for each in pair}) > 2:
        raise InputError(f"{branch.name} carries several circuits: give each a line of its own")
    phases = wiring.link_phases(start, conductors)
    if not closed:
        link = wiring.link("switch", name, start, end, phases, status="OPEN")
        model.links[branch.name.lower()] = link.name
        return
    # Leaving a neutral out of the admittance matrix holds it at 0 V, which is Kron's reduction.
    kept = np.ix_(list(closed), list(closed))
    series_ohm, shunt_s = np.linalg.inv(branch.series_s[kept]), branch.shunt_s[kept]
    is_contact = branch.is_switch and abs(series_ohm).max() < _LARGEST_SWITCH_OHM
    fuse = None if terminals[0].is_triplex else circuit.fuses.get(branch.name.lower())
    if fuse and not is_contact:
        inner = wiring.inner_node(f"{name}_fused", start, conductors)
        _add_fuse(wiring, fuse, (start, inner, phases), LEAST_OHM)
        start = inner
    place = (start, end, phases)
    if terminals[0].is_triplex:
        link = _add_triplex(wiring, branch, place, _both_legs(conductors, series_ohm))
    elif fuse and is_contact:
        link = _add_fuse(wiring, fuse, place, series_ohm.diagonal().real.mean())
    elif is_contact:
        link = wiring.contact(name, *place, complex(series_ohm.diagonal().mean()))
    elif not branch.length_ft and np.allclose(series_ohm, np.diag(series_ohm.diagonal())):
        link = add_reactor(wiring, name, place, dict(zip(conductors, series_ohm.diagonal().tolist(), strict=True)))
    else:
        link = _add_line(wiring, branch, place, conductors, series_ohm, shunt_s)
    if branch.ratings_a and link.kind != "fuse":
        _rate(link, "AB" if terminals[0].is_triplex else "".join(sorted(conductors)), branch.ratings_a[0])
    model.links[branch.name.lower()] = link.name


def add_reactor(wiring: Wiring, name: str, place: tuple[str, str, str], ohm_by_phase: dict[str, complex]) -> GlmObject:
    impedances = {f"phase_{phase}_impedance": ohm or complex(LEAST_OHM) for phase, ohm in sorted(ohm_by_phase.items())}
    return wiring.link("series_reactor", name, *place, **impedances)


def add_zero_sequence_choke(wiring: Wiring, name: str, start: str, ohm: complex) -> str:
    """Add a line that has this impedance in the other sequences and blocks the zero sequence. Returns its far node."""
    end = wiring.inner_node(f"{name}_delta", start, PHASES)
    _add_common_impedance(wiring, f"{name}_ungrounding", (start, end), ohm * _CHOKE_RATIO, ohm)
    return end


def add_neutral_impedance(wiring: Wiring, name: str, end: str, ohm: complex) -> str:
    """Add a line that acts as this impedance between a wye's neutral and ground. Returns the node for the wye."""
    start = wiring.inner_node(f"{name}_wye", end, PHASES)
    _add_common_impedance(wiring, f"{name}_neutral", (start, end), ohm, max(abs(ohm) / _CHOKE_RATIO, LEAST_OHM))
    return start


def _add_common_impedance(
    wiring: Wiring, name: str, ends: tuple[str, str], common_ohm: complex, own_ohm: complex
) -> None:
    """Add a line in which the sum of the three currents meets one impedance, and each current a small one besides."""
    cells = {
        f"z{row}{column}": (common_ohm + own_ohm * (row == column)) * _MILE_FT / _UNSTATED_LENGTH_FT
        for row, column in product("123", repeat=2)
    }
    configuration = wiring.model.shared("line_configuration", "zero_sequence", **cells)
    phases = wiring.phases_of(ends[1])
    wiring.link("overhead_line", name, *ends, phases, length=_UNSTATED_LENGTH_FT, configuration=configuration)


def _can_join(wiring: Wiring, start: Terminal, end: Terminal) -> bool:
    is_same_service = not start.is_triplex or wiring.phases_of(start.object) == wiring.phases_of(end.object)
    return start.conductor == end.conductor and is_same_service


def _rate(link: GlmObject, phases: str, amps: float) -> None:
    link.properties |= {f"continuous_rating_{phase}": amps for phase in phases}


def _add_fuse(wiring: Wiring, fuse: FuseLink, place: tuple[str, str, str], resistance_ohm: float) -> GlmObject:
    link = wiring.link(
        "fuse",
        object_name(fuse.name),
        *place,
        current_limit=fuse.melting_a,
        fuse_resistance=max(resistance_ohm, LEAST_OHM),
        mean_replacement_time=_FUSE_REPLACEMENT_S,
    )
    _rate(link, place[2].strip("ND"), fuse.rated_a)
    wiring.model.links[fuse.name.lower()] = link.name
    return link


def _rounded(value: float) -> float:
    """Without the round-off that would keep lines of one code from sharing a configuration."""
    return float(f"{value:.7g}")


def _matrix(letter: str, conductors: list[str], values: Array) -> dict[str, Value]:
    """The properties of a configuration, such as `z12`, for a matrix whose rows are these conductors."""
    numbers = [PHASES.index(each) + 1 if each in PHASES else int(each) for each in conductors]
    cells: dict[str, Value] = {}
    least = 1e-9 * abs(values).max()
    for (row, first), (column, second) in product(enumerate(numbers), repeat=2):
        cell = values[row, column]
        real, imaginary = (_rounded(part) if abs(part) > least else 0.0 for part in (cell.real, cell.imag))
        if real or imaginary:
            cells[f"{letter}{first}{second}"] = complex(real, imaginary) if letter == "z" else real
    return dict(sorted(cells.items()))


def _configuration(wiring: Wiring, kind: str, branch: Branch, properties: dict[str, Value]) -> str:
    if branch.ratings_a:
        for season, (duty, amps) in product(
            ("summer", "winter"), zip(("continuous", "emergency"), branch.ratings_a, strict=True)
        ):
            properties[f"rating.{season}.{duty}"] = max(amps, branch.ratings_a[0])
    return wiring.model.shared(kind, f"code_{branch.code or object_name(branch.name)}", **properties)


def _add_line(
    wiring: Wiring,
    branch: Branch,
    place: tuple[str, str, str],
    conductors: list[str],
    series_ohm: Array,
    shunt_s: Array,
) -> GlmObject:
    length_ft = branch.length_ft or _UNSTATED_LENGTH_FT
    miles = length_ft / _MILE_FT
    nf_per_mile = np.round(1e9 * shunt_s.imag / (2 * pi * wiring.model.frequency_hz) / miles, 3)
    properties = _matrix("z", conductors, series_ohm / miles) | _matrix("c", conductors, nf_per_mile)
    configuration = _configuration(wiring, "line_configuration", branch, properties)
    kind = "underground_line" if nf_per_mile.max() > _CABLE_NF_PER_MILE else "overhead_line"
    return wiring.link(kind, object_name(branch.name), *place, length=length_ft, configuration=configuration)


def _both_legs(conductors: list[str], series_ohm: Array) -> Array:
    """The impedance matrix of legs 1 and 2. A two-wire service is given a neutral that is like its legs."""
    if len(conductors) == 2:
        return series_ohm if conductors[0] == "1" else series_ohm[::-1, ::-1]
    both: Array = series_ohm[0, 0] * np.array([[1, 0.5], [0.5, 1]])
    return both


def _add_triplex(wiring: Wiring, branch: Branch, place: tuple[str, str, str], series_ohm: Array) -> GlmObject:
    length_ft = branch.length_ft or _UNSTATED_LENGTH_FT
    # The engine counts the second leg's voltage the other way round, but not its current.
    per_mile = series_ohm * [[1], [-1]] * _MILE_FT / length_ft
    configuration = _configuration(wiring, "triplex_line_configuration", branch, _matrix("z", ["1", "2"], per_mile))
    return wiring.link("triplex_line", object_name(branch.name), *place, length=length_ft, configuration=configuration)
