"""What the simulation of commercial buildings adds to gldcontrol."""

from gldcontrol.buildings import metrics, section

FEATURE: list[object] = [
    metrics.METRICS,
    section.SECTION,
]
