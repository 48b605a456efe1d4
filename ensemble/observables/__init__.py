"""From a network to exact sums: per-vertex quantities, bins and variables."""
