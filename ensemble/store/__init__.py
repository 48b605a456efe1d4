"""The store's ledger: what is done at each point, kept so that no crash can tear it."""
