"""What a finished run shows of its grid services: the scores and the report's section."""
