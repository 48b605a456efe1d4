"""A realization's random numbers, and the distributions that a compiled `rng` offers."""
