"""Time zones and time labels. Inside gldcontrol an instant is whole seconds since the Unix epoch."""

from gldcontrol.formats.times.labels import instant, parse_label, utc_label
from gldcontrol.formats.times.zones import EngineZone, parse_zone, zone_name

__all__ = ["EngineZone", "instant", "parse_label", "parse_zone", "utc_label", "zone_name"]
