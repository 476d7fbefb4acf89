"""A folder of player files and recorder output."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.arrays import Array, Ints
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.player import read_player
from gldcontrol.formats.recorder import is_recording, read_recording
from gldcontrol.formats.tape import Timeline, Track
from gldcontrol.results.columns import no_values
from gldcontrol.results.folder import OBJECTS, read_json
from gldcontrol.simulators.interface import Overview

_FORMS: dict[tuple[str, ...], Callable[..., Array]] = {
    ("",): lambda whole: whole,
    (".real", ".imag"): lambda real, imag: real + 1j * imag,
    (".mag", ".ang"): lambda magnitude, degrees: magnitude * np.exp(1j * np.radians(degrees)),
    (".mag", ".arg"): lambda magnitude, radians: magnitude * np.exp(1j * radians),
    (".mag",): lambda magnitude: magnitude + 0j,
}
"""The parts from which a property can be put together, best first."""
_LONG_S = 3600


class Tapes:
    def __init__(self, folder: Path, zone: tzinfo | None) -> None:
        timeline = Timeline(zone)
        self._tracks: dict[str, list[Track]] = defaultdict(list)
        files, notes, ignored = [], [], []
        for path in sorted(path for path in folder.glob("[!.]*") if path.is_file() and path.name != OBJECTS):
            tracks: list[Track] = []
            if path.suffix.lower() == ".player" and "." in path.stem:
                tracks = read_player(path, timeline)
            elif is_recording(path):
                tracks, remarks = read_recording(path, timeline)
                notes += remarks
            for track in tracks:
                self._tracks[track.address].append(track)
            files.append(path) if tracks else ignored.append(path.name)
        wanted = "OBJECT.PROPERTY.player files or recorder output with rows"
        if not files:
            raise InputError(f"{folder} has no {wanted}" + (f", only {some_of(ignored)}" if ignored else ""))
        if ignored:
            notes.append(f"replay reads only {wanted}, and ignores {some_of(ignored)}")
        catalog = Catalog()
        if (folder / OBJECTS).is_file():
            files.append(folder / OBJECTS)
            try:
                catalog = Catalog(read_json(folder / OBJECTS)["catalog"])
            except (KeyError, TypeError):
                raise InputError(f"{folder / OBJECTS} is not a run's list of objects: move it away") from None
        spans = np.array([track.times_s[[0, -1]] for tracks in self._tracks.values() for track in tracks])
        start_s, stop_s = int(spans.min()), int(spans.max())
        self.overview = Overview(
            catalog, start_s, stop_s if stop_s > start_s else None, timeline.zone(), notes=notes, files=files
        )

    def has(self, name: str, prop: str) -> bool:
        return bool(self._form(name, prop))

    def _form(self, name: str, prop: str) -> tuple[str, ...]:
        # Of a power, the magnitude alone would be misread as its real part.
        forms = (form for form in _FORMS if form != (".mag",) or "voltage" in prop)
        return next((form for form in forms if all(f"{name}.{prop}{part}" in self._tracks for part in form)), ())

    def play(self, reads: Addresses, clock: Clock, warn: Callable[[str], None]) -> Iterator[Values]:
        """Yield the readings at the start time and after each step."""
        series = {prop: [self._series(name, prop, warn) for name in names] for prop, names in reads.items()}
        times = {f"{n}.{prop}": t for prop in reads for n, (t, _) in zip(reads[prop], series[prop], strict=True)}
        if late := [address for address, times_s in times.items() if times_s[0] > clock.start_s + _LONG_S]:
            warn(f"the data of {some_of(late)} begin long after the run does: there are no readings before that")
        if early := [address for address, times_s in times.items() if _ends_early(times_s, clock.stop_s)]:
            last = clock.label(int(times[early[0]][-1]))
            warn(f"the data of {some_of(early)} end long before the run does ({last}): the last values hold")
        players = {prop: _held(prop, each, clock) for prop, each in series.items()}
        while True:
            yield {prop: next(player) for prop, player in players.items()}

    def _series(self, name: str, prop: str, warn: Callable[[str], None]) -> tuple[Ints, Array]:
        form = self._form(name, prop)
        if form == (".mag",):
            warn(f"only the magnitude of {prop} was recorded, so its angle is replayed as 0")
        parts = [self._only(name, prop + part) for part in form]
        times_s = np.unique(np.concatenate([times_s for times_s, _ in parts]))
        times_s = times_s[times_s >= max(own_s[0] for own_s, _ in parts)]
        return times_s, _FORMS[form](*(values[own_s.searchsorted(times_s, "right") - 1] for own_s, values in parts))

    def _only(self, name: str, prop: str) -> tuple[Ints, Array]:
        track, *others = self._tracks[f"{name}.{prop}"]
        values = track.values(prop)
        for other in others:
            if not (np.array_equal(track.times_s, other.times_s) and np.array_equal(values, other.values(prop))):
                raise InputError(f"{track.path} and {other.path.name} differ on {track.address}: keep one of them")
        return track.times_s, values


def _ends_early(times_s: Ints, stop_s: int) -> bool:
    """Return whether the rows end before the stop time. A single row is a constant, and does not end."""
    return len(times_s) > 1 and bool(stop_s - times_s[-1] > max(_LONG_S, np.diff(times_s).max()))


def _held(prop: str, series: Sequence[tuple[Ints, Array]], clock: Clock) -> Iterator[Array]:
    """Yield one property of all its objects at each step, from their rows merged in time order."""
    if len({values.dtype == object for _, values in series}) > 1:
        raise InputError(f"the files give {prop} as numbers for some objects and as text for others")
    steps, columns, changes = [], [], []
    for column, (times_s, values) in enumerate(series):
        first_seen = np.maximum(0, -((clock.start_s - times_s) // clock.step_s))
        last_of_step = np.append(first_seen[1:] != first_seen[:-1], True)
        steps.append(first_seen[last_of_step])
        columns.append(np.full(len(steps[-1]), column))
        changes.append(values[last_of_step])
    order = np.argsort(np.concatenate(steps), kind="stable")
    step_of, column_of, value_of = (np.concatenate(parts)[order] for parts in (steps, columns, changes))
    held = no_values((len(series),), value_of.dtype)
    for step in range(clock.steps + 1):
        due = slice(*step_of.searchsorted([step, step + 1]))
        held[column_of[due]] = value_of[due]
        yield held.copy()
