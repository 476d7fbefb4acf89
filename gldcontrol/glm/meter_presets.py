"""Taking out the readings with which a model starts its meters.

GridLAB-D 6.0 crashes when a model gives a `triplex_meter` one of its readings. A `meter` takes them, but the engine
then warns of wrong energies, and bills the preset energy as if it had been used. So both start from zero.
"""

import re

from gldcontrol.glm.document import Document

_POWER_AND_ENERGY = r"measured_(?:(?:real|reactive)_(?:power|energy|energy_delta)|power(?:_[ABC])?|demand)"
_READINGS = {
    "meter": re.compile(_POWER_AND_ENERGY),
    "triplex_meter": re.compile(rf"{_POWER_AND_ENERGY}|(?:indiv_measured_power|measured_voltage)_[12N]"),
}


def remove_preset_readings(document: Document) -> tuple[Document, list[str]]:
    """Return the model without them, and for each kind of reading a note that has the place of the first."""
    places: dict[tuple[str, str], list[int]] = {}
    for meter in document.find("object", *_READINGS):
        for statement in meter.statements:
            if _READINGS[meter.kind].fullmatch(statement.key):
                document.replace(statement.start, statement.end, "")
                places.setdefault((meter.kind, statement.key), []).append(statement.start)
    notes = [
        f"{document.where(starts[0])}: removed the preset {key} of a {kind}, since a meter's readings start from zero"
        + f" ({len(starts)} times)" * (len(starts) > 1)
        for (kind, key), starts in places.items()
    ]
    return document.reread() if places else document, notes
