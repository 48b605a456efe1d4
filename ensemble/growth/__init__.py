"""Growing one realization by any kind of model."""
