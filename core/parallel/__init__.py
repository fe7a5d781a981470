"""Running a function over many cells, on local cores or on a Dask cluster."""
