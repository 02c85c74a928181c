"""The `task_alloc` command: arguments in, text out."""
