"""Demand response: events in which thermostats and water heaters hold back, and what they shed."""
