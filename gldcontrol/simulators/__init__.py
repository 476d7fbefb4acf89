"""Where readings come from and commands go."""
