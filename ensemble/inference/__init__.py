"""From a real network to the rule that made it."""
