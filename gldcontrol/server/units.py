"""Unit conversion for the server. The wheel's own goes wrong on writes."""

from gldcontrol.formats.units import convert


class Units:
    def __init__(self, unitfile: str = "") -> None:
        self.convert = convert
