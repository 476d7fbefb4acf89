"""Where a populated feeder's regulators and switched capacitors start.

A model's taps and capacitors suit its spot loads, which are a peak. Houses start well below that at any hour, since no
air conditioner runs at the first instant. On a long feeder the peak's settings would then give them over 1.2 pu.
"""

from gldcontrol.formats.values import keyword, number
from gldcontrol.generate.populate.changes import Editor
from gldcontrol.generate.populate.transformers import configuration
from gldcontrol.glm.document import Block
from gldcontrol.glm.objects import ObjectIndex

_WHY = "the study starts below the peak load"


def regulators_by_control(objects: ObjectIndex) -> tuple[dict[str, Block], dict[str, Block]]:
    """Return the configurations of the regulators under manual control, and of the others, by regulator."""
    manual, automatic = dict[str, Block](), dict[str, Block]()
    for name, block in objects.blocks.items():
        if block.kind == "regulator" and (own := configuration(objects, name)):
            is_manual = keyword(own.get("Control", "MANUAL"), "Control") == "MANUAL"
            (manual if is_manual else automatic)[name] = own
    return manual, automatic


def halve_starting_taps(editor: Editor) -> None:
    """Start each regulator that sets its own taps half way between neutral and where the model has them."""
    by_configuration = {own: name for name, own in regulators_by_control(editor.objects)[1].items()}
    for own, regulator in by_configuration.items():
        for statement in own.statements:
            if statement.key.startswith("tap_pos_") and abs(tap := number(statement.value, "")) > 0:
                editor.document.set_value(statement, new := str(int(tap / 2)))
                editor.note(regulator, statement.key, statement.value, new, _WHY)


def open_switched_capacitors(editor: Editor) -> None:
    """Start each capacitor that has a control of its own open. That control closes it when the load needs it."""
    for name, block in editor.objects.blocks.items():
        if block.kind == "capacitor" and keyword(block.get("control", "MANUAL"), "control") != "MANUAL":
            for statement in block.statements:
                if statement.key in ("switchA", "switchB", "switchC") and statement.value == "CLOSED":
                    editor.document.set_value(statement, "OPEN")
                    editor.note(name, statement.key, statement.value, "OPEN", _WHY)
