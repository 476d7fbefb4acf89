"""File formats, and the way that GridLAB-D spells values and times."""
