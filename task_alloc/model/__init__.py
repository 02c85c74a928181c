"""The immutable system, problem and result, and the one check that every answer passes."""
