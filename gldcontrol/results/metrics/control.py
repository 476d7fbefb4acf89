"""Obedience: what each device was asked, against what the engine then metered.

A write is judged where a reading shows its effect. Any other is read back, and fails if the engine has overwritten or
altered it. If it merely reads back, it is listed as not judged, and counts neither as obeyed nor as unheeded.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.addresses import Addresses, merged, rows_of, without
from gldcontrol.core.arrays import Array, Bools, Ints
from gldcontrol.devices.obedience import Check, Seen
from gldcontrol.devices.obstacle import causes
from gldcontrol.devices.survey import covered_by, equipment_checks, obedience_checks, obstacles_to, read_backs
from gldcontrol.errors import some_of
from gldcontrol.formats.values import is_given
from gldcontrol.results.columns import stacked
from gldcontrol.results.folder import COMMANDS, MEASUREMENTS, OBJECT
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.readings import Absent, recorded_times
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.pieces.layout import joints_s
from gldcontrol.results.reader import Reader

UNHEEDED, UNJUDGED = "unheeded", "unjudged"
NOT_JUDGED = "not judged"
JUDGES_ALL_WRITES = "judges_all_writes"
"""The manifest has this key if the run recorded what is needed to judge, or else to read back, each of its writes."""
_COLUMNS = ("command", "first_time", "unheeded_s", "asked", "metered_property", "metered")
_DELAY_STEPS = 2
"""A command acts within one step, and a thermostat may cross the edge of its deadband in the next."""


@dataclass
class _Tally:
    """How long each device of one check has ignored its commands: in its present streak, and in all."""

    streak_s: Array
    unheeded_s: Array
    first: dict[int, tuple[int, object, object]]
    """When it first failed, what it was asked, and what was metered."""


def control(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("control", "unheeded_devices", "checked_devices"):
        recorded_times(run)
        if _is_replay(run):
            raise Absent("a replay does not answer commands")
        catalog, commanded = run.catalog, run.addresses(COMMANDS)
        # A run of an earlier release lacks the readings for the further tests, and keeps the figures that it gave.
        judges_all = bool(run.manifest.get(JUDGES_ALL_WRITES))
        checks = [*obedience_checks(catalog, commanded), *(equipment_checks(catalog, commanded) if judges_all else ())]
        sheet.keep_table(UNHEEDED, _COLUMNS)
        judged, failed = _apply(run, sheet, checks)
        unjudged: Addresses = {}
        if judges_all:
            _, altered = _apply(run, sheet, list(read_backs(catalog, commanded)))
            failed = merged([failed, altered])
            judged = merged([judged, altered])
            unjudged = _ever_commanded(run, without(commanded, judged))
        checked, unheeded = _objects(judged), _objects(failed)
        if unjudged:
            listed = _list_unjudged(run, sheet, unjudged)
            if not checked:
                sheet.total("control", checked_devices=0)
                raise Absent(f"{NOT_JUDGED}: no reading shows the effect of {listed}")
        if checks and not checked:
            raise Absent("the readings that would show it were not recorded")
        sheet.total("control", unheeded_devices=len(unheeded), checked_devices=len(checked))


def _apply(run: Reader, sheet: Sheet, checks: Sequence[Check]) -> tuple[Addresses, Addresses]:
    """Enter each device's first failure in the table, and return the writes that were tested and those that failed."""
    tested: list[Check] = []
    failed: list[Addresses] = []
    listed = set(sheet.column(UNHEEDED, "command"))
    for check in checks:
        if not (witnessed := _witnessed(run, check)).any():
            continue
        tested.append(check._replace(devices=np.array(check.devices, object)[witnessed].tolist()))
        tally = _tally(run, check, witnessed)
        failed.append({check.command: [check.devices[row] for row in tally.first]})
        for row, (time_s, asked, metered) in tally.first.items():
            if (name := check.devices[row]) not in listed:
                listed.add(name)
                when, prop = run.clock.local(time_s).isoformat(), check.witnesses[check.metered].property
                cells = (check.command, when, tally.unheeded_s[row], _shown(asked), prop, _shown(metered))
                sheet.table(UNHEEDED, [name], **{key: [cell] for key, cell in zip(_COLUMNS, cells, strict=True)})
    return covered_by(tested), merged(failed)


