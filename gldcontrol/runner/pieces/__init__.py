"""A long span, run as pieces side by side: in segments, or by typical days."""
