"""Applying observables to networks, for `measure` and for a worker."""
