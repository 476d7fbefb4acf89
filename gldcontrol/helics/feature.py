"""What a HELICS federation adds to gldcontrol."""

FEATURE: list[object] = []
