"""A whole circuit as a model, with the solution of OpenDSS against which that model is then proven."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gldcontrol.opendss.capacitors import convert_capacitors
from gldcontrol.opendss.connections import drawn_va
from gldcontrol.opendss.generation import convert_generation, enabled_elements
from gldcontrol.opendss.loads import convert_loads
from gldcontrol.opendss.model import ImportedModel
from gldcontrol.opendss.network import convert_network
from gldcontrol.opendss.proof import Reference, reference_solution
from gldcontrol.opendss.reading import read_circuit
from gldcontrol.opendss.regulator_controls import convert_regulator_controls
from gldcontrol.opendss.shapes import Shapes

_NO_COUNTERPART = "the engine has no counterpart"
_ELEMENTS_LEFT_OUT = ("Isource", "VCCS", "VSConverter", "UPFC", "GICLine", "GICTransformer", "Fault")
_CONTROLS_LEFT_OUT = (
    *("InvControl", "ExpControl", "StorageController", "GenDispatcher", "ESPVLControl", "UPFCControl"),
    *("SwtControl", "Relay", "Recloser"),
)
_DRAWING_DEG = 0.1
"""The size of a feeder whose coordinates are not degrees. It is drawn to scale, next to 0° north and 0° east."""
_WIDEST_FEEDER_DEG = 2.0


@dataclass(frozen=True)
class Conversion:
    model: ImportedModel
    shape_files: dict[str, str]
    reference: Reference
    ignored: Counter[str]
    notes: list[str]


def convert_script(master: Path, progress: Callable[[str], None] = lambda place: None) -> Conversion:
    circuit = read_circuit(master, progress)
    dss = circuit.dss
    progress(f"{master}, as its circuit was converted")
    reference = reference_solution(dss)
    model = convert_network(dss)
    shapes = Shapes(dss, model)
    notes = [*circuit.notes, *convert_loads(dss, model, shapes)]
    convert_generation(dss, model, shapes)
    convert_capacitors(dss, model, circuit.controls_act)
    convert_regulator_controls(dss, model, circuit.controls_act)
    _name_the_rest(dss, model)
    _place_buses(dss, model)
    if shapes.files:
        notes.append("The first second holds the snapshot of OpenDSS. From 00:00:01 on, the shapes apply.")
    return Conversion(model, shapes.files, reference, circuit.ignored, notes)


def _name_the_rest(dss: Any, model: ImportedModel) -> None:
    named = {omission.element.lower() for omission in model.omissions}
    for kind in (*_ELEMENTS_LEFT_OUT, *_CONTROLS_LEFT_OUT):
        for element in enabled_elements(dss, kind):
            if element.lower() in named:
                continue
            if kind in _ELEMENTS_LEFT_OUT:
                model.omit(element, _NO_COUNTERPART, drawn_va(dss).real / 1000)
            else:
                model.omit(element, f"{_NO_COUNTERPART}, so what it controls stays as OpenDSS left it")


def _place_buses(dss: Any, model: ImportedModel) -> None:
    """Give the buses a latitude and a longitude, from which the report draws its map."""
    places = {}
    for (bus, _), terminal in model.terminals.items():
        dss.Circuit.SetActiveBus(bus)
        if dss.Bus.Coorddefined():
            places[terminal.object] = (dss.Bus.X(), dss.Bus.Y())
    if not places:
        return
    points = np.array(list(places.values()))
    size = np.ptp(points, axis=0).max()
    if size > _WIDEST_FEEDER_DEG or (np.abs(points) > (180, 90)).any():
        points = (points - points.min(axis=0)) * _DRAWING_DEG / (size or 1)
    for name, (east, north) in zip(places, points, strict=True):
        model.objects[name].properties |= {"latitude": f"{north:.7f}", "longitude": f"{east:.7f}"}
