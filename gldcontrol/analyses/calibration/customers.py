"""What stands behind each meter, and whether that and its readings allow a fit."""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S
from gldcontrol.devices.house_model import APPLIANCES
from gldcontrol.errors import some_of
from gldcontrol.feeder.customers import has_power
from gldcontrol.feeder.description import Feeder
from gldcontrol.glm.model import Model

FEWEST_DAYS = 2
_LEAST_MEAN_KW = 0.02
_FITTED_KINDS = ("house", "waterheater", "evcharger_det", "inverter", "solar", "battery", *APPLIANCES)


@dataclass(frozen=True)
class Customer:
    """A meter, with the houses or commercial zones and the PV inverters that the model has behind it."""

    meter: str
    houses: list[str]
    pv_inverters: list[str]
    has_battery: bool


def find_customers(
    model: Model, feeder: Feeder, readings_kw: dict[str, Floats], interval_s: int
) -> tuple[list[Customer], dict[str, str]]:
    """Return the customers that can be fitted, and the reason for each other meter."""
    customers, unfitted = [], {}
    for meter, kw in readings_kw.items():
        behind = feeder.behind(meter)
        if reason := _obstacle_in_model(model, feeder, meter) or _obstacle_in_readings(kw, interval_s):
            unfitted[meter] = reason
            continue
        sources = {name: feeder.inverters[name].source for name in behind if name in feeder.inverters}
        houses = [name for name in behind if feeder.kind(name) == "house"]
        pv_inverters = [name for name, source in sources.items() if source == "pv"]
        customers.append(Customer(meter, houses, pv_inverters, "battery" in sources.values()))
    return customers, unfitted


def _obstacle_in_model(model: Model, feeder: Feeder, meter: str) -> str:
    behind = feeder.behind(meter)
    if not any(feeder.kind(name) == "house" for name in behind):
        return "the model has no house behind it"
    others = [name for name in (meter, *behind) if feeder.kind(name) not in _FITTED_KINDS and has_power(feeder, name)]
    if others := [name for name in others if not _only_carries_houses(feeder, name)]:
        return f"it also measures {some_of(others)}, which its readings cannot tell from the house"
    if shared := [name for name in (meter, *behind) if model.objects.blocks[name].copies > 1]:
        return f"one block of the model declares {shared[0]} together with other objects"
    return ""


def _only_carries_houses(feeder: Feeder, name: str) -> bool:
    """Commercial zones often hang on a `load` that has no power of its own."""
    return feeder.kind(name) in ("load", "triplex_load") and name not in feeder.plain_loads


def _obstacle_in_readings(kw: Floats, interval_s: int) -> str:
    known = kw[np.isfinite(kw)]
    days = len(known) * interval_s / DAY_S
    if days < FEWEST_DAYS:
        return f"it has {days:.1f} days of readings, and a fit needs {FEWEST_DAYS}"
    if np.abs(known).mean() < _LEAST_MEAN_KW:
        return "it reads next to nothing"
    if np.ptp(known) == 0:
        return "its reading never changes"
    if known.max() <= 0:
        return "it never takes power, so it may measure a generator or have the wrong sign"
    return ""
