"""Answers to why: conflicts and their relaxations, binding limits, and likely mistakes."""
