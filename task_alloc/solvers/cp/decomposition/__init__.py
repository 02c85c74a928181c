"""For fleets whose owners differ, and share only servers and links."""
