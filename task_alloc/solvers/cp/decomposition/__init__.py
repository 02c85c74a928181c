"""Decomposition by owner: bounds, prices, and a start for the search."""
