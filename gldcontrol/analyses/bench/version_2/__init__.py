"""Version 2 of the benchmark: days that differ, one score that prices each harm, and a bound on that score."""