def _objects(addresses: Addresses) -> set[str]:
    return {name for names in addresses.values() for name in names}


def _ever_commanded(run: Reader, addresses: Addresses) -> Addresses:
    """Return those of the addresses that were given a command at least once."""
    commanded = run.addresses(COMMANDS)
    given = {prop: np.zeros(len(commanded[prop]), bool) for prop in addresses}
    for _, blocks in run.chunks(COMMANDS, list(given)) if given else ():
        for prop, block in blocks.items():
            given[prop] |= is_given(block).any(axis=0)
    never = {prop: [commanded[prop][row] for row in np.flatnonzero(~rows).tolist()] for prop, rows in given.items()}
    return without(addresses, never)


def _list_unjudged(run: Reader, sheet: Sheet, unjudged: Addresses) -> str:
    """Give the totals and the table of the writes that were not judged, and return a short list of them."""
    rows, recorded = [], run.addresses(MEASUREMENTS)
    read_back = covered_by(read_backs(run.catalog, run.addresses(COMMANDS)))
    for prop, names in unjudged.items():
        obstacles = obstacles_to(run.feeder, {prop: names})
        holding = set(read_back.get(prop, ())).intersection(recorded.get(prop, ()))
        for name in names:
            unproven = "it reads back, which does not prove an effect" if name in holding else "no reading shows it"
            reason = f"it cannot act, because {causes(obstacles[name])}" if name in obstacles else unproven
            rows.append((name, prop, reason))
    sheet.listing(UNJUDGED, (OBJECT, "command", "reason"), rows)
    listed = "; ".join(f"{prop} of {some_of(names)}" for prop, names in unjudged.items())
    sheet.total("control", unjudged_devices=len(_objects(unjudged)), not_judged=listed)
    return listed


def _is_replay(run: Reader) -> bool:
    simulator = run.manifest.get("simulator", {})
    return any(part.get("kind") == "replay" for part in (simulator, *simulator.get("feeders", {}).values()))


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float | complex) else str(value)


def _witnessed(run: Reader, check: Check) -> Bools:
    """Say for which devices the run has every reading of the check."""
    witnessed = np.ones(len(check.devices), bool)
    for witness in check.witnesses.values():
        recorded = rows_of(witness.objects, run.addresses(MEASUREMENTS).get(witness.property, ()), absent=-1) >= 0
        witnessed &= recorded if witness.known is None else recorded | ~np.isnan(witness.known)
    return witnessed


def _tally(run: Reader, check: Check, witnessed: Bools) -> _Tally:
    step_s, count = run.clock.step_s, len(check.devices)
    tally = _Tally(np.zeros(count, int), np.zeros(count, int), {})
    for times_s, seen in _seen(run, check):
        with np.errstate(invalid="ignore"):
            missed = check.missed(seen) & is_given(seen["asked"]) & witnessed
        allowed_s = np.broadcast_to(_DELAY_STEPS * step_s + seen.get("lockout_s", 0), missed.shape)
        # The length of the run of misses that ends at each step.
        elapsed_s = step_s * np.arange(1, len(times_s) + 1)[:, None]
        streak_s = elapsed_s - np.maximum.accumulate(np.where(missed, -tally.streak_s, elapsed_s))
        failed, tally.streak_s = streak_s > allowed_s, streak_s[-1]
        tally.unheeded_s += step_s * failed.sum(axis=0)
        for row in np.flatnonzero(failed.any(axis=0)).tolist():
            at = int(failed[:, row].argmax())
            tally.first.setdefault(row, (int(times_s[at]), seen["asked"][at, row], seen[check.metered][at, row]))
    return tally


