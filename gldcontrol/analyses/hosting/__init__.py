"""Hosting capacity: how much more PV or load a feeder can take before a limit is passed."""
