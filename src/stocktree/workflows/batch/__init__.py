"""Solves or compares many problems at once, on local processes or a Dask cluster."""
