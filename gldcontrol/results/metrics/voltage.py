"""The voltage at the houses' meters."""

import numpy as np

from gldcontrol.formats.values import split_value
from gldcontrol.population import Catalog
from gldcontrol.results.metrics.readings import Absent, house_meters, solved_readings
from gldcontrol.results.probes import METER_VOLTAGE
from gldcontrol.results.reader import Reader

_SERVICE_V = 120.0
_VOLTS_PER_UNIT = {"": 1.0, "V": 1.0, "kV": 1000.0}


def voltage(run: Reader) -> tuple[float, float]:
    """The lowest and highest reading at any house's meter, per unit of that meter's nominal voltage."""
    meters = house_meters(run)
    nominal_v = np.array([_nominal_v(run.catalog, meter) for meter in meters])
    low_pu = high_pu = np.nan
    for volts in solved_readings(run, {METER_VOLTAGE: meters}):
        per_unit = (np.abs(volts) / nominal_v).ravel()
        low_pu, high_pu = np.fmin.reduce(per_unit, initial=low_pu), np.fmax.reduce(per_unit, initial=high_pu)
    if not np.isfinite(high_pu):
        raise Absent("the meters' voltage has no reading")
    return float(low_pu), float(high_pu)


def _nominal_v(catalog: Catalog, meter: str) -> float:
    text = catalog.setting(meter, "nominal_voltage")
    if not text:
        return _SERVICE_V
    value, unit = split_value(text)
    if not isinstance(value, float) or not value > 0 or unit not in _VOLTS_PER_UNIT:
        raise Absent(f"the nominal_voltage of {meter}, {text!r}, is not a voltage")
    return value * _VOLTS_PER_UNIT[unit]
