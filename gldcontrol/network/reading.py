"""The topology of a model, from its text and the engine's impedances."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError
from gldcontrol.glm.model import Model
from gldcontrol.network.quantities import quantity
from gldcontrol.network.specimens import LENGTH_FT, Library, Solve, Specimen, ends, impedances
from gldcontrol.network.topology import Impedance, Link, Node, TapChanger, Topology, VarControl, conductors

LINES = ("overhead_line", "underground_line", "triplex_line")
SWITCHES = ("switch", "recloser", "sectionalizer", "fuse")
NODES = (
    *("node", "meter", "load", "pqload", "motor", "substation", "capacitor"),
    *("triplex_node", "triplex_meter", "triplex_load"),
)

_CONTACT_OHM = 1e-4
"""A closed switch or a regulator, as the engine's Newton-Raphson solver takes it."""
_LEAST_FT = 0.1


def read_topology(model: Model, solve: Solve) -> Topology:
    catalog, library, resolve = model.catalog, Library(model), model.objects.resolve
    nodes = {name: _node(catalog, name) for name in catalog.of_kind(*NODES)}
    linking = [name for name in catalog.entries if catalog.setting(name, "from") and catalog.setting(name, "to")]
    given = {name: library.settings(model.objects.blocks[name]) for name in linking}
    specimens = {}
    for name, settings in given.items():
        kind, configuration = catalog.kind(name), resolve(settings.get("configuration", ""))
        needed = [catalog.setting(name, "from"), catalog.setting(name, "to")]
        if lacking := [each for each in needed if each not in nodes]:
            raise InputError(f"{name} ends at {lacking[0]}, which is no node of the model")
        if kind in (*LINES, "transformer", "regulator") and configuration not in catalog:
            raise InputError(f"the model lacks the configuration of {name}")
        specimens[name] = Specimen(kind, configuration, "".join(sorted(set(settings.get("phases", "")) - {"|"})))
    solved = impedances(model, [*{s: 0 for s in specimens.values() if s.kind in (*LINES, "transformer")}], solve)
    links = []
    for name, specimen in specimens.items():
        start, end = catalog.setting(name, "from"), catalog.setting(name, "to")
        try:
            impedance = _impedance(specimen, given[name], solved)
            link = Link(name, specimen.kind, start, end, *ends(specimen), impedance)
            if specimen.kind == "regulator":
                settings = library.settings(model.objects.blocks[specimen.configuration])
                link = replace(link, regulation=_regulation(settings, end, resolve(given[name].get("sense_node", ""))))
        except InputError as error:
            raise error.within(name) from None
        links.append(link)
    if not (sources := catalog.swing_buses() or _roots(nodes, links)):
        raise InputError("the model has no SWING bus")
    return Topology(nodes, links, sources, list(_var_controls(model, given.keys())))


def _var_controls(model: Model, links: Collection[str]) -> Iterator[VarControl]:
    for name in model.catalog.of_kind("capacitor"):
        block = model.objects.blocks[name]
        sensed = [
            link
            for key in ("remote_sense", "remote_sense_B")
            if (link := model.objects.resolve(block.get(key))) in links
        ]
        if block.get("control") in ("VAR", "VARVOLT") and block.get("control_level") != "BANK" and sensed:
            try:
                low_var, high_var = (quantity(block.get(f"VAr_set_{edge}", "0"), "VAr") for edge in ("low", "high"))
                delay_s = sum(quantity(block.get(key, "0"), "s") for key in ("dwell_time", "time_delay"))
            except InputError as error:
                raise error.within(name) from None
            if low_var < high_var:
                yield VarControl(name, sensed[0], (low_var, high_var), delay_s)


def _roots(nodes: Mapping[str, Node], links: list[Link]) -> list[str]:
    """The buses that no link feeds, which the engine's sweep takes for sources."""
    fed = {nodes[link.end].bus for link in links}
    return [name for name, node in nodes.items() if node.bus == name and name not in fed]


def _node(catalog: Catalog, name: str) -> Node:
    chain = [name, *(entry.name for entry in catalog.ancestors(name) if entry.kind in NODES)]
    phases, nominal = (
        next(filter(None, (catalog.setting(each, key) for each in chain)), "") for key in ("phases", "nominal_voltage")
    )
    try:
        return Node(catalog.kind(name), chain[-1], conductors(phases), quantity(nominal, "V"))
    except InputError as error:
        raise error.within(f"{name}.nominal_voltage") from None


def _impedance(specimen: Specimen, settings: Mapping[str, str], solved: Mapping[Specimen, Impedance]) -> Impedance:
    if specimen.kind == "transformer":
        return solved[specimen]
    if specimen.kind in LINES:
        line, scale = solved[specimen], max(quantity(settings.get("length", "0"), "ft"), _LEAST_FT) / LENGTH_FT
        return Impedance(line.ratio, line.series_ohm * scale, line.shunt_s * scale, line.rating_a)
    phases = conductors(specimen.phases)
    unit = np.eye(len(phases))
    if specimen.kind == "series_reactor":
        return Impedance(unit, np.diag([_reactor_ohm(settings, phase) for phase in phases]), 0 * unit, np.inf)
    if specimen.kind not in (*SWITCHES, "regulator"):
        raise InputError(f"the network has no model of a {specimen.kind}")
    return Impedance(unit, _CONTACT_OHM * unit, 0 * unit, np.inf)


def _reactor_ohm(settings: Mapping[str, str], phase: str) -> complex:
    if whole := settings.get(f"phase_{phase}_impedance"):
        try:
            return complex(whole.removesuffix("Ohm").replace(" ", "").replace("i", "j"))
        except ValueError:
            raise InputError(f"write phase_{phase}_impedance like 0.1+2j, not {whole}") from None
    parts = (quantity(settings.get(f"phase_{phase}_{part}", "0"), "Ohm") for part in ("resistance", "reactance"))
    return complex(*parts) or _CONTACT_OHM


def _regulation(settings: Mapping[str, str], output: str, remote: str) -> TapChanger:
    if settings.get("connect_type", "1") not in ("1", "WYE_WYE"):
        raise InputError("the network models only WYE_WYE regulators")
    centre_v, width_v = (quantity(settings.get(key, "0"), "V") for key in ("band_center", "band_width"))
    tap_pu = quantity(settings.get("regulation", "0"), "") / max(quantity(settings.get("raise_taps", "1"), ""), 1)
    sensed = {"OUTPUT_VOLTAGE": output, "REMOTE_NODE": remote}.get(settings.get("Control", ""), "")
    return TapChanger(tap_pu, settings.get("Type") == "A", sensed, (centre_v - width_v / 2, centre_v + width_v / 2))
