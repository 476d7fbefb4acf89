"""Time series in tables and player files."""
