"""From a store's sums to means, errors, fits and the stopping rule."""
