"""The growth models: one file each, found by the catalog."""
