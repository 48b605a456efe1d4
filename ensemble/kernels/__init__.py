"""What compiled code stands on: how it is compiled, its random numbers, and what a model fills."""
