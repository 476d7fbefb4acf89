"""Importing a feeder from OpenDSS."""
