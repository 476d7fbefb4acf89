"""Measured loads: the data of customers' meters drives the loads of a model."""
