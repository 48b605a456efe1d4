"""Running a sweep: batches, the one driver loop, and the dask back ends."""
