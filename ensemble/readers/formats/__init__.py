"""The readers of the file formats other than the edge list."""
