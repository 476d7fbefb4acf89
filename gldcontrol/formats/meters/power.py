"""From the readings of each channel to mean power, and from the channels to each meter's net power.

An interval's energy becomes power only once its length is known. One file may hold meters that are read at different
rates, so where it states no lengths, each meter's own times tell. A reading whose length stays in doubt becomes a gap.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.clock import HOUR_S
from gldcontrol.errors import some_of
from gldcontrol.formats.meters.channels import ENERGY, POWER, REGISTER, Channel, ChannelPlan
from gldcontrol.formats.meters.data import MeterData, Readings
from gldcontrol.formats.meters.grid import Grid
from gldcontrol.formats.meters.quantities import EXPORT, IMPORT, NET
from gldcontrol.formats.meters.settings import Request

_REGULAR_STEPS = 3
"""So many equal steps, and no shorter one, show a meter's interval. Fewer may be gaps."""
_SUSPECT_STEPS = 6
"""So many equal long steps in a row are no chance gaps: the meter was read at another rate then."""
_RESET_STEPS = 100
"""A net register may run backward, but not by so many of its usual steps at once."""

Remarks = dict[str, dict[str, None]]
"""The meters of which each remark is true."""


def to_meter_data(request: Request, plan: ChannelPlan, grid: Grid, readings: list[Array], listed: Ints) -> MeterData:
    """Convert the readings in place, and empty their list, so that memory never holds them twice."""
    remarks: Remarks = defaultdict(dict)
    channels: dict[Channel, Readings] = {}
    for channel, kinds in zip(plan.channels, plan.kinds, strict=True):
        values = readings.pop(0)
        if not channel.is_reactive and request.file.cumulative is None:
            _require_kind_as_stated(request, channel, values, kinds)
        for meter, row, kind in zip(plan.meters, values, kinds.tolist(), strict=True):
            for remark in _to_power(row, kind, channel, grid) if kind else ():
                remarks[remark][meter] = None
        channels[channel] = values.astype(np.float32, copy=False)
    kw, import_kw, export_kw = _net(channels, plan.meters, remarks, is_reactive=False)
    assert kw is not None
    kvar = _net(channels, plan.meters, remarks, is_reactive=True)[0]
    request.notes.extend(f"{remark}: {some_of(list(meters))}" for remark, meters in remarks.items())

    has_row = np.zeros(grid.count, bool)
    for row in kw:
        has_row |= ~np.isnan(row)
    if not has_row.any():
        raise request.error("; ".join(["no reading can be used", *remarks]))
    first, stop = int(has_row.argmax()), grid.count - int(has_row[::-1].argmax())
    start_s = grid.first_s + (first - grid.is_ending) * grid.interval_s
    data = MeterData(
        tuple(plan.meters[index] for index in listed), start_s, grid.interval_s, kw, import_kw, export_kw, kvar
    )
    data = data.with_each(lambda each: _packed(each, listed)[:, first:stop].T)
    request.notes.extend(_notes_on_gaps(data))
    return data


def _notes_on_gaps(data: MeterData) -> Iterator[str]:
    gaps = {meter: int(np.isnan(kw).sum()) for meter, kw in zip(data.meters, data.kw.T, strict=True)}
    if empty := [meter for meter, count in gaps.items() if count == len(data.kw)]:
        yield f"meters without any reading: {some_of(empty)}"
    if total := sum(gaps.values()) - len(empty) * len(data.kw):
        worst = sorted((meter for meter in gaps if 0 < gaps[meter] < len(data.kw)), key=lambda meter: -gaps[meter])
        percent = 100 * total / (len(data.kw) * (len(gaps) - len(empty)))
        yield f"gaps: {total:,} interval{'s' * (total > 1)} ({percent:.2g} %), most in {some_of(worst)}"


def _packed(readings: Readings, kept: Ints) -> Readings:
    """Return these rows, moved up in place."""
    for place, row in enumerate(kept.tolist()):
        if place != row:
            readings[place] = readings[row]
    return readings[: len(kept)]


def _require_kind_as_stated(request: Request, channel: Channel, values: Array, kinds: Ints) -> None:
    """Refuse energy that only rises, as a register's does, and a register that falls as often as it rises."""
    votes: dict[int, list[bool]] = {ENERGY: [], REGISTER: []}
    for row, kind in zip(values, kinds.tolist(), strict=True):
        if kind in votes:
            steps = np.diff(row[~np.isnan(row)])
            rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
            if rises + falls >= _SUSPECT_STEPS:
                votes[kind].append(
                    20 * falls <= rises if kind == ENERGY else 2 * falls > rises and channel.direction != NET
                )
    problems = {
        ENERGY: "hardly ever fall, as if a register counted them up",
        REGISTER: "often fall, unlike a register's",
    }
    for kind, problem in problems.items():
        if 2 * sum(votes[kind]) >= max(len(votes[kind]), 1):
            raise request.error(f"the readings {problem}: set {request.setting('cumulative')} to true or false")


