"""Electric vehicles at their home chargers, which are the engine's `evcharger_det`."""

from collections.abc import Collection, Iterator
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN, Addresses
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import DAY_S
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet, obeying_rows
from gldcontrol.devices.model_text import number
from gldcontrol.devices.obedience import Check, Seen, Witness
from gldcontrol.devices.obstacle import Obstacle, overload
from gldcontrol.feeder.description import Feeder

POWER_KW, CHARGE_PERCENT, LOCATION = "realized_charge_rate", "battery_SOC", "vehicle_location"

_RATE = "maximum_charge_rate"
_DEFAULT_RATE_W = 1700
_TOLERANCE_PU, _TOLERANCE_KW = 0.1, 0.02


class EvChargers(Fleet):
    """A vehicle that is at home and not full charges at the power that it was last given."""

    KIND = "ev"
    QUANTITIES = {
        "location": LOCATION,
        "charge_percent": CHARGE_PERCENT,
        "capacity_kwh": "battery_size",
        "rated_w": OWN + _RATE,
        "load_kw": POWER_KW,
        "efficiency": "charging_efficiency",
        "arrival_hhmm": "arrival_at_home",
        "stay_s": "duration_at_home",
        "present_w": "actual_charge_rate",
    }

    @classmethod
    def of(cls, setup: Setup, houses: Houses | None = None, *, key: str = "") -> Self:
        houses = setup.houses if houses is None else houses
        rows = obeying_rows(setup, houses, houses.ev_charger, obstacles, [_RATE], "ev_charger", key)
        fleet = cls._enrolled(setup, houses.take(rows), houses.ev_charger[rows], rows)
        fleet._drive(_RATE)
        fleet.sense(*(quantity for quantity in cls.QUANTITIES if quantity != "present_w"))
        return fleet

    def at_home(self, step: Step) -> Bools:
        return np.asarray(self.read("location", step) == "HOME")

    def is_outbound(self, step: Step) -> Bools:
        """Whether each is on its way to work. The engine charges it there at the power that it was last given."""
        return np.asarray(self.read("location", step) == "HOME_TO_WORK")

    def needed_kwh(self, step: Step) -> Floats:
        """What each must still draw to be full."""
        room_kwh = (1 - self.read("charge_percent", step) / 100) * self.read("capacity_kwh", step)
        return np.asarray(room_kwh / self.read("efficiency", step))

    def until_arrival_s(self, step: Step) -> Floats:
        """The time until each next comes home, by its timetable."""
        hours, minutes = np.divmod(self.read("arrival_hhmm", step), 100)
        now_s = 3600 * step.time.hour + 60 * step.time.minute + step.time.second
        return np.asarray((3600 * hours + 60 * minutes - now_s) % DAY_S)

    def until_departure_s(self, step: Step) -> Floats:
        """The time until each next leaves home, by its timetable."""
        return np.asarray((self.until_arrival_s(step) + self.read("stay_s", step)) % DAY_S)

    def charge(self, power_w: Floats | float, step: Step) -> dict[str, Array]:
        """Power is kept between 0 and the charger's rating."""
        return self._command(_RATE, np.clip(power_w, 0, self.read("rated_w", step)))


def faults(feeder: Feeder, charger: str) -> Iterator[str]:
    rated_w = number(feeder.catalog, charger, _RATE, _DEFAULT_RATE_W)
    return overload(feeder, charger, rated_w, "IS110", default_amps=20)


def obstacles(feeder: Feeder, charger: str, written: Collection[str]) -> Iterator[Obstacle]:
    if _RATE in written and (fault := next(faults(feeder, charger), "")):
        cause, _, remedy = fault.partition(": ")
        yield Obstacle(cause, remedy=f"{remedy}, as simulator.set can")


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    names = [name for name in commanded.get(_RATE, ()) if name in catalog]
    seen = {
        "load_w": Witness("actual_charge_rate", names),  # POWER_KW is that of the interval that has just ended.
        "charge_percent": Witness(CHARGE_PERCENT, names),
        "location": Witness(LOCATION, names),
        "rated_w": Witness(OWN + _RATE, names),
        "panel_kw": Witness("total_load", [catalog.entries[name].parent for name in names]),
    }
    yield Check(_RATE, names, seen, _missed, "load_w")


def _missed(seen: Seen) -> Bools:
    """The charger's own reading goes on behind a tripped breaker, so the house's panel must show the load too."""
    asked_kw, load_kw = seen["asked"] / 1000, seen["load_w"] / 1000
    due_kw = np.minimum(asked_kw, seen["rated_w"] / 1000) * (seen["charge_percent"] < 100)
    too_much = load_kw > (1 + _TOLERANCE_PU) * asked_kw + _TOLERANCE_KW
    too_little = np.minimum(load_kw, seen["panel_kw"]) < (1 - _TOLERANCE_PU) * due_kw - _TOLERANCE_KW
    return np.asarray((too_much | too_little) & (seen["location"] == "HOME"))
