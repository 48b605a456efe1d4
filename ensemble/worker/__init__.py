"""What runs on a dask worker: the loop over realizations, batches, and the pooling of sums."""
