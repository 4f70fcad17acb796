"""Running jobs on local processes or a Dask cluster, so that one failure loses no other result."""
