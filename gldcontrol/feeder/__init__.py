"""One description of the feeder. Only this package works out what is connected to what."""
