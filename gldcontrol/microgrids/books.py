"""The islands' books, from the meters of the buses that form them.

A forming bus is an ideal source. What it supplies or absorbs passes no SWING bus, so the feeder's balance must count
it. What it absorbs while it is owed nothing is spilled: it has left a customer's meter and reached nobody, and so it is
taken off that customer's exports before the bill is worked out.
"""

from itertools import compress

import numpy as np

from gldcontrol.core.addresses import Addresses, rows_of
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.devices import battery, inverter, switchgear
from gldcontrol.devices.model_text import numbers
from gldcontrol.devices.switchgear import FED_BY, FORMED_ENERGY_WH, FORMED_POWER_VA, NOTHING
from gldcontrol.microgrids.backing import EnergyLoans, overload_w
from gldcontrol.outages.metrics import Interruption, has_faults
from gldcontrol.outages.probes import CELLS, RATING_VA, working_inverters
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.metrics.bills import UnpaidExports, Withholding
from gldcontrol.results.metrics.readings import steps
from gldcontrol.results.metrics.supply import FurtherSupply
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader


def forming_buses(run: Reader) -> list[str]:
    """Return the buses at which a controller of this run could form an island."""
    return run.addresses(MEASUREMENTS).get(FORMED_ENERGY_WH[0], []) if has_faults(run) else []


def formed_power(run: Reader) -> list[Term]:
    """Return the readings of what each of those buses supplies on each phase."""
    return [Term(prop, bus) for bus in forming_buses(run) for prop in FORMED_POWER_VA]


def _formed_kw(run: Reader) -> Floats | float:
    if not (buses := forming_buses(run)):
        return 0.0
    gains_wh = [
        (after - before).real.sum(axis=1) for before, after in steps(run, dict.fromkeys(FORMED_ENERGY_WH, buses))
    ]
    return np.asarray(np.concatenate(gains_wh) / 1000 * 3600 / run.clock.step_s)


class IslandBooks:
    """What each bus that did form an island supplied, spilled and left unbacked, over the interruption's steps."""

    def __init__(self, run: Reader) -> None:
        self.event = event = Interruption(run)
        every = forming_buses(run)
        counters_wh = np.stack([event.at_instants(prop, every) for prop in FORMED_ENERGY_WH], axis=2)
        feeds = np.array([switchgear.feed_number(run.catalog, bus) for bus in every])
        used = np.flatnonzero(np.ptp(counters_wh, axis=0).any(axis=1) | np.isin(feeds, event.fed_by))
        used = used[np.argsort(feeds[used])]
        self.buses, self.feeds = [every[row] for row in used], feeds[used]
        self.formed_wh = np.diff(counters_wh[:, used], axis=0)
        """As steps by buses by phases. So is `spilled_wh`, while `unbacked_wh` has no steps."""
        self.spilled_wh, self.unbacked_wh = (
            _settle(event, self.buses, self.feeds, self.formed_wh) if self.buses else (self.formed_wh, np.zeros((0, 3)))
        )


def _settle(event: Interruption, buses: list[str], feeds: Ints, formed_wh: Floats) -> tuple[Floats, Floats]:
    """Return what was spilled in each step, and what was unbacked in all, by buses and phases.

    The second includes energy that the inverters could not have carried along with the bus's vars.
    """
    catalog, step_h = event.run.catalog, event.run.clock.step_s / 3600
    names = working_inverters(catalog)
    shares = event.run.feeder.phase_shares(names)

    def read(wanted: Addresses) -> list[Array]:
        empty = np.zeros((len(event.fed_by), 0))
        return [event.at_instants(prop, list(objects)) if objects else empty for prop, objects in wanted.items()]

    fed_by, rating_va, output_va = read(dict.fromkeys((FED_BY, RATING_VA, inverter.OUTPUT), names))
    rating_va = rating_va * inverter.phase_counts(catalog, names)
    cells = [catalog.child(name, "battery") for name in names]
    charge, reserve, capacity_wh = read(dict.fromkeys(CELLS, tuple(filter(None, cells))))
    stock_wh = np.zeros(fed_by.shape)
    stock_wh[:, np.array(cells, object) != ""] = np.nan_to_num(np.maximum(charge - reserve, 0) * capacity_wh)
    stock_wh *= _efficiency(event, names, cells)
    formed_va = np.stack(read(dict.fromkeys(FORMED_POWER_VA, buses)), axis=2)
    loans, beyond_wh = EnergyLoans.blank(formed_wh.shape[1:]), np.zeros(formed_wh.shape[1:])
    spilled_wh = np.zeros(formed_wh.shape)
    for end in range(1, len(fed_by)):
        here, earlier = (fed_by[row] == feeds[:, None] for row in (end, end - 1))
        ended = ~here.any(axis=1)
        members = np.where(ended[:, None], earlier, here)
        spare_w = np.clip(rating_va[end] - output_va[end].real, 0, stock_wh[end] / step_h)
        spare, stock, rating, output = (
            members @ (shares * values[:, None]) for values in (spare_w, stock_wh[end], rating_va[end], output_va[end])
        )
        before_wh, spilled_before_wh = loans.unbacked_wh.copy(), loans.spilled_wh.copy()
        loans.post(formed_wh[end - 1], spare * step_h, stock)
        spilled_wh[end - 1] = loans.spilled_wh - spilled_before_wh
        over_wh = overload_w(output + formed_va[end], rating) * step_h * ~ended[:, None]
        beyond_wh += np.maximum(over_wh - (loans.unbacked_wh - before_wh), 0)
        loans.close(ended[:, None] | (end == len(fed_by) - 1))
    return spilled_wh, loans.unbacked_wh + beyond_wh


