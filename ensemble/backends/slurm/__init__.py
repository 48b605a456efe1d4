"""Running on SLURM: its commands, job scripts, the jobs of a store, and three back ends."""
