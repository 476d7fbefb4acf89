"""Managed charging: when each EV charges, and how fast."""
