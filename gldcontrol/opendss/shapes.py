"""Load shapes, as players that multiply the power of loads and generators.

The model's first second holds the snapshot of OpenDSS, so every player begins with 1. From the next second on it has
the value that OpenDSS would use at that hour of the day, or of the year 2025, and it repeats as the shape does.
"""

from datetime import UTC, datetime, timedelta
from math import ceil, inf
from typing import Any

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.opendss.model import ImportedModel, Value

FOLDER = "shapes"
START = datetime(2025, 7, 7, tzinfo=UTC)

_NEW_YEAR = datetime(2025, 1, 1, tzinfo=UTC)
_REPEATED_FOR_S = 20 * 366 * DAY_S
_MOST_ROWS = 600_000
"""Of one period of a player. It is a little more than a year of minutes; a finer shape is sampled."""
_UNEVEN_STEP_S = 60
"""At which a shape with hours of its own is sampled, as OpenDSS interpolates between them."""


class Shapes:
    """Adds a player to the model for each shape that is asked for."""

    def __init__(self, dss: Any, model: ImportedModel) -> None:
        self._dss, self._model = dss, model
        self._players: dict[tuple[str, bool, float, float], str] = {}
        self.files: dict[str, str] = {}
        """The text of each player's file, by its path from the model's folder."""

    def player(self, *, yearly: str, daily: str, snapshot_kw: float, cut_out: float = -inf) -> str:
        """The player of an element's yearly shape, or else of its daily one. Without either it is empty.

        Values below `cut_out` become 0, as an inverter is off in weak light.
        """
        shape = (yearly or daily).lower()
        if not shape:
            return ""
        shapes = self._dss.LoadShape
        shapes.Name(shape)
        # A shape of actual kW becomes a multiple of the element's power in the snapshot.
        divisor = snapshot_kw if shapes.UseActual() else 1.0
        if not divisor or not shapes.Npts():
            return ""
        key = (shape, shape != daily.lower(), divisor, cut_out)
        if key not in self._players:
            self._players[key] = self._add(*key)
        return self._players[key]

    def _add(self, shape: str, is_yearly: bool, divisor: float, cut_out: float) -> str:
        model, shapes = self._model, self._dss.LoadShape
        if not self._players:
            model.modules.append("tape")
            model.declarations.append("class player { double value; }")
        values = np.array(shapes.PMult()) / divisor
        reactive = np.array(shapes.QMult())
        if reactive.size == values.size > 1 and not np.allclose(reactive / divisor, values):
            model.omit(f"LoadShape.{shape}", "its qmult is left out, so vars follow the shape of the watts")
        step_s, values = _evenly_spaced(values, shapes.SInterval(), np.array(shapes.TimeArray()) * HOUR_S)
        name = model.unused_name(f"shape_{shape}")
        path = f"{FOLDER}/{name}.player"
        self.files[path] = _player_text(
            np.where(values < cut_out, 0.0, values), step_s, _NEW_YEAR if is_yearly else START
        )
        loops = ceil(_REPEATED_FOR_S / (step_s * values.size))
        return model.add("player", name, file=f'"{path}"', loop=str(loops), value=1.0).name


def shaped(player: str, nominal: float) -> Value:
    """The value of a property that follows a player, if there is one."""
    return f"{player}.value*{nominal:.9g}" if player and nominal else nominal


def _evenly_spaced(values: Floats, interval_s: float, times_s: Floats) -> tuple[int, Floats]:
    """A step of whole seconds, and one period's values from time 0. In OpenDSS the first point is one interval in."""
    period_s = interval_s * values.size if interval_s else float(times_s[-1])
    step_s = max(round(interval_s) if interval_s else _UNEVEN_STEP_S, ceil(period_s / _MOST_ROWS), 1)
    sampled_s = step_s * np.arange(max(round(period_s / step_s), 1))
    if not interval_s:
        return step_s, np.interp(sampled_s, times_s, values)
    return step_s, values[(np.rint(sampled_s / interval_s).astype(int) - 1) % values.size]


def _player_text(values: Floats, step_s: int, origin: datetime) -> str:
    """The engine plays the rows with a date once, and repeats those with a step, which make up one period."""

    def value(step: int) -> str:
        return f"{values[step % values.size]:.7g}"

    def dated(time_s: int, text: str) -> str:
        return f"{origin + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S},{text}"

    start_s = round((START - origin).total_seconds())
    # A shape of a whole year also serves a study that begins before the model does.
    earlier = range(ceil(start_s / step_s)) if step_s * values.size >= 364 * DAY_S else ()
    rows = [dated(step * step_s, value(step)) for step in earlier]
    first = (start_s + 1) // step_s
    rows += [dated(start_s, "1"), dated(start_s + 1, value(first)), dated((first + 1) * step_s, value(first + 1))]
    rows += [f"+{step_s}s,{value(first + 2 + step)}" for step in range(values.size)]
    return "\n".join(rows) + "\n"
