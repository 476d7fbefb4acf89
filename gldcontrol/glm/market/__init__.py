"""Carrying the objects of GridLAB-D's old market module over to controller tables."""
