"""Before the run: naming the devices that will not obey a controller, or changing them so that they do."""

from collections import defaultdict
from collections.abc import Callable

from gldcontrol.core.catalog import Catalog, Changes
from gldcontrol.devices.obstacle import group_by_obstacles, obstacle_message, remaining_obstacles
from gldcontrol.devices.survey import obstacles_to
from gldcontrol.errors import some_of
from gldcontrol.runner.study.controller_set import ControllerSet
from gldcontrol.scenario.problems import Problems
from gldcontrol.simulators.interface import Simulator


def take_over(
    simulator: Simulator, controllers: ControllerSet, warn: Callable[[str], None], problems: Problems
) -> list[str]:
    """Change the private copy for the controllers that ask for it, and warn of what is left. Returns the changes."""
    catalog, listed = simulator.overview.catalog, []
    for member in controllers.members:
        enrolment = controllers.enrolments.get(member.name)
        allowed = bool(enrolment and enrolment.take_over)
        found = obstacles_to(controllers.feeder, member.addresses(member.ports.writes))
        for obstacles, names in group_by_obstacles(
            {name: remaining_obstacles(each, (), allowed) for name, each in found.items()}
        ).items():
            warn(f"controllers.{member.name}: {obstacle_message(member.name, names, obstacles)}")
        cures = {name: {key: value for o in each for key, value in o.cure} for name, each in found.items() if allowed}
        if changes := {name: settings for name, settings in cures.items() if settings}:
            with problems.noting(f"controllers.{member.name}.take_over"):
                listed += [f"controllers.{member.name} takes over {line}" for line in _listed(catalog, changes)]
                simulator.overview.amend(changes)
    return listed


def _listed(catalog: Catalog, changes: Changes) -> list[str]:
    names_by_change = defaultdict(list)
    for name, settings in changes.items():
        for key, value in settings.items():
            names_by_change[f"{key} from {catalog.setting(name, key) or 'its default'} to {value}"].append(name)
    return [f"{some_of(names)}: {change}" for change, names in names_by_change.items()]
