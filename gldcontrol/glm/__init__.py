"""Reading, upgrading and generating GridLAB-D models."""
