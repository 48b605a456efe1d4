"""Reading and checking what users ask for: sweeps, site profiles and arguments."""
