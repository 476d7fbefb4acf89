"""Fitting a study's houses to measured load, and checking the fit on days that were kept out of it."""
