"""The client of the server in stock GridLAB-D 4.3."""
