"""The run folder: writing it, reading it, and what is computed from it."""
