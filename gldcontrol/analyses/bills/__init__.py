"""Billing a finished run again under other tariffs, without simulating."""

from gldcontrol.analyses.bills.comparison import TariffComparison, compare_tariffs

__all__ = ["TariffComparison", "compare_tariffs"]
