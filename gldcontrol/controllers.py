"""Making the controllers that a scenario names."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from gldcontrol.control import Controller
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.settings import ControllerSettings
from gldcontrol.validation import validated

_KINDS = {
    "frc": "gldcontrol.frc:Frc",
    "auction": "gldcontrol.transactive.auction:Auction",
    "stubauction": "gldcontrol.transactive.stub_auction:StubAuction",
    "passive": "gldcontrol.transactive.passive.controller:Passive",
    "precool": "gldcontrol.voltage.precool:Precool",
    "volt_var": "gldcontrol.voltage.volt_var:VoltVar",
    "volt_watt": "gldcontrol.voltage.volt_watt:VoltWatt",
}
"""Each class takes one argument, `settings`, whose annotation is the schema of its table."""


def make_controller(name: str, table: Mapping[str, Any], folder: Path) -> tuple[Controller, ControllerSettings]:
    kind = str(table.get("kind", name))
    if kind not in _KINDS:
        hint = did_you_mean(kind, _KINDS) or f" (the kinds are {', '.join(_KINDS)})"
        raise InputError(f"controllers.{name}: unknown kind of controller {kind}{hint}")
    module, _, class_name = _KINDS[kind].partition(":")
    controller_class = getattr(import_module(module), class_name)
    schema = get_type_hints(controller_class.__init__)["settings"]
    settings = validated(schema, {**table, "kind": kind}, folder, f"controllers.{name}")
    return controller_class(settings), settings
