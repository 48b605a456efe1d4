"""What the rate equations and the master equation predict."""
