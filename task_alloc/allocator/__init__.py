"""The allocator: who is present, when to replan, and what each launcher should run."""
