"""Server mode for the GridLAB-D 6.0 wheel. Only this package imports `gridlabd`, and only in a process of its own."""
