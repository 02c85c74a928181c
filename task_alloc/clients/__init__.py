"""Programs that watch or drive a fleet."""
