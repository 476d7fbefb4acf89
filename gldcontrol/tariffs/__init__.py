"""Retail tariffs: their keys, their price over time, and the charges that they make."""
