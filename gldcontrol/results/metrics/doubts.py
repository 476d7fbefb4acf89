"""The former home of `warnings_in`."""

from gldcontrol.results.metrics import warnings_in

__all__ = ["warnings_in"]
