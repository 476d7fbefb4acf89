"""What the simulation of outages adds to gldcontrol."""

FEATURE: list[object] = []
