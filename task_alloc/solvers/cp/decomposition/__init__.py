"""Dantzig-Wolfe decomposition by owner: a bound, prices, and an answer for the search to round."""
