"""Markets, and the controllers that answer their prices."""
