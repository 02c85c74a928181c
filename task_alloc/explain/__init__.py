"""Answers to why: conflicts and their mends, binding limits, and likely mistakes."""
