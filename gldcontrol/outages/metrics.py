"""What the faults cost the customers, against the same run without them."""

from functools import cached_property, partial
from itertools import compress

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.devices.switchgear import FED_BY, GRID, NOTHING
from gldcontrol.errors import InputError
from gldcontrol.outages.probes import WITHOUT_FAULTS, customer_flows, customers
from gldcontrol.results import probes
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent, flows_kva, readings, recorded_times, require, total_kva
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

MOMENTARY_S = 300
"""IEEE 1366 counts a longer interruption as sustained."""
RESTORATION_S = 3600
_LEAST_LOAD_KW = 0.01


def has_faults(run: Reader) -> bool:
    return bool(run.manifest.get("scenario", {}).get("faults"))


class Interruption:
    """Arrays of steps by customers, over the steps from the first fault to an hour after the last restoration."""

    def __init__(self, run: Reader) -> None:
        self.run, self.customers = run, customers(run.feeder)

    @cached_property
    def rows(self) -> slice:
        """Return the steps of the interruption, among those of the run."""
        if not has_faults(self.run):
            raise Absent("the scenario has no faults")
        require(self.customers, "customer")
        recorded_times(self.run)
        chunks = readings(self.run, {FED_BY: self.customers})
        if not (off := np.flatnonzero(np.concatenate([(fed != GRID).any(axis=1) for _, fed in chunks]))).size:
            return slice(0, 1)
        last = min(int(off[-1]) + RESTORATION_S // self.run.clock.step_s, len(self.run.times_s) - 1)
        return slice(max(int(off[0]) - 1, 0), last)

    def at_instants(self, prop: str, objects: list[str]) -> Floats:
        """Return the readings at the start of the first step, and at the end of each."""
        first_s, last_s = self.run.times_s[[self.rows.start, self.rows.stop]]
        chunks = readings(self.run, {prop: objects})
        return np.concatenate([values[(first_s <= times_s) & (times_s <= last_s)] for times_s, values in chunks])

    @cached_property
    def fed_by(self) -> Floats:
        return self.at_instants(FED_BY, self.customers)

    @cached_property
    def counted(self) -> Bools:
        """Mark the customers who count in the indices. A `load` that draws nothing is only a bus, and does not."""
        houses = np.arange(len(self.customers)) < len(self.run.feeder.wired_houses)
        return houses if houses.all() else houses | (self.wanted_kw.max(axis=0) > _LEAST_LOAD_KW)

    def share(self, state: Bools) -> Floats:
        """Return the part of each step that is spent in a state. Switches act one write delay into the step."""
        early = min(self.run.manifest["simulator"]["write_delay_s"] / self.run.clock.step_s, 1)
        return np.asarray(early * state[:-1] + (1 - early) * state[1:])

    @cached_property
    def cut_off_kw(self) -> Floats:
        """Return what each customer would have drawn without the faults, while it was off the grid."""
        return self.wanted_kw * self.share(self.fed_by != GRID)

    @cached_property
    def served_kw(self) -> Floats:
        """Return what each customer drew from an island."""
        islanded, live = self.share(self.fed_by > GRID), self.share(self.fed_by != NOTHING)
        return np.asarray(self.drawn_kw * np.divide(islanded, live, out=np.zeros(live.shape), where=live > 0))

    @cached_property
    def drawn_kw(self) -> Floats:
        return self._consumption_kw(self.run)

    @cached_property
    def reference(self) -> Reader:
        try:
            reference = Reader(self.run.path / WITHOUT_FAULTS)
        except InputError:
            raise Absent("the run without the faults is not in the run folder") from None
        if len(reference.times_s) <= self.rows.stop:
            raise Absent("the run without the faults ended early")
        return reference

    @cached_property
    def wanted_kw(self) -> Floats:
        return self._consumption_kw(self.reference)

    def _consumption_kw(self, run: Reader) -> Floats:
        owners, terms = zip(*customer_flows(run.feeder), strict=True)
        columns, rows, done = rows_of(owners, self.customers), self.rows, 0
        total_kw = np.zeros((rows.stop - rows.start, len(self.customers)))
        for power in flows_kva(run, terms):
            steps = done + np.arange(len(power))
            inside = (rows.start <= steps) & (steps < rows.stop)
            np.add.at(total_kw, np.ix_(steps[inside] - rows.start, columns), power[inside].real)
            done += len(power)
        return total_kw


def outage(run: Reader, sheet: Sheet) -> None:
    if not has_faults(run):
        return
    event = Interruption(run)
    for keys, give in (
        (("customers", "interrupted_customers", "customer_minutes", "saidi_minutes", "saifi", "maifi"), _indices),
        (("cut_off_kwh", "unserved_kwh", "served_percent"), _energy),
        (("min_air_degf", "mean_air_degf", "max_air_degf"), _temperatures),
        (("restoration_peak_kw", "restoration_peak_without_faults_kw"), _restoration),
    ):
        with sheet.giving("outage", *keys):
            give(event, sheet)


def _indices(event: Interruption, sheet: Sheet) -> None:
    require(names := list(compress(event.customers, event.counted)), "customer")
    count, step_s = len(names), event.run.clock.step_s
    dark = event.fed_by[1:, event.counted] == NOTHING
    edges = np.diff(np.pad(dark.T.astype(np.int8), ((0, 0), (1, 1))))
    (who, began), (_, ended) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    lasted_s = (ended - began) * step_s
    sustained = lasted_s > MOMENTARY_S
    minutes = dark.sum(axis=0) * step_s / 60
    sheet.total(
        "outage",
        customers=count,
        interrupted_customers=dark.any(axis=0).sum(),
        customer_minutes=minutes.sum(),
        saidi_minutes=lasted_s[sustained].sum() / 60 / count,
        saifi=sustained.sum() / count,
        maifi=(~sustained).sum() / count,
    )
    interruptions = np.bincount(who[sustained], minlength=count)
    sheet.table("outage", names, dark_minutes=minutes, sustained_interruptions=interruptions)


def _energy(event: Interruption, sheet: Sheet) -> None:
    step_h = event.run.clock.step_s / 3600
    wanted_kwh = event.cut_off_kw.sum(axis=0) * step_h
    unserved_kwh = wanted_kwh - event.served_kw.sum(axis=0) * step_h
    sheet.total("outage", cut_off_kwh=wanted_kwh.sum(), unserved_kwh=unserved_kwh.sum())
    sheet.table("outage", event.customers, unserved_kwh=unserved_kwh)
    if wanted_kwh.sum() <= 0:
        raise Absent("no load was cut off")
    sheet.total("outage", served_percent=100 * (1 - unserved_kwh.sum() / wanted_kwh.sum()))


def _temperatures(event: Interruption, sheet: Sheet) -> None:
    houses = event.run.feeder.wired_houses
    if not (cut_off := event.fed_by[:, : len(houses)] != GRID).any():
        raise Absent("no house was cut off")
    air_degf = np.ma.MaskedArray(event.at_instants("air_temperature", houses), ~cut_off)
    sheet.total("outage", min_air_degf=air_degf.min(), mean_air_degf=air_degf.mean(), max_air_degf=air_degf.max())
    extremes = {"min_air_degf": air_degf.min(axis=0), "max_air_degf": air_degf.max(axis=0)}
    sheet.table("outage", houses, **{key: values.filled(np.nan) for key, values in extremes.items()})


def _restoration(event: Interruption, sheet: Sheet) -> None:
    """Give the feeder's peak over the hour after each return of a customer to the grid."""
    returns = ((event.fed_by[:-1] != GRID) & (event.fed_by[1:] == GRID)).any(axis=1)
    if not returns.any():
        raise Absent("the grid did not return to any customer before the run ended")
    after = np.convolve(returns, np.ones(max(RESTORATION_S // event.run.clock.step_s, 1)))[: len(returns)] > 0
    require([term.name for term in probes.head_power(event.run.feeder)], "head of the feeder")

    def peak_kw(run: Reader) -> float:
        terms = probes.head_energy(run.feeder) or probes.head_power(run.feeder)
        return float(total_kva(run, terms).real[event.rows][after].max())

    sheet.total("outage", restoration_peak_kw=peak_kw(event.run))
    sheet.total("outage", restoration_peak_without_faults_kw=peak_kw(event.reference))


_figure = partial(Figure, order=10, optional=True)
METRICS = MetricGroup(
    ("outage",),
    outage,
    order=200,
    figures=(
        _figure(
            "outage.unserved_kwh",
            "Unserved energy",
            "kWh",
            1,
            better="lower",
            in_report="always",
            in_summary="Unserved energy (kWh)",
        ),
        _figure(
            "outage.served_percent",
            "Served of what was cut off",
            "%",
            1,
            better="higher",
            in_report="never",
            in_summary="Served of what was cut off (%)",
        ),
        _figure(
            "outage.saidi_minutes",
            "SAIDI",
            "min",
            1,
            better="lower",
            in_report="always",
            in_summary="SAIDI (min)",
            summary_order=25,
        ),
        _figure("outage.saifi", "SAIFI", "", 2, better="lower"),
        _figure("outage.max_air_degf", "Warmest house in the outage", "°F", 1, relative=False),
        _figure("outage.restoration_peak_kw", "Peak at restoration", "kW", 1, better="lower"),
    ),
)
