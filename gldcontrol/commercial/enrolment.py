"""Which equipment a controller takes, and the rows by which its service is scored."""

from typing import Any

from gldcontrol.control import Setup
from gldcontrol.errors import InputError, some_of


def the_one(kind: str, key: str, named: str | None, setup: Setup) -> str:
    known = setup.catalog.of_kind(kind)
    if named in known or (named is None and len(known) == 1):
        return named or known[0]
    has = f"the scenario has {some_of(known)}" if known else "add a [buildings.NAME] table"
    raise InputError(f"controllers.{setup.name}.{key}: name a {kind.replace('_', ' ')}: {has}")


def service_row(service: str, active: bool, target_kw: float, reserve_kw: float, able_kw: float) -> dict[str, Any]:
    """A row of the table from which services are scored."""
    powers = {"target_kw": target_kw, "reserve_kw": reserve_kw, "available_kw": able_kw, "shortfall_kw": 0.0}
    return {"service": [service], "active": [active], "perfect_forecast": [False]} | {
        column: [float(power) * active] for column, power in powers.items()
    }
