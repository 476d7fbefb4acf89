"""What hardware in the loop adds to gldcontrol."""

FEATURE: list[object] = []
