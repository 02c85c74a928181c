"""Measure the solvers against their targets, the textbook model and the paper's figures."""
