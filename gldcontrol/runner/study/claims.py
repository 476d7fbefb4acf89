"""Which controller drives which device, and which devices none drives.

A house's first device of each kind belongs to the controller that chooses the house, and two writers of it are an
error. Further devices, such as plants, are given to controllers that did not name them. So where several reach for one,
it goes to the controller that asked for it most plainly, and the others do without.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gldcontrol.control.resources import Resources, resources_of
from gldcontrol.core.houses import Houses
from gldcontrol.core.settings import ControllerSettings, Selection
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.runner.knowledge import Knowledge
from gldcontrol.runner.wiring import WiredController

_PLURALS = {
    "house": "thermostats",
    "pv_inverter": "PV inverters",
    "battery_inverter": "batteries",
    "water_heater": "water heaters",
    "ev_charger": "EV chargers",
}
_LACKS_A_DEVICE = re.compile(r"(.+: )?no ")
"""A house that is skipped for such a reason has only nothing of some kind, and its thermostat may well be driven."""


@dataclass
class Enrolment:
    """What a controller was given, and what it leaves alone."""

    settings: ControllerSettings
    houses: Houses
    further: Resources
    """The devices that it is given besides the first of each kind in each house."""
    take_over: bool = False
    """Whether its devices are put into the mode that it needs, in the private copy of the model."""
    skipped: dict[str, dict[str, None]] = field(default_factory=dict)
    """For each reason, the objects."""
    taken: set[str] = field(default_factory=set)
    """The further devices that it took only because it was given them."""
    code: list[Path] = field(default_factory=list)
    """The files of a user's controller."""
    forecasts: list[str] = field(default_factory=list)
    """The signals whose forecasts it uses."""
    knowledge: Knowledge = field(default_factory=Knowledge)

    @property
    def choosing_keys(self) -> list[str]:
        return [key for key in Selection.model_fields if getattr(self.settings, key) is not None]


def _writes(member: WiredController, feeder: Feeder) -> Iterator[tuple[str, str, str]]:
    """Yield the device, object and property of each write. A write to a panel or a battery drives its inverter."""
    for prop, names in member.addresses(member.ports.writes).items():
        for name in names:
            yield feeder.parent(name) if feeder.kind(name) in ("solar", "battery") else name, name, prop


def devices_to_give_up(
    members: Sequence[WiredController], enrolments: Mapping[str, Enrolment], feeder: Feeder
) -> dict[str, dict[str, str]]:
    """Return, by controller, the further devices that it must leave, each with the controller that drives it.

    A controller that names an object itself keeps all of it. Otherwise a property goes to a controller that has the key
    `houses`, `pattern` or `share`, and then to the earlier one.
    """
    if not any(enrolment.taken for enrolment in enrolments.values()):
        return {}
    writes = {member.name: list(_writes(member, feeder)) for member in members}
    taken = {name: enrolments[name].taken if name in enrolments else set() for name in writes}
    named_by = {target: name for name in writes for device, target, _ in writes[name] if device not in taken[name]}
    written_by: dict[tuple[str, str], str] = {}
    given_up: dict[str, dict[str, str]] = defaultdict(dict)
    for name in sorted(enrolments, key=lambda name: not enrolments[name].choosing_keys):
        own = [write for write in writes[name] if write[0] in taken[name]]
        for device, target, prop in own:
            if other := named_by.get(target) or written_by.get((target, prop)):
                given_up[name][device] = other
        written_by |= {(target, prop): name for device, target, prop in own if device not in given_up.get(name, ())}
    return given_up


def left_alone(
    members: Sequence[WiredController], enrolments: Mapping[str, Enrolment], feeder: Feeder
) -> dict[str, list[str]]:
    """Return, by reason, every thermostat, tank, charger and inverter of the model that no controller drives."""
    if not enrolments:
        return {}
    driven_by = {member.name: {device for device, _, _ in _writes(member, feeder)} for member in members}
    driven = {device for devices in driven_by.values() for device in devices}
    skipped_for = {
        name: f"controllers.{controller}: {reason}"
        for controller, enrolment in enrolments.items()
        for reason, names in enrolment.skipped.items()
        if not _LACKS_A_DEVICE.match(reason)
        for name in names
    }
    resources, names_by_reason = resources_of(feeder), defaultdict(list)
    for column, plural in _PLURALS.items():
        devices = list(filter(None, getattr(resources, column)))
        drivers = {name: each for name, each in enrolments.items() if not driven_by[name].isdisjoint(devices)}
        passed_over = _passed_over(column, drivers)
        otherwise = _not_chosen(drivers) if drivers else f"no controller takes {plural}"
        for device in devices:
            if device not in driven:
                names_by_reason[skipped_for.get(device) or passed_over.get(device, otherwise)].append(device)
    listed = {*driven, *resources.pv_inverter, *resources.battery_inverter}
    for inverter in feeder.inverters.values():
        if inverter.name not in listed:
            lack = "no solar or battery object" if inverter.source == "none" else "no meter or node"
            names_by_reason[f"the inverter has {lack}"].append(inverter.name)
    return dict(names_by_reason)


def _passed_over(column: str, drivers: Mapping[str, Enrolment]) -> dict[str, str]:
    """Return a reason for each device of this kind that these controllers were given."""
    reasons: dict[str, str] = {}
    for name, enrolment in drivers.items():
        by_settings = f"not taken by controllers.{name}"
        only_first = f"controllers.{name} drives only the first {column} of each house"
        reasons |= dict.fromkeys(getattr(enrolment.houses, column), by_settings)
        reasons |= dict.fromkeys(getattr(enrolment.further, column), by_settings if enrolment.taken else only_first)
    return reasons


def _not_chosen(drivers: Mapping[str, Enrolment]) -> str:
    keys = [f"controllers.{name}.{key}" for name, enrolment in drivers.items() for key in enrolment.choosing_keys]
    return f"not chosen by {' or '.join(keys) or 'any controller'}"


def left_alone_warnings(
    names_by_reason: Mapping[str, list[str]], enrolments: Mapping[str, Enrolment], feeder: Feeder
) -> Iterator[str]:
    """Warn of the further devices that are left alone, which a user who chooses by houses can easily overlook.

    Those that will not obey a controller are left out, because that controller has warned of them.
    """
    known = {name for column in _PLURALS for name in getattr(feeder.houses, column)}
    known |= {name for enrolment in enrolments.values() for names in enrolment.skipped.values() for name in names}
    for reason, names in names_by_reason.items():
        if overlooked := [name for name in names if name not in known]:
            yield f"the controllers leave {some_of(overlooked)} alone: {reason}"
