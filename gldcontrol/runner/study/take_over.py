"""Before the run: naming the devices that will not obey a controller, or changing them so that they do."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import chain

from gldcontrol.core.catalog import Catalog, Changes
from gldcontrol.devices.obstacle import Obstacle, group_by_obstacles, obstacle_message, remaining_obstacles
from gldcontrol.devices.survey import obstacles_to
from gldcontrol.errors import InputError, some_of
from gldcontrol.runner.study.controller_set import ControllerSet
from gldcontrol.scenario.problems import Problems
from gldcontrol.simulators.interface import Simulator


def take_over(
    simulator: Simulator, controllers: ControllerSet, warn: Callable[[str], None], problems: Problems
) -> list[str]:
    """Change the private copy for the controllers that ask for it, warn of what is left, and return the changes."""
    listed = []
    for member in controllers.members:
        enrolment, key = controllers.enrolments.get(member.name), f"controllers.{member.name}"
        is_allowed = bool(enrolment and enrolment.take_over)
        found = obstacles_to(controllers.feeder, member.addresses(member.ports.writes))
        remaining = {name: remaining_obstacles(obstacles, (), is_allowed) for name, obstacles in found.items()}
        for obstacles, names in group_by_obstacles(remaining).items():
            message = f"{key}: {obstacle_message(member.name, names, obstacles)}"
            if any(obstacle.stops_the_run for obstacle in obstacles):
                problems.note(InputError(message))
            else:
                warn(message)
        if is_allowed and (changes := _cures(found)):
            with problems.noting(f"{key}.take_over"):
                listed += [f"{key} takes over {line}" for line in _listed(simulator.overview.catalog, changes)]
                simulator.overview.amend(changes)
    return listed


def _cures(found: Mapping[str, Iterable[Obstacle]]) -> Changes:
    """Return, by device, the settings that remove those of its obstacles that have a cure."""
    cures = {name: dict(chain.from_iterable(each.cure for each in obstacles)) for name, obstacles in found.items()}
    return {name: settings for name, settings in cures.items() if settings}


def _listed(catalog: Catalog, changes: Changes) -> list[str]:
    names_by_change = defaultdict(list)
    for name, settings in changes.items():
        for key, value in settings.items():
            names_by_change[f"{key} from {catalog.setting(name, key) or 'its default'} to {value}"].append(name)
    return [f"{some_of(names)}: {change}" for change, names in names_by_change.items()]
