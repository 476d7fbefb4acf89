"""What the microgrid controller adds to gldcontrol."""

from gldcontrol.microgrids import audit, books, metrics
from gldcontrol.scenario.controller_kinds import ControllerKind

FEATURE: list[object] = [
    ControllerKind("microgrids", "gldcontrol.microgrids.controller:Microgrids"),
    metrics.METRICS,
    books.SUPPLY,
    books.UNPAID_EXPORTS,
    audit.ISLAND_BALANCE,
]
