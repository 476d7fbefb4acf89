"""The balance behind each customer's meter: what the meter reads, against what its houses, loads and inverters say.

A house's panel gives its load at nominal voltage. At `v` per unit, a load of constant power takes just that, and one
of constant impedance takes `v**2` times as much. The meter must therefore lie between these two.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.catalog import OWN_LOAD
from gldcontrol.devices.house_panel import HEATER_KVA, PANEL_KVA, drawn_share
from gldcontrol.devices.switchgear import load_readings
from gldcontrol.errors import some_of
from gldcontrol.feeder.customers import has_power
from gldcontrol.feeder.description import Feeder
from gldcontrol.results import probes
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.audit.instants import as_power, instant_kw, link_losses, negated, sum_by_group
from gldcontrol.results.audit.network import LEAST_KW, more_or_less, require_numbers
from gldcontrol.results.metrics.readings import Absent, require
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader

METER_PERCENT = 2.0
"""The voltage is known at the meter, as the mean of its legs, while an appliance sees that of one leg."""


class _Account(NamedTuple):
    """The readings of one customer."""

    panels: list[Term]
    """What its houses would take at nominal voltage."""
    others: list[Term]
    """The meter's power and the inverters' output, less the plain loads and the losses. The houses took this."""


def _accounts(feeder: Feeder) -> dict[str, _Account]:
    """Return the readings of each customer, unless something behind its meter has none."""
    of_load: dict[str, list[Term]] = {load: [] for load in feeder.plain_loads}
    for load, prop, name, sign in load_readings(feeder):
        of_load[load].append(Term(prop, name, -sign))
    accounts, customers = {}, set(feeder.meters)
    read = {*feeder.wired_houses, *feeder.inverters}
    for meter, flow in zip(feeder.meters, probes.meter_flows(feeder, feeder.meters), strict=True):
        behind = [name for name in feeder.behind(meter) if name not in customers]
        unread = (name for name in behind if name not in of_load and read.isdisjoint(feeder.lineage(name)))
        if feeder.catalog.setting(meter, OWN_LOAD) == "TRUE" or any(has_power(feeder, name) for name in unread):
            continue
        others = as_power([flow])
        for name in behind:
            if name in feeder.inverters:
                others.append(Term(probes.INVERTER_POWER, name))
            elif name in feeder.links and name not in feeder.open_links:
                others += negated(link_losses(name))
            others += of_load.get(name, [])
        panels = [Term(PANEL_KVA, name, 1000) for name in behind if feeder.kind(name) == "house"]
        shares = {name: drawn_share(feeder.catalog, name) for name in behind if feeder.kind(name) == "waterheater"}
        panels += [
            Term(HEATER_KVA, name, 1000 * (share - 1)) for name, share in shares.items() if abs(share - 1) > 1e-6
        ]
        if any(name in read or name in of_load for name in behind):
            accounts[meter] = _Account(panels, others)
    return accounts


def _readings(feeder: Feeder) -> Addresses:
    accounts = _accounts(feeder).values()
    return merged({term.property: [term.name]} for account in accounts for term in account.panels + account.others)


def meter_balance(run: Reader, sheet: Sheet) -> Iterator[Finding]:
    require(run.feeder.meters, "customer's meter")
    if accounts := _accounts(run.feeder):
        yield from _findings(run, sheet, accounts)
    if others := [meter for meter in run.feeder.meters if meter not in accounts]:
        raise Absent(f"not all that stands behind {some_of(others)} has a reading of its own")


def _findings(run: Reader, sheet: Sheet, accounts: dict[str, _Account]) -> Iterator[Finding]:
    meters, count = list(accounts), len(accounts)
    terms = [term for account in accounts.values() for term in account.panels + account.others]
    groups: Ints = np.repeat(np.arange(2 * count), [len(part) for account in accounts.values() for part in account])
    lowest_pu, highest_pu = (_voltages_pu(sheet, meters, column) for column in ("min_pu", "max_pu"))
    least_share, most_share = np.minimum(lowest_pu, 1) ** 2, np.maximum(highest_pu, 1) ** 2
    error_kw, handled_kw = np.zeros((2, count))
    for power_kw in instant_kw(run, terms):
        sums_kw = sum_by_group(power_kw, groups, 2 * count)
        nominal_kw, taken_kw = sums_kw[:, ::2], sums_kw[:, 1::2]
        bounds_kw = nominal_kw * least_share, nominal_kw * most_share
        error_kw += (taken_kw - np.clip(taken_kw, np.minimum(*bounds_kw), np.maximum(*bounds_kw))).sum(axis=0)
        handled_kw += np.bincount(groups // 2, np.abs(power_kw).sum(axis=0)) / 2
    step_h = run.clock.step_s / 3600
    error_kwh = error_kw * step_h
    limits_kwh = (METER_PERCENT / 100 * handled_kw + LEAST_KW * (len(run.times_s) - 1)) * step_h
    for row in np.flatnonzero(np.abs(error_kwh) > limits_kwh):
        yield Finding(
            meters[row],
            error_kwh[row],
            limits_kwh[row],
            "kWh",
            f"{meters[row]} read {more_or_less(error_kwh[row])} than the houses, loads and inverters behind it report",
            "a device's power does not reach the meter, or the engine takes its voltage against another base",
            "check the phases, nominal_voltage and service_status of the meter and of what hangs on it",
        )
    require_numbers(error_kwh)


def _voltages_pu(sheet: Sheet, meters: list[str], column: str) -> Floats:
    """Return a column of the meters' table. A meter that was dead throughout has none, and counts as nominal."""
    sheet.require("voltage.hours_outage")
    by_meter = sheet.column("meters", column)
    return np.array([by_meter.get(meter, 1.0) for meter in meters])


METER_BALANCE = AuditCheck(
    "meter_balance",
    "the balance behind each meter",
    meter_balance,
    applies=lambda run: run.feeder.meters,
    readings=_readings,
)
