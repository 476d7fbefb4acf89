"""What `helics_msg` does, around the 6.0 engine, which lacks it."""
