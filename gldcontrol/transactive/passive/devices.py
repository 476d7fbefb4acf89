"""What the modes act on: setpoints that are shifted, and devices that are held off or scaled."""

from collections.abc import Mapping
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.per_house import Parameter
from gldcontrol.core.ports import Step
from gldcontrol.devices import Thermostats, WaterHeaters, water_heater
from gldcontrol.devices.fleet import Fleet
from gldcontrol.devices.thermostat import clear_of, is_parked
from gldcontrol.devices.thermostatic_loads import AuxiliaryGuard
from gldcontrol.devices.zip_load import ZipLoads
from gldcontrol.errors import InputError, some_of

Arrays: TypeAlias = Mapping[str, Array]
_Kind = TypeVar("_Kind", bound=Fleet, covariant=True)

_THERMOSTAT_DEGF = (32.0, 130.0)
_TANK_DEGF = (water_heater.LOWEST_SETPOINT_DEGF, water_heater.SETPOINT_BOUNDS_DEGF[1])
_GAP_MARGIN_DEGF = 0.01


class PassiveDevices(Generic[_Kind]):
    """A fleet, and the controller's settings for it."""

    def __init__(self, setup: Setup, kind: str, fleet: _Kind) -> None:
        self.setup, self.fleet = setup, fleet
        if not len(fleet):
            setup.warn(f"controllers.{setup.name} controls nothing: none of its houses has a {kind} that obeys")

    def values(self, key: str, parameter: Parameter) -> Floats:
        """A setting at each device, which is that of its house."""
        return self.setup.values(key, parameter, self.setup.houses)[self.fleet.rows]

    def refuse(self, wrong: Bools, key: str, rule: str) -> None:
        if wrong.any():
            where = some_of(list(self.fleet.names[wrong]))
            raise InputError(f"controllers.{self.setup.name}.{key} {rule}, which fails at {where}")


class ShiftedThermostats(PassiveDevices[Thermostats]):
    """One of the two setpoints, kept a deadband away from the other."""

    def __init__(self, setup: Setup, side: str, base: Parameter | None, avoid_auxiliary: bool = False) -> None:
        super().__init__(setup, f"{side} system", Thermostats.of(setup, sides=[side]))
        self._side, self._other = side, "own_heating_degf" if side == "cooling" else "own_cooling_degf"
        self._base = None if base is None else self.values("base_setpoint", base)
        self.fleet.sense(self._other, "deadband_degf", *[f"own_{side}_degf"] * (base is None))
        self._guard = AuxiliaryGuard(self.fleet) if avoid_auxiliary and side == "heating" else None

    def shifted(self, offset_degf: Floats, step: Step) -> Arrays:
        fleet, side = self.fleet, self._side
        base_degf = fleet.read(f"own_{side}_degf", step) if self._base is None else self._base
        wanted = offset_degf + base_degf
        wanted = self._guard.limited(wanted, step) if self._guard else wanted
        clear = clear_of(
            side, wanted, fleet.read(self._other, step), fleet.read("deadband_degf", step) + _GAP_MARGIN_DEGF
        )
        if (overlaps := abs(clear - wanted) > 0).any():
            self.setup.warn(
                f"controllers.{self.setup.name} limits {side}_setpoint where it would overlap the other setpoint"
                f"\nfirst at {some_of(list(fleet.names[overlaps]))}"
            )
        bounded_degf = np.clip(np.where(overlaps, clear, wanted), *_THERMOSTAT_DEGF)
        parked = is_parked(base_degf) & (self._base is None)
        return fleet.setpoint(side, np.where(parked, base_degf, bounded_degf))


class ShiftedTanks(PassiveDevices[WaterHeaters]):
    def __init__(self, setup: Setup, base: Parameter | None) -> None:
        super().__init__(setup, "water heater", WaterHeaters.of(setup, electric=False))
        self._base = None if base is None else self.values("base_setpoint", base)
        if base is None:
            self.fleet.sense("own_degf", "own_lower_degf")

    def shifted(self, offset_degf: Floats, step: Step) -> Arrays:
        bases = (
            self.fleet.read(own, step) if self._base is None else self._base for own in ("own_degf", "own_lower_degf")
        )
        return self.fleet.setpoint(*(np.clip(base + offset_degf, *_TANK_DEGF) for base in bases))


class SwitchedHouses(PassiveDevices[Thermostats]):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, "thermostat", Thermostats.of(setup, sides=[], switched=True))

    def allowed(self, on: Bools, step: Step) -> Arrays:
        return self.fleet.allow(on)


class SwitchedTanks(PassiveDevices[WaterHeaters]):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, "water heater", WaterHeaters.of(setup, setpoints=False, switched=True, electric=False))

    def allowed(self, on: Bools, step: Step) -> Arrays:
        return self.fleet.switch(np.zeros_like(on), ~on)


class ScaledLoads(PassiveDevices[ZipLoads]):
    def __init__(self, setup: Setup, loads: str | list[str]) -> None:
        super().__init__(setup, "ZIPload", ZipLoads.of(setup, loads))

    def scaled(self, factor: Floats, step: Step) -> Arrays:
        if (cycling := self.fleet.cycling(step)).any():
            names = some_of(list(self.fleet.names[cycling]))
            self.setup.warn(f"controllers.{self.setup.name} leaves {names} alone: remove duty_cycle in the model")
        return self.fleet.scale(factor, step)

    def allowed(self, on: Bools, step: Step) -> Arrays:
        return self.scaled(on.astype(float), step)
