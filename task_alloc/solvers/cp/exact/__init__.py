"""Techniques on the 0/1 model, with a variable for each task, variant and processor."""
