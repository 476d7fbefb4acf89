"""What keeps a device from following a command, and how to tell the user.

The engine accepts a write to a device whose type or mode ignores it. So each kind of device has a function that lists
its obstacles from the model's text, before the run.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from gldcontrol.devices.model_text import keyword, number
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import LEGS, SERVICE_V


class Obstacle(NamedTuple):
    """One reason why a device would ignore a command."""

    cause: str
    cure: tuple[tuple[str, str], ...] = ()
    """The settings of the device that remove it, which `take_over` makes."""
    remedy: str = ""
    """What the user can do, where there is no such cure."""
    unequipped: bool = False
    """The house has nothing that could answer, which is no fault of the model."""
    refused: bool = False
    """A controller that needs an inverter to follow it closely does not run with this."""
    stops_the_run: bool = False
    """No controller runs with this, since its results would only look like those of the study that was meant."""


Obstacles: TypeAlias = Callable[[Feeder, str, Collection[str]], Iterator[Obstacle]]
"""A function that yields the obstacles of one object, given the properties that are written to it."""


def wrong_setting(key: str, found: str, needed: str, refused: bool = False) -> Obstacle:
    """Return the obstacle of a setting that `take_over` can change."""
    return Obstacle(f"{key} is {found}", cure=((key, needed),), refused=refused)


def remaining_obstacles(
    obstacles: Iterable[Obstacle], written: Collection[str], take_over: bool
) -> tuple[Obstacle, ...]:
    """Return the obstacles that neither `take_over` nor the controller's own commands remove."""

    def is_removed(obstacle: Obstacle) -> bool:
        return bool(obstacle.cure) and (take_over or all(key in written for key, _ in obstacle.cure))

    return tuple(obstacle for obstacle in obstacles if not is_removed(obstacle))


def group_by_obstacles(by_device: Mapping[str, tuple[Obstacle, ...]]) -> dict[tuple[Obstacle, ...], list[str]]:
    """Group the devices that have the same obstacles, so that one message serves them."""
    groups: dict[tuple[Obstacle, ...], list[str]] = {}
    for name, obstacles in by_device.items():
        if obstacles:
            groups.setdefault(obstacles, []).append(name)
    return groups


def causes(obstacles: Iterable[Obstacle]) -> str:
    return " and ".join(obstacle.cause for obstacle in obstacles)


def obstacle_message(controller: str, names: list[str], obstacles: tuple[Obstacle, ...]) -> str:
    """Say which devices will not obey, why, and what the user can do."""
    remedies = [obstacle.remedy for obstacle in obstacles if obstacle.remedy]
    if cures := [f"{key} to {value}" for obstacle in obstacles for key, value in obstacle.cure]:
        remedies.append(f"set {' and '.join(cures)} in the model, or set controllers.{controller}.take_over = true")
    return f"{some_of(names)} would ignore commands, because {causes(obstacles)}: {'; '.join(remedies)}"


_HEADROOM = 1.06
"""More current flows at the edge of ANSI range A, and at a power factor of 0.99."""
_CONTINUOUS_LOAD_FACTOR, _BREAKER_STEP_AMPS = 1.25, 10
"""A breaker for a continuous load is rated a quarter above it (NEC 210.20), and comes in steps."""


def overload(feeder: Feeder, name: str, rated_w: float, default_circuit: str, default_amps: float) -> Iterator[str]:
    """Yield a message if an appliance trips its breaker. It then still shows its load, but its meter does not."""
    catalog, bus = feeder.catalog, feeder.bus(name)
    # A zone on a three-phase node has a transformer of its own, which gives it 120/240 V.
    leg_v = bus.base_v if bus.conductors == LEGS else SERVICE_V
    across_both_legs = "IS220" in keyword(catalog, name, "configuration", default_circuit)
    volts = 2 * leg_v if across_both_legs else leg_v
    breaker_amps = number(catalog, name, "breaker_amps", default_amps)
    if _HEADROOM * rated_w / volts > breaker_amps:
        needed_amps = _CONTINUOUS_LOAD_FACTOR * rated_w / (2 * leg_v)
        remedy = f"breaker_amps {_BREAKER_STEP_AMPS * math.ceil(needed_amps / _BREAKER_STEP_AMPS)} or more"
        yield (
            f"{rated_w / 1000:g} kW at {volts:g} V trips a breaker of {breaker_amps:g} A, and the meter then misses the"
            f" load: set {remedy if across_both_legs else f'configuration IS220 and {remedy}'}"
        )
