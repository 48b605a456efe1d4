"""The store: the ledger that is its truth, the estimates made from it, and the Zarr arrays."""
