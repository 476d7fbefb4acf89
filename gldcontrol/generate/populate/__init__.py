"""Houses for a feeder that has only spot loads."""

from gldcontrol.generate.populate.model import Populated, populate

__all__ = ["Populated", "populate"]
