"""From a network to exact sums: axes, variables, and the groups that measure them."""