def _efficiency(event: Interruption, inverters: list[str], cells: list[str]) -> Floats:
    """Return the share of each inverter's stored energy that can reach the island. Unrecorded losses count as none."""
    prop = battery.Batteries.QUANTITIES["round_trip"]
    recorded, round_trip = event.run.addresses(MEASUREMENTS).get(prop, []), np.ones(len(cells))
    if (known := rows_of(cells, recorded, absent=-1) >= 0).any():
        round_trip[known] = event.at_instants(prop, list(compress(cells, known)))[-1]
    of_inverters = numbers(event.run.catalog, inverters, "inverter_efficiency", 1)
    return np.nan_to_num(battery.one_way_efficiency(of_inverters, round_trip), nan=1)


class _Spill:
    """Shares what an island spills on a phase among those who export on that phase in that step, by their exports.

    A plant without a customer's meter bears its share too, though it has no bill.
    """

    def __init__(self, books: IslandBooks, meters: list[str]) -> None:
        event, feeder = books.event, books.event.run.feeder
        inverters = working_inverters(feeder.catalog)
        plants = [name for name in inverters if not feeder.meter_of(name)]
        # A meter is in the island of its inverters, even while its house is shed.
        members = [*inverters, *event.customers]
        places = rows_of((feeder.meter_of(name) or name for name in members), [*meters, *plants], absent=-1)
        fed_by = np.full((len(meters) + len(plants), len(event.fed_by)), float(NOTHING))
        np.maximum.at(fed_by, places[places >= 0], _at_instants(event, FED_BY, members).T[places >= 0])
        self._books, self._fed_by, self._phase_shares = books, fed_by.T, feeder.phase_shares([*meters, *plants])
        output_w = np.maximum(_at_instants(event, inverter.OUTPUT, plants), 0)
        self._plants_kwh = np.maximum(output_w[:-1], output_w[1:]) / 1000 * event.run.clock.step_s / 3600

    def unpaid_kwh(self, first_step: int, net_kwh: Floats) -> Floats:
        """Return the spilled part of each customer's export in these steps of the run."""
        books, exports_kwh, unpaid_kwh = self._books, np.maximum(-net_kwh, 0), np.zeros_like(net_kwh)
        for step, bus in zip(*np.nonzero(books.spilled_wh.any(axis=2)), strict=True):
            if 0 <= (row := books.event.rows.start + step - first_step) < len(net_kwh):
                # An island that forms or ends in this step has had its members for only a part of it.
                (time_share,) = books.event.share(self._fed_by[step : step + 2] == books.feeds[bus])
                offered_kwh = (np.append(exports_kwh[row], self._plants_kwh[step]) * time_share)[
                    :, None
                ] * self._phase_shares
                total_kwh = offered_kwh.sum(axis=0)
                spilled_share = np.divide(
                    books.spilled_wh[step, bus] / 1000, total_kwh, out=np.zeros(3), where=total_kwh > 0
                )
                unpaid_kwh[row] += (offered_kwh @ spilled_share)[: net_kwh.shape[1]]
        return np.minimum(unpaid_kwh, exports_kwh)


def _at_instants(event: Interruption, prop: str, names: list[str]) -> Floats:
    return event.at_instants(prop, names).real if names else np.zeros((len(event.fed_by), 0))


def _withholding(run: Reader, meters: list[str]) -> Withholding | None:
    return _Spill(IslandBooks(run), meters).unpaid_kwh if forming_buses(run) else None


SUPPLY = FurtherSupply(formed_power, _formed_kw)
UNPAID_EXPORTS = UnpaidExports(_withholding)
