"""The one process of a run that decides what is left, hands it out and saves the results."""
