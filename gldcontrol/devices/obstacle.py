"""What keeps a device from following a command, and how to tell the user."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import some_of


class Obstacle(NamedTuple):
    cause: str
    cure: tuple[tuple[str, str], ...] = ()
    """The settings of the device that remove it, which `take_over` makes."""
    remedy: str = ""
    """What the user can do, where there is no such cure."""
    unequipped: bool = False
    """The house has nothing that could answer, which is no fault of the model."""
    refused: bool = False
    """A controller that needs an inverter to follow it closely does not run with this."""


Obstacles: TypeAlias = Callable[[Catalog, str, Collection[str]], Iterator[Obstacle]]
"""The obstacles of one object, given the properties that are written to it."""


def wrong_setting(key: str, found: str, needed: str, refused: bool = False) -> Obstacle:
    return Obstacle(f"{key} is {found}", ((key, needed),), refused=refused)


def remaining_obstacles(
    obstacles: Iterable[Obstacle], written: Collection[str], take_over: bool
) -> tuple[Obstacle, ...]:
    """Those that neither `take_over` nor the controller's own commands remove."""
    return tuple(o for o in obstacles if not (o.cure and (take_over or all(key in written for key, _ in o.cure))))


def group_by_obstacles(by_device: Mapping[str, tuple[Obstacle, ...]]) -> dict[tuple[Obstacle, ...], list[str]]:
    """The devices that have the same obstacles, so that one message serves them."""
    groups: dict[tuple[Obstacle, ...], list[str]] = {}
    for name, obstacles in by_device.items():
        if obstacles:
            groups.setdefault(obstacles, []).append(name)
    return groups


def causes(obstacles: Iterable[Obstacle]) -> str:
    return " and ".join(obstacle.cause for obstacle in obstacles)


def obstacle_message(controller: str, names: list[str], obstacles: tuple[Obstacle, ...]) -> str:
    """Who will not obey, why, and what to do."""
    remedies = [obstacle.remedy for obstacle in obstacles if obstacle.remedy]
    if cures := [f"{key} to {value}" for obstacle in obstacles for key, value in obstacle.cure]:
        remedies.append(f"set {' and '.join(cures)} in the model, or set controllers.{controller}.take_over = true")
    return f"{some_of(names)} would ignore commands, because {causes(obstacles)}: {'; '.join(remedies)}"
