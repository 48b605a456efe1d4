"""The master equation for the degrees, their correlations and the clustering."""
