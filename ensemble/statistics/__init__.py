"""Statistics of a store: the jackknife, fits and the stopping rule."""
