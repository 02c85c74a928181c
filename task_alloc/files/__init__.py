"""Text to model and back; every error with its place."""
