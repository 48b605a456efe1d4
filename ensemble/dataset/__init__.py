"""From a store's sums to the xarray dataset of means and errors."""
