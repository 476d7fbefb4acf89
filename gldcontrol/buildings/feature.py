"""What the simulation of commercial buildings adds to gldcontrol."""

FEATURE: list[object] = []
