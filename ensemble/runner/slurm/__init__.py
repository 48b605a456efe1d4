"""Running on SLURM: the site profile, job scripts, the queue, and the jobs of a store."""
