"""Decomposition by owner and by processor: bounds, prices, and a start for the search."""
