"""Measuring a network of the user's own: from a file or an object to the per-vertex quantities."""
