"""What the simulation of outages adds to gldcontrol."""

from gldcontrol.outages import metrics, section

FEATURE: list[object] = [
    metrics.METRICS,
    section.SECTION,
    section.MAP_LAYERS,
]
