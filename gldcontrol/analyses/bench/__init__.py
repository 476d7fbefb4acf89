"""A fixed suite of studies that gives any controller one scorecard."""
