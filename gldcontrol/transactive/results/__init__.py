"""What a finished run shows of its markets: the figures, the settlement and the report's section."""
