"""Memory and cost: what this process may use, and what a realization takes."""
