"""What allocators and launchers tell each other, and its timings."""
