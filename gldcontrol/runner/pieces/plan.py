"""A plan says which pieces of a long span are simulated, and how their rows make up one run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.results.pieces.layout import Stretch
from gldcontrol.runner.study import Study


@dataclass(frozen=True)
class Piece:
    """One simulation. It is the scenario itself, with these values for the keys of `[time]`."""

    name: str
    """The name of its folder."""
    start_s: int
    stop_s: int
    warm_up_s: int
    settle_s: int

    @property
    def simulated_s(self) -> int:
        return self.stop_s - self.start_s + self.warm_up_s + self.settle_s

    def overrides(self, clock: Clock) -> dict[str, Any]:
        """Return what turns the whole scenario into this piece. Only the joined run is thinned."""
        return {
            "time.start": clock.local(self.start_s).isoformat(),
            "time.stop": clock.local(self.stop_s).isoformat(),
            "time.warm_up": self.warm_up_s,
            "time.settle": self.settle_s,
            "time.segments": None,
            "time.typical_days": None,
            "record.every": None,
        }


@dataclass(frozen=True)
class Plan:
    key: str
    """The key of `[time]` that asks for it."""
    pieces: Sequence[Piece]
    layout: Sequence[Stretch]
    """The stretches of the joined run, in order and without gaps."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else the manifest is to say of the plan."""
    lines: Sequence[str] = ()
    """What `check` tells of it."""

    def for_manifest(self) -> dict[str, Any]:
        pieces, layout = list(map(asdict, self.pieces)), list(map(asdict, self.layout))
        return {"key": self.key, "pieces": pieces, "layout": layout, **self.facts}

    @classmethod
    def from_manifest(cls, recorded: Mapping[str, Any]) -> Self:
        facts = {key: value for key, value in recorded.items() if key not in ("key", "pieces", "layout")}
        pieces, layout = (Piece(**each) for each in recorded["pieces"]), (Stretch(**s) for s in recorded["layout"])
        return cls(recorded["key"], list(pieces), list(layout), facts)


def led_in(study: Study, name: str, start_s: int, stop_s: int, settle_s: int = DAY_S, warm_up_s: int = 0) -> Piece:
    """Return a piece that warms up and settles for this long, beyond what the scenario itself asks for.

    The added time never reaches back past the scenario's start, so a piece needs no weather or price that the whole
    run would not. One that is cut short in this way begins at the very instant at which the whole run would.
    """
    own, room_s = study.scenario.time, start_s - study.clock.start_s
    settle_s = min(settle_s, room_s)
    warm_up_s = min(warm_up_s, room_s - settle_s)
    return Piece(name, start_s, stop_s, warm_up_s + (own.warm_up or 0), settle_s + (own.settle or 0))
