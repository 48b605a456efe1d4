"""The places where workers run: this machine, a user's dask cluster, or SLURM."""
