"""The launcher: which plan to follow, and how to bring this machine's tasks to it."""
