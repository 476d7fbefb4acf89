"""Running a scenario for every combination of some keys' values, on Dask."""
