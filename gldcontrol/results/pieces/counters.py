"""The readings that an engine counts up from its own start, and which must be continued across a joint."""

from gldcontrol.results import probes
from gldcontrol.results.watched import COMPRESSOR_STARTS

_COUNTERS = frozenset(
    {
        probes.METER_ENERGY,
        probes.REACTIVE_ENERGY,
        probes.SUBSTATION_ENERGY,
        *probes.TAP_CHANGES,
        *probes.SWITCHINGS,
        COMPRESSOR_STARTS,
    }
)


def is_counter(prop: str) -> bool:
    return prop in _COUNTERS
