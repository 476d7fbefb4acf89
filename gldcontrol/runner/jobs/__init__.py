"""Runs in processes of their own, on this machine or on a Dask cluster: a sweep's cases and a long span's pieces."""