def _to_power(row: Array, kind: int, channel: Channel, grid: Grid) -> list[str]:
    """Turn one meter's readings of one channel into kW, and return what the user should be told."""
    remarks = []
    at = np.flatnonzero(~np.isnan(row))
    if channel.direction == EXPORT and at.size and row[at].max() <= 0 and row[at].min() < 0:
        row *= -1
        remarks.append("exports are written as negative numbers")
    if grid.span is not None and kind != REGISTER:
        return remarks
    steps = np.diff(at)
    stride = int(np.gcd.reduce(steps)) if steps.size else 1
    stride = stride if (steps == stride).sum() >= _REGULAR_STEPS else 1
    if stride > 1:
        remarks.append(f"read every {stride * grid.interval_s / 60:g} minutes, and held level in between")
    values, is_ending = row[at].astype(float), grid.is_ending
    if kind == REGISTER:
        values, was_reset = _register_steps(values, channel)
        remarks += ["a register was reset or rolled over, which leaves a gap"] * was_reset
        values[steps != stride] = np.nan
        is_ending = grid.is_ending or grid.span is not None
        at = at[1:] if is_ending else at[:-1]
    elif kind == ENERGY and (in_doubt := _of_unknown_length(steps, stride)).any():
        values[in_doubt] = np.nan
        remarks.append("readings whose intervals change in length are gaps, since the file states no lengths")
    if kind != POWER:
        values *= HOUR_S / (stride * grid.interval_s)
    row[:] = np.nan
    for offset in range(stride):
        rows = at - offset if is_ending else at + offset
        is_inside = (rows >= 0) & (rows < len(row))
        row[rows[is_inside]] = values[is_inside]
    return remarks


def _of_unknown_length(steps: Ints, stride: int) -> Bools:
    """Mark the readings that may cover more than `stride` rows, given the steps from each to the next."""
    in_doubt = np.zeros(len(steps) + 1, bool)
    if (steps == stride).all():
        return in_doubt
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    lengths = np.diff(starts, append=len(steps))
    is_in_run = np.repeat((lengths >= _SUSPECT_STEPS) & (steps[starts] > stride), lengths)
    in_doubt[1:] |= is_in_run
    in_doubt[:-1] |= is_in_run
    others = steps[~is_in_run]
    return in_doubt | (len(others) >= _SUSPECT_STEPS and bool((others == stride).mean() < 0.1))


def _register_steps(counts: Floats, channel: Channel) -> tuple[Floats, bool]:
    """Return the energy from each reading to the next, and whether some fall had to be made a gap."""
    steps = np.diff(counts)
    falls = steps < 0
    if channel.direction not in (IMPORT, EXPORT) and falls.any():
        falls &= -steps > _RESET_STEPS * np.median(np.abs(steps[steps != 0]))
        falls &= np.abs(counts[1:]) < np.abs(counts[:-1]) / 2
    for fall in np.flatnonzero(falls).tolist():
        # A meter that gave zeros for a while comes back with its whole count, which is no interval's energy either.
        later = np.flatnonzero(steps[fall + 1 :])
        if later.size and counts[fall + 2 + later[0]] >= counts[fall]:
            steps[fall : fall + 2 + later[0]] = np.nan
    steps[falls] = np.nan
    return steps, bool(falls.any())


def _net(
    channels: dict[Channel, Readings], meters: list[str], remarks: Remarks, is_reactive: bool
) -> tuple[Readings | None, Readings | None, Readings | None]:
    """Return the net power, and the imports and exports if the file has exports."""
    net, imports, exports, plain = (
        channels.pop(Channel(each, is_reactive), None) for each in (NET, IMPORT, EXPORT, "")
    )
    if imports is None:
        imports = plain
    elif plain is not None:
        np.copyto(imports, plain, where=np.isnan(imports).all(axis=1, keepdims=True))
    if exports is None:
        if net is not None and imports is not None:
            np.copyto(net, imports, where=np.isnan(net))
        return imports if net is None else net, None, None
    imports = np.full_like(exports, np.nan) if imports is None else imports
    net = (imports if is_reactive else np.full_like(exports, np.nan)) if net is None else net
    for meter, own_net, own_imports, own_exports in zip(meters, net, imports, exports, strict=True):
        if np.isnan(own_exports).all():
            own_exports[~np.isnan(own_imports)] = 0
        elif np.isnan(own_imports).all() and np.isnan(own_net).all():
            own_imports[~np.isnan(own_exports)] = 0
            remarks["only exports are given, so imports are taken as zero"][meter] = None
        np.copyto(own_net, own_imports - own_exports, where=np.isnan(own_net) | (net is imports))
    return net, imports, exports
