"""Figures of datasets, with theory laid over them."""
