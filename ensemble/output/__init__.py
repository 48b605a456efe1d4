"""Files that other programs read: the Zarr arrays, CSV, NetCDF and zipped stores."""
