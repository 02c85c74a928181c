"""One file for each concern of a run."""
