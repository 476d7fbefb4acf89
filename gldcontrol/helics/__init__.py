"""Taking part in a HELICS federation, as a scenario or in the place of GridLAB-D."""
