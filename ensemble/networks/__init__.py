"""Single networks: growing one, measuring one, and summing many."""
