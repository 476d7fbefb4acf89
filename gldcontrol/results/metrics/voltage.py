"""The voltage at the customers' meters: Appendix B, metrics 4a to 4e."""

from collections.abc import Iterator, Sequence
from math import sqrt

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.within import MAX_IMBALANCE, VOLTAGE, VOLTAGE_STATES, imbalance_percent
from gldcontrol.feeder.nameplates import SERVICE_V, is_usual_phase_voltage
from gldcontrol.results import probes
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.readings import SAMPLED, Absent, is_watched, over_run, readings, recorded_times, require
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import BANDS, DEAD_PU, ROUND_OFF_V, limits_v

_HEALTHY_WITHIN_PU = 0.12
_SIDES = np.array([side for side, _ in BANDS.values()])[:, None, None]
_COUNTED = [
    f"{what}_{band}" for what in ("hours", "events") for band in (*VOLTAGE_STATES, "outside_range_a", "outside_range_b")
]
_KEYS = ("min_pu", "max_pu", "mean_pu", *_COUNTED, "mean_severity_index", "max_severity_index", "max_imbalance_percent")


def voltage(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("voltage", *_KEYS):
        meters = run.feeder.meters
        require(meters, "meter")
        parts = [_figures(run, names, properties) for properties, names in _by_wiring(run, meters).items()]
        for names, figures in parts:
            sheet.table("meters", names, **figures)
        column = {key: np.concatenate([figures[key] for _, figures in parts]) for key in parts[0][1]}
        sheet.total(SAMPLED, voltage=not are_watched(run, meters, base_voltages_v(run, meters)).all())
        stated_v = {name: run.feeder.bus(name).nominal_v for names, _ in parts for name in names}
        bases_v = zip(stated_v, column["nominal_v"], strict=True)
        if wrong := [name for name, base_v in bases_v if stated_v[name] > 0 and stated_v[name] != base_v]:
            sheet.table("meters", wrong, stated_nominal_v=[stated_v[name] for name in wrong])
            sheet.total("voltage", line_to_line_nominals=len(wrong))
        supplied = ~(np.isnan(column["mean_pu"]) & (column["hours_outage"] > 0))
        if not supplied.any():
            sheet.total("voltage", **{key: _whole(key, column[key].sum()) for key in _COUNTED})
            raise Absent("every meter was dead throughout")
        sheet.total(
            "voltage",
            min_pu=np.fmin.reduce(column["min_pu"]),
            max_pu=np.fmax.reduce(column["max_pu"]),
            mean_pu=column["mean_pu"][supplied].mean(),
            **{key: _whole(key, column[key].sum()) for key in _COUNTED},
            mean_severity_index=column["severity_index"].mean(),
            max_severity_index=column["severity_index"].max(),
        )
        if np.isnan(column["max_imbalance_percent"]).all():
            raise Absent("no customer's meter has readings on three phases")
        sheet.total("voltage", max_imbalance_percent=np.nanmax(column["max_imbalance_percent"]))


def base_voltages_v(run: Reader, meters: Sequence[str]) -> Floats:
    """Each meter's base, from line to neutral.

    Where the catalog does not tell the transformers' ratios, the readings show whether a label such as 480 V stands
    for phases of 277 V.
    """
    buses = [run.feeder.bus(meter) for meter in meters]
    base_v = np.array([bus.base_v for bus in buses])
    if unknown := [meter for meter, bus in zip(meters, buses, strict=True) if not bus.base_v > 0]:
        text = run.catalog.setting(unknown[0], "nominal_voltage")
        raise Absent(f"the nominal_voltage of {unknown[0]}, {text!r}, is not a voltage")
    unusual = {
        volts for volts in {bus.base_v for bus in buses if not bus.is_traced} if not is_usual_phase_voltage(volts)
    }
    recorded = {prop: set(names) for prop, names in run.addresses(MEASUREMENTS).items()} if unusual else {}
    doubtful: dict[str, list[int]] = {}
    for index, (meter, bus) in enumerate(zip(meters, buses, strict=True)):
        prop = run.feeder.voltage_properties(meter)[0]
        if not bus.is_traced and bus.base_v in unusual and meter in recorded.get(prop, ()):
            doubtful.setdefault(prop, []).append(index)
    for prop, indices in doubtful.items():
        chunks = readings(run, {prop: [meters[index] for index in indices]})
        highest_v = np.fmax.reduce([np.fmax.reduce(np.abs(volts), initial=0) for _, volts in chunks], initial=0)
        phase_v = base_v[indices] / (2 if prop == probes.METER_VOLTAGE else sqrt(3))
        base_v[indices] = np.where(np.abs(highest_v / phase_v - 1) < _HEALTHY_WITHIN_PU, phase_v, base_v[indices])
    return base_v


def are_watched(run: Reader, meters: Sequence[str], base_v: Floats) -> Bools:
    """Say for which meters the run has every solution. That is of no use if the readings have shown another base."""
    has_statistics = [is_watched(run, f"{VOLTAGE}.mean", [meter]) for meter in meters]
    return np.asarray(np.array(has_statistics, bool) & (base_v == [run.feeder.bus(meter).base_v for meter in meters]))


def _whole(key: str, total: float) -> float:
    return int(total) if key.startswith("events") and np.isfinite(total) else total


def _by_wiring(run: Reader, meters: Sequence[str]) -> dict[tuple[str, ...], list[str]]:
    """The meters that share their voltage properties. A replay may know only a triplex meter's first leg."""
    second = "measured_voltage_2"
    has_second = set(run.addresses(MEASUREMENTS).get(second, ()))
    groups: dict[tuple[str, ...], list[str]] = {}
    for meter in meters:
        properties = (prop for prop in run.feeder.voltage_properties(meter) if prop != second or meter in has_second)
        groups.setdefault(tuple(properties), []).append(meter)
    return groups


def _phasors(run: Reader, meters: Sequence[str], properties: Sequence[str]) -> Iterator[tuple[Ints, Array]]:
    """Times, and volts as phases by steps by meters."""
    for times_s, volts in readings(run, dict.fromkeys(properties, meters)):
        yield times_s, volts.reshape(len(volts), len(properties), len(meters)).swapaxes(0, 1)


def _line_to_line_v(volts: Array, properties: Sequence[str]) -> Floats:
    if len(properties) == 1:
        return np.full(volts.shape, np.nan)
    if probes.METER_VOLTAGE in properties:
        return np.asarray(np.abs(volts.sum(axis=0, keepdims=True)))  # The engine gives both legs in phase.
    return np.asarray(np.abs(volts - np.roll(volts, 1, axis=0)))


def _figures(run: Reader, meters: list[str], properties: Sequence[str]) -> tuple[list[str], dict[str, Floats]]:
    """Work the figures out from the readings, and then replace those that the steps' statistics give.

    The severity index is defined at a uniform time step, so it and the line-to-line mean always come from readings.
    """
    nominal_v = base_voltages_v(run, meters)
    band_limits_v = limits_v(nominal_v)[:, None]
    low, high, imbalance = np.full((3, len(meters)), np.nan)
    sums = {key: np.zeros(len(meters)) for key in ("pu", "line_v", "severity")}
    steps_in, events = np.zeros((2, len(VOLTAGE_STATES), len(meters)))
    was_in = np.zeros((len(VOLTAGE_STATES), 1, len(meters)), bool)
    began_in = was_in[:, 0]
    last = np.empty((len(properties), 0, len(meters)))
    steps = 0
    for _, chunk in _phasors(run, meters, properties):
        volts = np.concatenate([last, chunk], axis=1)
        last = volts[:, -1:]
        if volts.shape[1] < 2:
            continue
        if not steps:  # Stock shows 0 V until its first solution, so the next reading stands in.
            volts[:, 0] = np.where(np.abs(volts[:, 0]).sum(axis=0) > 0, volts[:, 0], volts[:, 1])
        per_unit = np.abs(volts).mean(axis=0) / nominal_v
        dead = per_unit < DEAD_PU
        live_pu = np.where(dead, np.nan, per_unit)
        low, high = np.fmin(low, np.fmin.reduce(live_pu)), np.fmax(high, np.fmax.reduce(live_pu))
        line_v = np.where(dead, np.nan, _line_to_line_v(volts, properties))
        steps += len(per_unit) - 1
        sums["pu"] += per_unit[:-1].sum(axis=0, where=~dead[:-1])
        sums["line_v"] += line_v[:, :-1].mean(axis=0).sum(axis=0, where=~dead[:-1])
        sums["severity"] += np.hypot(np.where(dead[:-1] | dead[1:], 0, np.diff(per_unit, axis=0)), 1).sum(axis=0)
        if len(properties) == 3:
            imbalance = np.fmax(imbalance, np.fmax.reduce(imbalance_percent(line_v)))
        inside = np.concatenate([_SIDES * (live_pu[:-1] * SERVICE_V - band_limits_v) > ROUND_OFF_V, [dead[:-1]]])
        if steps == len(per_unit) - 1:
            began_in = inside[:, 0]
        steps_in += inside.sum(axis=1)
        events += (inside & ~np.concatenate([was_in, inside[:, :-1]], axis=1)).sum(axis=1)
        was_in = inside[:, -1:]
    recorded_times(run)
    live_steps = np.where(steps_in[-1] < steps, steps - steps_in[-1], np.nan)
    mean_pu = sums["pu"] / live_steps
    if (at := np.flatnonzero(are_watched(run, meters, nominal_v))).size:
        watched, step_s = [meters[index] for index in at], run.clock.step_s
        low[at], high[at] = (over_run(run, f"{VOLTAGE}.{which}", watched) / nominal_v[at] for which in ("min", "max"))
        steps_in[:, at] = [over_run(run, f"{state}.seconds", watched) / step_s for state in VOLTAGE_STATES]
        events[:, at] = began_in[:, at] + [over_run(run, f"{state}.entries", watched) for state in VOLTAGE_STATES]
        live = np.where(steps_in[-1, at] < steps, steps - steps_in[-1, at], np.nan)
        mean_pu[at] = over_run(run, f"{VOLTAGE}.mean", watched) / live / nominal_v[at]
        if len(properties) == 3:
            imbalance[at] = over_run(run, MAX_IMBALANCE, watched)
    figures = {"nominal_v": nominal_v, "min_pu": low, "max_pu": high, "mean_pu": mean_pu}
    figures |= {"mean_line_to_neutral_v": mean_pu * nominal_v, "mean_line_to_line_v": sums["line_v"] / live_steps}
    figures |= {"max_imbalance_percent": imbalance, "severity_index": sums["severity"]}
    for what, counts in (("hours", steps_in * run.clock.step_s / 3600), ("events", events)):
        by_band = dict(zip(VOLTAGE_STATES, np.where(np.isnan(sums["pu"]), np.nan, counts), strict=True))
        by_band |= {f"outside_range_{r}": by_band[f"below_range_{r}"] + by_band[f"above_range_{r}"] for r in "ab"}
        figures |= {f"{what}_{band}": values for band, values in by_band.items()}
    return meters, figures


def _warnings(metrics: Metrics) -> Iterator[str]:
    if mislabelled := metrics.get("voltage", {}).get("line_to_line_nominals"):
        yield (
            f"the nominal_voltage of {mislabelled:,} of the meters looks line-to-line, or is that of another level, so"
            " their per-unit voltage is taken against the line-to-neutral voltage that reaches them: stated_nominal_v"
            " in metrics/meters.csv names them"
        )


METRICS = MetricGroup(
    ("voltage",),
    voltage,
    order=50,
    warnings=_warnings,
    figures=(
        Figure(
            "voltage.min_pu",
            "Lowest voltage",
            "pu",
            3,
            relative=False,
            in_summary="Voltage range (pu)",
            up_to="voltage.max_pu",
            in_sweep="Min (pu)",
            order=60,
        ),
        Figure("voltage.max_pu", "Highest voltage", "pu", 3, relative=False, in_sweep="Max (pu)", order=60),
        Figure(
            "voltage.hours_outside_range_a",
            "Outside ANSI range A",
            "meter-hours",
            1,
            better="lower",
            in_report="always",
            in_summary="Outside range A (meter-hours)",
            in_scorecard="Outside A (h)",
            order=60,
        ),
        Figure(
            "voltage.hours_outside_range_b",
            "Outside ANSI range B",
            "meter-hours",
            1,
            better="lower",
            in_report="always",
            order=60,
        ),
    ),
)
