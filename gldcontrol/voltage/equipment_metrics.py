"""What the control of regulators, capacitors and the substation saves, and how much it wears them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gldcontrol.devices.regulator import SOURCE_VOLTAGES
from gldcontrol.devices.voltage_equipment import SUBSTATION_TAP_PU
from gldcontrol.errors import some_of
from gldcontrol.results import probes
from gldcontrol.results.folder import BASELINE, COMMANDS, MANIFEST, METRICS, read_json
from gldcontrol.results.metrics import work_out
from gldcontrol.results.metrics.estimate import require_same_days
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics, metric_value
from gldcontrol.results.metrics.readings import Absent, readings, recorded_times
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.pieces.layout import joints_s
from gldcontrol.results.reader import Reader
from gldcontrol.voltage.equipment_settings import EquipmentSettings

_CVR_KEYS = ("energy_saved_kwh", "energy_saved_percent", "feeder_saved_kwh", "voltage_reduction_percent", "factor")
_MAY_DIFFER = ("controllers", "baseline", "name", "record")
"""The keys of a scenario that may differ between a run and its reference begin with these."""
_LEAST_REDUCTION_PERCENT = 0.3
"""This is half a tap. A smaller change of the voltage gives no factor worth having."""


def _controllers(run: Reader) -> dict[str, Mapping[str, Any]]:
    return dict(run.manifest.get("scenario", {}).get("controllers", {}))


def cvr(run: Reader, sheet: Sheet) -> None:
    """Only a run that holds its own baseline has this group. Comparisons work it out against their first run."""
    if (run.path / BASELINE / MANIFEST).is_file():
        cvr_against(run, sheet.metrics, Reader(run.path / BASELINE), sheet)


def cvr_against(run: Reader, reduced: Metrics, reference: Reader, sheet: Sheet) -> None:
    """Give the CVR factor, which is the percent of the customers' energy that is saved for a percent less voltage.

    `reduced` holds the run's other metrics.
    """
    others = {name: table for name, table in _controllers(run).items() if table.get("kind") != "cvr"}
    if len(others) == len(_controllers(run)):
        return
    with sheet.giving("cvr", *_CVR_KEYS):
        if not np.array_equal(recorded_times(run), recorded_times(reference)):
            raise Absent("the runs differ in their steps")
        require_same_days(run, reference)
        if others != {name: table for name, table in _controllers(reference).items() if table.get("kind") != "cvr"}:
            raise Absent("the runs differ in other controllers than cvr: compare with a run that lacks only cvr")
        if differing := _differing_tables(run, reference):
            raise Absent(f"the runs' scenarios differ in {some_of(differing)}")
        usual = _metrics(reference)
        if not (usual_kwh := _consumption_kwh(reference, usual)) > 0:
            raise Absent("the customers used no energy in the reference")
        saved_kwh = usual_kwh - _consumption_kwh(run, reduced)
        sheet.total("cvr", energy_saved_kwh=saved_kwh, energy_saved_percent=100 * saved_kwh / usual_kwh)
        sheet.total("cvr", feeder_saved_kwh=_given(usual, "feeder.energy_kwh") - _given(reduced, "feeder.energy_kwh"))
        reduction_percent = 100 * (1 - _given(reduced, "voltage.mean_pu") / _given(usual, "voltage.mean_pu"))
        sheet.total("cvr", voltage_reduction_percent=reduction_percent)
        if abs(reduction_percent) < _LEAST_REDUCTION_PERCENT:
            raise Absent(f"the mean voltage changed by less than {_LEAST_REDUCTION_PERCENT:g} %")
        sheet.total("cvr", factor=100 * saved_kwh / usual_kwh / reduction_percent)


def _differing_tables(run: Reader, reference: Reader) -> list[str]:
    one, other = (each.manifest.get("scenario", {}) for each in (run, reference))
    return [key for key in one | other if not key.startswith(_MAY_DIFFER) and one.get(key) != other.get(key)]


def _metrics(run: Reader) -> Metrics:
    return dict(read_json(run.path / METRICS)) if (run.path / METRICS).exists() else work_out(run).metrics


def _given(metrics: Metrics, key: str) -> float:
    if (value := metric_value(metrics, key)) is None:
        raise Absent(metrics.get("absent", {}).get(key, f"a run has no {key}"))
    return float(value)


def _consumption_kwh(run: Reader, metrics: Metrics) -> float:
    """Return what the loads used. Net energy would not do, since PV can bring that near zero."""
    used_kwh = _given(metrics, "feeder.energy_kwh") - _given(metrics, "feeder.losses_kwh")
    devices = probes.devices(run.catalog, run.houses)
    if devices.pv_inverters:
        used_kwh += _given(metrics, "pv.energy_kwh")
    if devices.batteries:
        used_kwh += _given(metrics, "batteries.discharged_kwh") - _given(metrics, "batteries.charged_kwh")
    return used_kwh


def wear(run: Reader, sheet: Sheet) -> None:
    """Count the tap changes at the sources that were driven, and price all operations as `opf` does."""
    tables = _controllers(run).values()
    priced = (EquipmentSettings(**table.get("equipment", {})) for table in tables if table.get("kind") == "opf")
    prices = next((each for each in priced if each.sets_any), None)
    if prices or any(table.get("kind") == "cvr" for table in tables):
        _substation_actuations(run, sheet)
    if prices:
        with sheet.giving("wear", "usd"):
            counts = {
                group: sheet.require(f"{group}s.actuations") if run.catalog.of_kind(group) else 0
                for group in ("regulator", "capacitor")
            }
            taps = counts["regulator"] + (sheet.require("substations.actuations") if _driven_sources(run) else 0)
            sheet.total("wear", usd=prices.tap_change_usd * taps + prices.switching_usd * counts["capacitor"])


def _driven_sources(run: Reader) -> list[str]:
    commanded = run.addresses(COMMANDS)
    return [name for name in run.feeder.swings if any(name in commanded.get(prop, ()) for prop in SOURCE_VOLTAGES)]


def _substation_actuations(run: Reader, sheet: Sheet) -> None:
    """Count each phase, as the engine does for a ganged regulator."""
    if not (sources := _driven_sources(run)):
        return
    with sheet.giving("substations", "actuations"):
        counts, is_joint = [], np.isin(recorded_times(run), joints_s(run.manifest))
        for name in sources:
            own = run.feeder.bus(name).conductors
            volts = np.concatenate([abs(chunk[:, 0]) for _, chunk in readings(run, {f"voltage_{own[0]}": [name]})])
            # Where one piece of a run hands over to another, the voltage jumps without any operation.
            is_counted = (volts[:-1] > 0) & ~is_joint[:-1]
            taps = np.round(np.log(volts[1:][is_counted] / volts[:-1][is_counted]) / SUBSTATION_TAP_PU)
            counts.append(int(abs(taps).sum()) * len(own))
        sheet.table("substations", sources, actuations=counts)
        sheet.total("substations", actuations=sum(counts))


_against = partial(Figure, relative=False, order=131, summary_order=127, optional=True, against_baseline=True)
CVR_METRICS = MetricGroup(
    ("cvr",),
    cvr,
    order=186,
    against=cvr_against,
    figures=(
        _against("cvr.energy_saved_percent", "Energy saved by CVR", "%", 2, in_summary="Energy saved by CVR (%)"),
        _against("cvr.voltage_reduction_percent", "Voltage reduction", "%", 2, in_summary="Voltage reduction (%)"),
        _against("cvr.factor", "CVR factor", "", 2, in_report="always", in_summary="CVR factor", in_sweep="CVR factor"),
    ),
)
WEAR_METRICS = MetricGroup(
    ("substations", "wear"),
    wear,
    order=61,
    figures=(
        Figure("substations.actuations", "Substation tap changes", "", 0, better="lower", order=130, optional=True),
        Figure("wear.usd", "Wear of taps and switches", "$", 2, better="lower", order=130, optional=True),
    ),
)
