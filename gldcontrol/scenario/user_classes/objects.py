"""Controllers that are given as objects, and not named in the scenario."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from gldcontrol.control import Controller
from gldcontrol.core.settings import ControllerSettings
from gldcontrol.core.validation import validated
from gldcontrol.errors import InputError
from gldcontrol.scenario.user_classes.shape import require_methods


def adopted(
    name: str, controller: Controller, table: Mapping[str, Any], folder: Path, warn: Callable[[str], None]
) -> tuple[Controller, ControllerSettings]:
    """The object in place of the scenario's controller of this name, whose houses and `take_over` it keeps."""
    key, owner = f"controllers.{name}", type(controller)
    try:
        require_methods(controller)
    except InputError as error:
        raise error.within(key) from None
    if unused := [inner for inner in table if inner not in ControllerSettings.model_fields]:
        warn(f"{key} is given as an object, so these keys of its table are not used: {', '.join(unused)}")
    choice = {inner: value for inner, value in table.items() if inner in ControllerSettings.model_fields}
    kind = f"object of {owner.__module__}.{owner.__qualname__}"
    return controller, validated(ControllerSettings, {**choice, "kind": kind}, folder, key)


def require_distinct(objects: Mapping[str, Controller]) -> None:
    if not isinstance(objects, Mapping) or not all(isinstance(name, str) for name in objects):
        raise InputError('controllers should be a dict like {"name": MyController()}')
    names: dict[int, str] = {}
    for name, controller in objects.items():
        if (other := names.setdefault(id(controller), name)) != name:
            raise InputError(f"controllers.{other} and controllers.{name} are one object: make one for each")


def copied(objects: Mapping[str, Controller]) -> Mapping[str, Controller] | InputError:
    """Untouched objects for a baseline run, or the error to raise if there is to be one."""
    try:
        return deepcopy(dict(objects))
    except Exception as error:
        return InputError(
            f"the baseline run needs a deep copy of the controllers given as objects ({error}):"
            " make what cannot be copied in setup, or name an earlier run as baseline.run"
        )
