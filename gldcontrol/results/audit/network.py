"""Checks of the feeder as a whole: its balance, its losses, and the energy on its customers' bills."""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.catalog import FEEDER
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LINES
from gldcontrol.results import probes
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.audit.instants import instant_kw, meter_power, negated, sum_by_group
from gldcontrol.results.metrics.readings import Absent, has_total, is_watched, require
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.supply import further_power, further_supply_kw
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader

BALANCE_PERCENT = 0.5
"""Power is conserved exactly. This is the error of a revenue meter of class 0.5 (ANSI C12.20), and it leaves room for
the engine's limit of convergence."""
NEGATIVE_LOSS_PERCENT = 0.01
"""A loss is the difference of two powers, of which each is as exact as the solver's voltages."""
LEAST_KW = 0.005
"""A mean mismatch of a few watts is round-off, even on a feeder that carries next to nothing."""

_LOSS_FIGURES = ("losses_kwh", "reactive_losses_kvarh", "peak_losses_kw", "balance_error_percent")


def power_taken(feeder: Feeder) -> list[Term]:
    """Return the terms of the power that the customers, the other loads and the links take, in that order."""
    return [*meter_power(feeder, feeder.meters), *probes.unmetered_power(feeder), *probes.losses(feeder)]


def feeder_balance(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Set the power at each feeder's head against that of its meters, loads and links."""
    feeder, step_h = run.feeder, run.clock.step_s / 3600
    require(feeder.swings, "SWING bus")
    if not (supplied := [term for term in probes.head_power(feeder) if term.factor != 1j]):
        raise Absent("no link, meter or load is known at the SWING bus")
    supplied += further_power(run)
    taken = power_taken(feeder)
    # A customer's own power is its meter's less that of the others, so the two sides would agree whatever was read.
    if set(feeder.swings) <= set(feeder.meters) or {term[:2] for term in supplied} == {term[:2] for term in taken}:
        raise Absent("the head's meter is a customer's, so there is no second reading to set against it")
    terms = [*supplied, *negated(taken)]
    places = [run.catalog.setting(term.name, FEEDER) for term in terms]
    feeders = list(dict.fromkeys(places))
    groups = rows_of(places, feeders)
    # A link's two ends are two terms, so only the other terms tell how much power the feeder handles.
    is_flow = np.arange(len(terms)) < len(terms) - len(probes.losses(feeder))
    error_kwh, handled_kwh = np.zeros((2, len(feeders)))
    for power_kw in instant_kw(run, terms):
        error_kwh += sum_by_group(power_kw, groups, len(feeders)).sum(axis=0) * step_h
        handled_kwh += sum_by_group(np.abs(power_kw) * is_flow, groups, len(feeders)).sum(axis=0) * step_h / 2
    require_numbers(error_kwh)
    limits_kwh = BALANCE_PERCENT / 100 * handled_kwh + LEAST_KW * hours(run)
    failed = np.flatnonzero(np.abs(error_kwh) > limits_kwh)
    for row in failed:
        head = next((bus for bus in feeder.swings if run.catalog.setting(bus, FEEDER) == feeders[row]), feeders[row])
        yield Finding(
            head,
            error_kwh[row],
            limits_kwh[row],
            "kWh",
            f"{head} supplied {more_or_less(error_kwh[row])} than the meters, loads and losses beyond it account for"
            f" ({100 * abs(error_kwh[row]) / handled_kwh[row]:.1f} % of the flow)",
            *_why_unbalanced(run, feeders[row]),
        )
    # The energies also hold what happened between the readings. With bills, the check of the bills compares them.
    if not failed.size and sheet.value("bills.import_kwh") is None and _head_energy_is_exact(run):
        yield from _against_delivered(run, sheet, sheet.require("feeder.metered_kwh"), "the customers' meters counted")


def _why_unbalanced(run: Reader, place: str) -> tuple[str, str]:
    """Return the likely cause of a balance that fails, and its remedy."""
    feeder = run.feeder
    own = [link for link in feeder.links if feeder.catalog.setting(link, FEEDER) == place]
    if open_delta := [name for name in own if _is_open_delta(feeder, name)]:
        return _open_delta_advice(open_delta[0])
    if played := [link for link in own if feeder.catalog.child(link, "player")]:
        return (
            f"a player has switched {some_of(played)}, and the losses are those of the links that were closed at the"
            " start. Under the FBS solver, an open switch also reads as if it lost all the power beyond it",
            "set solver_method NR, or leave the losses of this run aside",
        )
    if fed := _taking_power_while_cut_off(run):
        return (
            f"the FBS solver keeps up the voltage behind an open switch, so {some_of(fed)} goes on taking power",
            "set solver_method NR, or take the section that is cut off out of the model",
        )
    if inward := [link for link in own if feeder.kind(link) == "transformer" and feeder.is_drawn_inward(link)]:
        return (
            f"{some_of(inward)} is drawn towards the SWING bus, and the FBS solver takes its from end for the source",
            "move the SWING bus there, or set solver_method NR",
        )
    return (
        "the power flow has not converged, a switch has moved, or the engine miscounts a meter or a link",
        "look at the warnings in engine.log, and try the other solver_method",
    )


def _taking_power_while_cut_off(run: Reader) -> list[str]:
    """Return the meters and loads that no closed link joins to a source, and that read power all the same."""
    feeder = run.feeder
    terms = [term for term in power_taken(feeder) if term.name not in feeder.supplied and term.name not in feeder.links]
    highest_kw = np.max([np.abs(power_kw).max(axis=0) for power_kw in instant_kw(run, terms)], axis=0)
    return [term.name for term, kw in zip(terms, highest_kw, strict=True) if kw > LEAST_KW]


def losses(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Look for links that give out more energy than they take in. The feeder's losses are then withdrawn."""
    feeder, step_h = run.feeder, run.clock.step_s / 3600
    terms = probes.losses(feeder)
    require(links := list(dict.fromkeys(term.name for term in terms)), "link")
    groups = rows_of((term.name for term in terms), links)
    lost_kwh, carried_kwh = np.zeros((2, len(links)))
    for power_kw in instant_kw(run, terms):
        lost_kwh += np.bincount(groups, power_kw.sum(axis=0)) * step_h
        carried_kwh += np.bincount(groups, np.abs(power_kw).sum(axis=0)) * step_h / 2
    limits_kwh = -NEGATIVE_LOSS_PERCENT / 100 * carried_kwh - LEAST_KW * hours(run)
    if failed := np.flatnonzero(lost_kwh < limits_kwh).tolist():
        culprits = [links[row] for row in failed]
        reason = f"the engine's solution creates energy in {some_of(culprits)}: see the table audit"
        sheet.withdraw("feeder", _LOSS_FIGURES, reason)
        sheet.blank("feeders", [run.catalog.setting(link, FEEDER) for link in culprits], "losses_kwh")
    for row in failed:
        link = links[row]
        seen = f"{link} gave out {-lost_kwh[row]:.3g} kWh more than it took in, so the feeder's losses are not given"
        advice = (
            "its resistance is negative, its connection does not suit its loads, or the power flow has not converged",
            "check its configuration and its phases, and try the other solver_method",
        )
        if _is_open_delta(feeder, link):
            advice = _open_delta_advice(link)
        yield Finding(link, lost_kwh[row], limits_kwh[row], "kWh", seen, *advice)
    require_numbers(lost_kwh)


def _is_open_delta(feeder: Feeder, link: str) -> bool:
    configuration = feeder.catalog.reference(link, "configuration")
    return feeder.kind(link) == "regulator" and "OPEN_DELTA" in feeder.catalog.setting(configuration, "connect_type")


def _open_delta_advice(regulator: str) -> tuple[str, str]:
    return (
        f"{regulator} is an open-delta regulator, whose equations hold only for three wires, and loads beyond it"
        " return current through the ground",
        "connect those loads between phases, or make the regulator WYE_WYE",
    )


def bills(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Set the energy on the bills against what the head's counter says was delivered."""
    billed_kwh = sheet.require("bills.import_kwh") - sheet.require("bills.export_kwh")
    if not _head_energy_is_exact(run):
        raise Absent("the SWING bus has no energy counter to set against the customers': make it a meter")
    if set(run.feeder.swings) <= set(run.feeder.meters):
        raise Absent("the head's meter is a customer's, so there is no second counter to set against it")
    unpaid_kwh = sheet.value("bills.unpaid_export_kwh") or 0.0
    yield from _against_delivered(run, sheet, billed_kwh - unpaid_kwh, "the bills count")


def _head_energy_is_exact(run: Reader) -> bool:
    """Say whether it comes from a counter or from every solution, and not from one reading a step."""
    return bool(probes.head_energy(run.feeder)) or has_total(run, "head_kw")


def _against_delivered(run: Reader, sheet: Sheet, counted_kwh: float, who_counts: str) -> Iterator[Finding]:
    """Judge the net energy that the customers' counters show."""
    feeder, step_h = run.feeder, run.clock.step_s / 3600
    supplied_kwh = sheet.require("feeder.energy_kwh") + further_supply_kw(run).sum() * step_h
    delivered_kwh = supplied_kwh - sheet.require("feeder.losses_kwh") - sheet.require("feeder.unmetered_kwh")
    handled_kwh = sum(sum(sheet.column("meters", column).values()) for column in ("imported_kwh", "exported_kwh"))
    terms = [*probes.losses(feeder), *probes.unmetered_power(feeder), *probes.meter_flows(feeder, feeder.meters)]
    limit_kwh = BALANCE_PERCENT / 100 * max(handled_kwh, abs(supplied_kwh)) + LEAST_KW * hours(run)
    limit_kwh += _sampling_error_kwh(run, [term for term in probes.flattened(terms) if _is_sampled(run, term)])
    if abs(error_kwh := counted_kwh - delivered_kwh) > limit_kwh:
        head = feeder.swings[0]
        seen = f"{who_counts} {more_or_less(error_kwh)} than the {delivered_kwh:,.2f} kWh that {head} delivered to them"
        if not feeder.meters:
            seen = f"the loads and losses come to {more_or_less(error_kwh)} than {head} supplied"
        yield Finding(head, error_kwh, limit_kwh, "kWh", seen, *_why_energies_differ(feeder))


def _why_energies_differ(feeder: Feeder) -> tuple[str, str]:
    """Return the likely cause and the remedy where the powers agree at each reading, and yet the energies do not."""
    if lines := [line for line in feeder.catalog.of_kind(*LINES) if "status" in feeder.played(line)]:
        return (
            f"a player opens {some_of(lines)}, and the engine's first solution after a line has opened is nonsense,"
            " which also spoils the peaks",
            "put a switch before the line, and play the switch's status",
        )
    return (
        "the powers agree at the readings, so a solution between them did not converge, the engine was in deltamode,"
        " whose solutions no counter sees, or an energy counter has jumped or stood still",
        f"look at the warnings in engine.log, and set each meter's {probes.METER_ENERGY} against its"
        f" {probes.METER_POWER} in the run's measurements",
    )


def _is_sampled(run: Reader, term: Term) -> bool:
    return term.property != probes.METER_ENERGY and not is_watched(run, f"{term.property}.mean", [term.name])


def _sampling_error_kwh(run: Reader, terms: Sequence[Term]) -> float:
    """Bound the error in the energy of flows that are only sampled. A change may come at any time in its step."""
    total_kw = np.concatenate([power_kw.sum(axis=1) for power_kw in instant_kw(run, terms)])
    return float(np.abs(np.diff(total_kw, prepend=0)).sum() * run.clock.step_s / 3600)


def hours(run: Reader) -> float:
    return float(run.times_s[-1] - run.times_s[0]) / 3600


def more_or_less(kwh: float) -> str:
    return f"{abs(kwh):,.2f} kWh {'more' if kwh > 0 else 'less'}"


def require_numbers(figures: np.typing.ArrayLike) -> None:
    if not np.isfinite(figures).all():
        raise Absent("some of the readings that it needs are missing")


FEEDER_BALANCE = AuditCheck("feeder_balance", "the balance at the feeder's head", feeder_balance)
LOSSES = AuditCheck("losses", "the losses", losses, applies=lambda run: probes.losses(run.feeder))
BILLS = AuditCheck(
    "bills", "the energy on the bills", bills, applies=lambda run: run.feeder.meters, after="feeder_balance"
)
