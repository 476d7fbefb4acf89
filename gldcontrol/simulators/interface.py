"""What the loop needs of a simulator."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any, Protocol

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.glm.market.carry import OldMarket
from gldcontrol.simulators.warm_engines import WarmEnginePool


@dataclass(frozen=True)
class Overview:
    """What a simulator knows before it runs. Whatever is None must come from the scenario."""

    catalog: Catalog = field(default_factory=Catalog)
    start_s: int | None = None
    stop_s: int | None = None
    zone: tzinfo | None = None
    minimum_step_s: int = 1
    notes: Sequence[str] = ()
    """What the user should be told, such as the upgrades made to the model."""
    files: Sequence[Path] = ()
    market: OldMarket = field(default_factory=OldMarket)
    """The controllers and signals that stand for the market objects of an old model."""
    parts: Mapping[str, "Overview"] = field(default_factory=dict)
    """By name, if this stands for several feeders."""


@dataclass(frozen=True)
class Assignment:
    """The run for which a simulator is opened."""

    clock: Clock
    commanded: Addresses
    folder: Path
    warn: Callable[[str], None]
    warm_up_s: int = 0
    """For how long a model runs without commands before the clock's start."""
    show: Callable[[int], None] = lambda time_s: None
    """Is told how far the warm-up has come."""
    warm_engines: WarmEnginePool | None = None
    """Where a model may have been loaded and warmed up already."""
    is_part: bool = False
    """Whether other feeders must be opened before this one can begin."""
    cores: Collection[int] = ()
    """If there are any, an engine on this machine keeps to them."""


class Simulator(Protocol):
    """The methods are called in this order. Making a simulator starts nothing and changes nothing."""

    overview: Overview

    def open(self, assignment: Assignment) -> None:
        """Load the model, or check that the run fits what is there."""

    def missing(self, addresses: Addresses) -> Addresses:
        """Those addresses that cannot be read."""

    def unwritable(self, addresses: Addresses) -> Addresses:
        """Those addresses that cannot be written."""

    def begin(self, reads: Addresses) -> Values:
        """Fix what to read, and read it at the start time."""

    def step(self, commands: Values) -> Values:
        """Write the commands, advance one step, and read."""

    def facts(self) -> dict[str, Any]:
        """For the manifest: `kind`, and `engine` and `write_delay_s` where there is an engine."""

    def close(self) -> None:
        """Release everything. This is safe at any point, and more than once."""
