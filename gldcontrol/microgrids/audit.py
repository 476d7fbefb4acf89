"""The audit's check of each island: its forming bus must supply just what its customers, loads and links take."""

from collections.abc import Iterator

import numpy as np

from gldcontrol.devices.switchgear import FED_BY, PHASES, feed_number
from gldcontrol.microgrids.books import formed_power, forming_buses
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.audit.instants import instant_kw
from gldcontrol.results.audit.network import BALANCE_PERCENT, LEAST_KW, more_or_less, power_taken, require_numbers
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import Term, losses
from gldcontrol.results.reader import Reader


def island_balance(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    """Set each forming bus's own meters against the readings of all that it feeds at the time."""
    buses, formed, taken = forming_buses(run), formed_power(run), power_taken(run.feeder)
    feeds = np.array([feed_number(run.catalog, bus) for bus in buses])
    # The factor undoes the change from watts to kilowatts, so these are the numbers of the feeding buses.
    sources = [Term(FED_BY, term.name, 1000) for term in taken]
    is_flow = np.arange(len(taken)) < len(taken) - len(losses(run.feeder))
    error_kw, handled_kw, live_steps = np.zeros((3, len(buses)))
    for values in instant_kw(run, [*formed, *taken, *sources]):
        formed_kw, taken_kw, fed_by = np.hsplit(values, [len(formed), len(formed) + len(taken)])
        formed_kw = formed_kw.reshape(len(values), len(buses), len(PHASES)).sum(axis=2)
        error_kw += formed_kw.sum(axis=0)
        handled_kw += np.abs(formed_kw).sum(axis=0) / 2
        for row in np.flatnonzero(np.isin(feeds, fed_by)):
            is_member = fed_by == feeds[row]
            error_kw[row] -= taken_kw.sum(where=is_member)
            handled_kw[row] += np.abs(taken_kw).sum(where=is_member & is_flow) / 2
            live_steps[row] += is_member.any(axis=1).sum()
    step_h = run.clock.step_s / 3600
    error_kwh = error_kw * step_h
    limits_kwh = (BALANCE_PERCENT / 100 * handled_kw + LEAST_KW * np.maximum(live_steps, 1)) * step_h
    for row in np.flatnonzero(np.abs(error_kwh) > limits_kwh):
        yield Finding(
            buses[row],
            error_kwh[row],
            limits_kwh[row],
            "kWh",
            f"the forming bus {buses[row]} supplied {more_or_less(error_kwh[row])} than its island's meters, loads and"
            " losses account for",
            "a second source feeds the island, its power flow has not converged, or the engine miscounts a link",
            "look at the warnings in engine.log, and for players that move the island's switches",
        )
    require_numbers(error_kwh)


ISLAND_BALANCE = AuditCheck("island_balance", "the balance in each island", island_balance, applies=forming_buses)
