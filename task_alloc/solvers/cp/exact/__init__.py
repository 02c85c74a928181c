"""The exact model on CP-SAT, with a 0/1 variable for each task, variant and processor."""