def _seen(run: Reader, check: Check) -> Iterator[tuple[Ints, Seen]]:
    """Yield the end of each step, with the readings at that time and the commands that were in force until then."""
    recorded, commanded = run.addresses(MEASUREMENTS), run.addresses(COMMANDS)
    reads = {key: witness for key, witness in check.witnesses.items() if witness.property in recorded}
    read_rows = {key: rows_of(w.objects, recorded[w.property], absent=-1) for key, w in reads.items()}
    commands = [prop for prop in dict.fromkeys([check.command, *check.other_commands]) if prop in commanded]
    command_rows = {prop: rows_of(check.devices, commanded[prop], absent=-1) for prop in commands}
    in_force: dict[str, Array] = {}
    joints = joints_s(run.manifest)
    for times_s, readings, given in _paired(run, list({witness.property for witness in reads.values()}), commands):
        shape = len(times_s), len(check.devices)
        seen: dict[str, Array] = {prop: np.full(shape, np.nan) for prop in check.other_commands}
        for key, witness in check.witnesses.items():
            read = _columns(readings[witness.property], read_rows[key]) if key in reads else np.full(shape, np.nan)
            seen[key] = read if witness.known is None else np.where(np.isnan(witness.known), read, witness.known)
        is_joint = np.isin(times_s - run.clock.step_s, joints)
        for prop in commands:
            block = _columns(given[prop], command_rows[prop])
            is_held = check.held or prop != check.command
            seen[prop] = _held(block, in_force.get(prop), is_joint) if is_held else block
            in_force[prop] = seen[prop][-1]
        yield times_s, seen | {"asked": seen[check.command]}


def _paired(
    run: Reader, properties: Sequence[str], commands: Sequence[str]
) -> Iterator[tuple[Ints, dict[str, Array], dict[str, Array]]]:
    """Yield chunks of readings after the start, each with the commands of the step before."""
    chunks, waiting = run.chunks(COMMANDS, commands), dict[str, Array]()
    for times_s, readings in run.chunks(MEASUREMENTS, properties):
        if not (later := times_s > run.clock.start_s).any():
            continue
        while not waiting or len(waiting[commands[0]]) < later.sum():
            if (chunk := next(chunks, None)) is None:
                return
            waiting = {prop: stacked([waiting[prop], new]) if waiting else new for prop, new in chunk[1].items()}
        given = {prop: block[: later.sum()] for prop, block in waiting.items()}
        waiting = {prop: block[later.sum() :] for prop, block in waiting.items()}
        yield times_s[later], {prop: block[later] for prop, block in readings.items()}, given


def _columns(block: Array, rows: Ints) -> Array:
    return np.where(rows < 0, "" if block.dtype == object else np.nan, block[:, rows])


def _held(block: Array, before: Array | None, is_joint: Bools) -> Array:
    """Fill the steps that have no command with the last one that was given. None holds across a joint."""
    rows = block if before is None else stacked([before[None], block])
    is_new = is_given(rows)
    is_new[-len(block) :] |= is_joint[:, None]
    latest = np.maximum.accumulate(np.where(is_new, np.arange(len(rows))[:, None], 0))
    return np.take_along_axis(rows, latest, axis=0)[-len(block) :]


def _warnings(metrics: Metrics) -> Iterator[str]:
    if unheeded := metrics.get("control", {}).get("unheeded_devices"):
        yield f"{unheeded:,} of the devices did not follow their commands: metrics/unheeded.csv names them"


def _summary_rows(runs: Sequence[Metrics]) -> Iterator[tuple[str, list[str]]]:
    listed = [metrics.get("control", {}).get("not_judged") for metrics in runs]
    if any(listed):
        yield "Commands not judged", [text or "none" for text in listed]


METRICS = MetricGroup(
    ("control",),
    control,
    order=130,
    warnings=_warnings,
    summary_rows=_summary_rows,
    figures=(
        Figure(
            "control.unheeded_devices",
            "Devices that did not obey",
            "",
            0,
            better="lower",
            relative=False,
            in_summary="Devices that did not obey",
            order=120,
        ),
        Figure(
            "control.unjudged_devices",
            "Devices not judged",
            "",
            0,
            relative=False,
            in_sweep="Devices not judged",
            order=121,
            optional=True,
        ),
    ),
)
