"""Batteries as their owners run them: the baseline that a controller of batteries has to beat."""
